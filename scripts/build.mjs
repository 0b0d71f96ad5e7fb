// Builds the package twice: Nest 12 is ESM only, and most Nest 11 apps run Jest on CommonJS.
import { execFileSync } from 'node:child_process';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { isAbsolute } from 'node:path';
import { rollup } from 'rollup';

const compiler = createRequire(import.meta.url).resolve('typescript/bin/tsc');
const tsc = (...flags) =>
  execFileSync(process.execPath, [compiler, '-p', 'tsconfig.build.json', ...flags], { stdio: 'inherit' });

for (const folder of ['dist', 'temp/esm']) rmSync(folder, { recursive: true, force: true });
tsc('--outDir', 'temp/esm', '--declarationDir', 'dist/esm');
tsc('--module', 'commonjs', '--moduleResolution', 'bundler', '--outDir', 'dist/cjs', '--noCheck');
writeFileSync('dist/cjs/package.json', '{ "type": "commonjs" }\n');

// Node takes about a millisecond to load each ES module, which would be most of what the package adds to a boot.
const entries = Object.values(JSON.parse(readFileSync('package.json', 'utf8')).exports)
  .flatMap((entry) => entry.import?.default ?? [])
  .map((path) => [path.slice('./dist/esm/'.length, -'.js'.length), path.replace('dist', 'temp')]);
const bundle = await rollup({
  input: Object.fromEntries(entries),
  external: (id) => !id.startsWith('.') && !isAbsolute(id),
  treeshake: false,
  // TypeScript's helper for decorators looks for a global `this`.
  context: 'undefined',
  onwarn: (warning, report) => warning.code === 'THIS_IS_UNDEFINED' || report(warning),
});
await bundle.write({
  dir: 'dist/esm',
  chunkFileNames: 'shared/[name].js',
  minifyInternalExports: false,
  // V8 calls faster within a module, so all that a decision runs is in one.
  manualChunks: (id) => (/[\\/]esm[\\/](core|policies)[\\/]/.test(id) ? 'core' : undefined),
});
