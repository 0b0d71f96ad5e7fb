// Compares the built package's public API with the reports in api/. With --write it updates them.
import { mkdirSync, readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { Extractor, ExtractorConfig } from '@microsoft/api-extractor';

const { exports } = JSON.parse(readFileSync('package.json', 'utf8'));
const write = process.argv.includes('--write');
mkdirSync('temp/api', { recursive: true });

for (const [subpath, { import: entry }] of Object.entries(exports)) {
  if (!entry) continue;
  const reportFileName = subpath === '.' ? 'index' : subpath.slice(2);
  const config = ExtractorConfig.prepare({
    packageJsonFullPath: resolve('package.json'),
    configObject: {
      projectFolder: resolve('.'),
      mainEntryPointFilePath: entry.types,
      newlineKind: 'lf',
      compiler: {
        overrideTsconfig: {
          compilerOptions: { module: 'nodenext', strict: true, skipLibCheck: true, types: ['node'] },
          files: [entry.types],
        },
      },
      // Types that are not exported by name still shape what users may write, so they are in the report too.
      apiReport: {
        enabled: true,
        reportFileName,
        reportFolder: 'api',
        reportTempFolder: 'temp/api',
        includeForgottenExports: true,
      },
      messages: {
        compilerMessageReporting: { default: { logLevel: 'error' } },
        extractorMessageReporting: { default: { logLevel: 'none' } },
      },
    },
  });
  const quiet = (message) => (message.handled = /^console-(preamble|compiler-version-notice)$/.test(message.messageId));
  const { succeeded } = Extractor.invoke(config, {
    localBuild: write,
    printApiReportDiff: true,
    messageCallback: quiet,
  });
  const report = readFileSync(`temp/api/${reportFileName}.api.md`, 'utf8');
  const faults = [...report.matchAll(/^\/\/ .*\(undocumented\)\n(export .*)|^(?!\/\/)(.*\bany\b.*)/gm)].map(
    (match) => match[1] ?? match[2],
  );
  for (const line of faults) console.error(`${reportFileName}: needs JSDoc, or says any: ${line.trim()}`);
  if (!succeeded || faults.length > 0) process.exitCode = 1;
}
if (process.exitCode) console.error('If the change is meant, run: npm run check:api -- --write');
