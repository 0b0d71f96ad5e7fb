// Generates the Prisma clients that the tests import. It needs neither a database nor the network.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';

const require = createRequire(import.meta.url);
const cli = require.resolve('prisma/build/index.js');
const { version } = require('prisma/package.json');
const withoutPartialIndexes = (text) => text.replace(/(previewFeatures|@unique\(where:|@@index.*where:).*/g, '');

function sourceOf(file) {
  const source = readFileSync(join(import.meta.dirname, file), 'utf8').replace('"."', '"client"');
  if (!version.startsWith('6.')) return source;
  // Prisma 6 wants a URL, and would otherwise use an engine that it downloads.
  return withoutPartialIndexes(source)
    .replace('"client"', '"client"\n  engineType = "client"')
    .replace('"postgresql"', '"postgresql"\n  url = env("UNUSED")');
}

function forEachDatabase(source, prefix = '') {
  // Only PostgreSQL has lists of scalars.
  const portable = source.replace(/^ +\w+ +(String|Int|Json)\[\].*\n/gm, '');
  return {
    [`${prefix}postgres`]: source,
    [`${prefix}mysql`]: withoutPartialIndexes(portable)
      .replace('"postgresql"', '"mysql"')
      .replace(/ @db\.Uuid$/gm, '')
      .replaceAll('Timestamptz', 'DateTime'),
    [`${prefix}sqlite`]: portable.replace('"postgresql"', '"sqlite"').replace(/ @db\.\w+(\([\d, ]+\))?$/gm, ''),
  };
}

const schemas = {
  ...forEachDatabase(sourceOf('schema.prisma')),
  ...forEachDatabase(sourceOf('tracker.prisma'), 'tracker-'),
  ...forEachDatabase(sourceOf('wiki.prisma'), 'wiki-'),
  archive: sourceOf('archive.prisma'),
};

for (const [name, text] of Object.entries(schemas)) {
  const folder = join(import.meta.dirname, 'generated', name);
  const [draft, done] = [join(folder, 'draft.prisma'), join(folder, 'schema.prisma')];
  const schema = `// Prisma ${version}\n${text}`;
  if (existsSync(done) && readFileSync(done, 'utf8') === schema) continue;
  mkdirSync(folder, { recursive: true });
  writeFileSync(draft, schema);
  execFileSync(process.execPath, [cli, 'generate', '--no-hints', '--schema', draft], {
    stdio: 'inherit',
    // Prisma reports each run, and downloads its engines unless it is given some. Generating never starts them.
    env: {
      ...process.env,
      CHECKPOINT_DISABLE: '1',
      PRISMA_SCHEMA_ENGINE_BINARY: process.execPath,
      PRISMA_QUERY_ENGINE_LIBRARY: process.execPath,
    },
  });
  renameSync(draft, done);
}
