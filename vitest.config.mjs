import { availableParallelism } from 'node:os';
import { join } from 'node:path';

const stack = process.env.AUTHZ_STACK;
const source = join(import.meta.dirname, 'src');
const ORMS = 'drizzle|kysely|mikro-orm|mongoose|prisma|sequelize|typeorm';

/** Fewer garbage collections, and no optimising of the embedded databases' WebAssembly, which ends before that pays. */
const SHORT_RUN = ['--max-semi-space-size=64', '--liftoff-only'];

const project = (name, files, options) => ({ extends: true, test: { name, include: [files], ...options } });

export default {
  resolve: {
    alias: [
      { find: /^nestjs-authz$/, replacement: `${source}/index.ts` },
      { find: new RegExp(`^nestjs-authz/(${ORMS})$`), replacement: `${source}/orm/$1/index.ts` },
      { find: /^nestjs-authz\/(.+)$/, replacement: `${source}/$1/index.ts` },
    ],
  },
  test: {
    globals: true,
    setupFiles: ['test/support/setup.ts'],
    reporters: ['dot'],
    testTimeout: 60_000,
    hookTimeout: 60_000,
    // The default leaves one core idle, which on two is half of them.
    maxWorkers: Math.min(availableParallelism(), 8),
    projects: [
      // Files share their worker's modules. Loading Nest and the ORMs anew for each would take longer than the tests.
      project('embedded', 'test/**/*.spec.ts', { isolate: false, execArgv: SHORT_RUN }),
      project('servers', 'test/**/*.servers.ts', { env: { AUTHZ_LONG: '1' } }),
      project('browser', 'test/**/*.browser.ts'),
      ...(stack ? [project(stack, `test/stacks/${stack}/**/*.stack.ts`)] : []),
    ],
    coverage: {
      provider: 'istanbul',
      include: ['src/**/*.ts'],
      exclude: ['sample-app/**'],
      reporter: ['text'],
      thresholds: { 'src/core/**': { branches: 100, functions: 100, lines: 100 } },
    },
  },
};
