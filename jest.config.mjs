import { availableParallelism } from 'node:os';

const stack = process.env.AUTHZ_STACK;

/** What tsconfig.json says, for SWC. */
const jsc = {
  target: 'es2022',
  parser: { syntax: 'typescript', decorators: true },
  transform: { legacyDecorator: true, decoratorMetadata: true, useDefineForClassFields: false },
};

const shared = {
  testEnvironment: '<rootDir>/test/support/environment.mjs',
  modulePathIgnorePatterns: ['<rootDir>/dist/', '<rootDir>/temp/', '<rootDir>/test/.*/package.json'],
  extensionsToTreatAsEsm: ['.ts'],
  transform: { '\\.ts$': ['@swc/jest', { jsc }] },
  moduleNameMapper: {
    // @fastify/middie require()s an ESM-only copy, which Jest can't do before Node 24. Nest's own copy is CommonJS.
    // Nest 10 and Express 4 each need a version of their own.
    ...(stack !== 'nest-10' && { '^path-to-regexp$': '<rootDir>/node_modules/path-to-regexp' }),
    '^nestjs-authz$': '<rootDir>/src/index.ts',
    '^nestjs-authz/(.*)$': ['<rootDir>/src/$1/index.ts', '<rootDir>/src/orm/$1/index.ts'],
    '^(\\.{1,2}/.*)\\.js$': '$1',
  },
  setupFilesAfterEnv: ['<rootDir>/test/support/setup.ts'],
};

export default {
  testTimeout: 60_000,
  // Jest's default leaves one core idle, which on two is half of them.
  maxWorkers: Math.min(availableParallelism(), 8),
  // Node never frees the ES modules of a finished test file, and collecting garbage among them gets slow.
  workerIdleMemoryLimit: '512MB',
  // A worker with such a heap takes longer to exit than Jest's default allows.
  workerGracefulExitTimeout: 5000,
  projects: [
    { ...shared, displayName: 'embedded', testRegex: '\\.spec\\.ts$' },
    { ...shared, displayName: 'servers', testRegex: '\\.servers\\.ts$' },
    { ...shared, displayName: 'browser', testRegex: '\\.browser\\.ts$' },
    ...(stack ? [{ ...shared, displayName: stack, testRegex: `/test/stacks/${stack}/.*\\.stack\\.ts$` }] : []),
  ],
  collectCoverageFrom: ['src/**/*.ts'],
  coverageReporters: ['text'],
  coverageThreshold: { './src/core/': { branches: 100, functions: 100, lines: 100 } },
};
