import { execFileSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { PrismaPg } from '@prisma/adapter-pg';

const require = createRequire(import.meta.url);

const HEAD = `
generator client {
  provider = "prisma-client-js"
  output = "client"
}
datasource db {
  provider = "postgresql"
}`;

/** Generates a client for these models in the folder, and gives it one connection. */
export function prismaClient(folder, models, url) {
  const schema = join(folder, 'schema.prisma');
  mkdirSync(folder, { recursive: true });
  writeFileSync(schema, HEAD + models);
  const generate = [require.resolve('prisma/build/index.js'), 'generate', '--schema', schema];
  // Generating uses no engine, but Prisma downloads one unless it is given a path.
  const env = { ...process.env, CHECKPOINT_DISABLE: '1', PRISMA_SCHEMA_ENGINE_BINARY: process.execPath };
  execFileSync(process.execPath, generate, { stdio: 'pipe', env });
  const { PrismaClient } = require(join(folder, 'client'));
  return new PrismaClient({ adapter: new PrismaPg({ connectionString: url, max: 1 }) });
}
