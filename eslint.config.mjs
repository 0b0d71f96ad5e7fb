import { readdirSync } from 'node:fs';
import js from '@eslint/js';
import { defineConfig, globalIgnores } from 'eslint/config';
import { createNodeResolver, importX } from 'eslint-plugin-import-x';
import globals from 'globals';
import tseslint from 'typescript-eslint';

const layers = ['policies', 'nest', 'orm', 'testing', 'client', 'swagger', 'authzen'];

/** Lets the files of a layer import core and the `allowed` layers, and nothing further out. */
function inward(layer, allowed, { nest = false } = {}) {
  const barred = layers.filter((other) => other !== layer && !allowed.includes(other));
  const patterns = [
    { regex: `^(\\.\\./)+(${barred.join('|')})/`, message: 'Imports point inward: see CONTRIBUTING.md.' },
    { regex: '^(nestjs-authz|(\\.\\./)+index\\.js$)', message: 'Import the file itself, not an entry point.' },
    nest
      ? { regex: '^@nestjs/[^/]+/', message: "Use Nest's public entry points." }
      : { regex: '^@nestjs/', message: `src/${layer} does not know Nest.` },
  ];
  return { files: [`src/${layer}/**`], rules: { 'no-restricted-imports': ['error', { patterns }] } };
}

/**
 * Lets each subfolder of `parent` import only those before it in `order`. `'.'` stands for the files in `parent` itself.
 * Unless it is listed it comes first, so that they are leaves which every subfolder may import.
 */
function oneWay(parent, order) {
  const places = order.includes('.') ? order : ['.', ...order];
  const entries = readdirSync(`${import.meta.dirname}/${parent}`, { withFileTypes: true });
  const unlisted = entries.find((entry) => entry.isDirectory() && !places.includes(entry.name));
  if (unlisted) throw new Error(`Give ${parent}/${unlisted.name} a place in the order, in eslint.config.mjs.`);
  const filesIn = (place) => (place === '.' ? `${parent}/*.ts` : `${parent}/${place}/**/*.ts`);
  return places.slice(0, -1).map((place, index) => ({
    target: filesIn(place),
    from: places.slice(index + 1).map(filesIn),
    message: `In ${parent}, a folder imports only those before it: ${places.join(', ')}.`,
  }));
}

/** Keeps what `src/core/guesses` holds behind its index, so that nothing new comes to depend on a guess unseen. */
function behindIndex() {
  const folder = 'src/core/guesses';
  const adapters = ['mikro-orm', 'mongoose', 'sequelize'];
  const outside = ['src/!(core|orm)/**', 'src/*.ts', 'src/core/*.ts', 'src/core/!(guesses)/**', 'src/orm/*.ts'];
  const message = `Import ${folder}/index.ts. An adapter may also import the files about its own ORM.`;
  return [
    { target: [...outside, `src/orm/!(${adapters.join('|')})/**`], from: `${folder}/!(index).ts`, message },
    ...adapters.map((orm) => ({ target: `src/orm/${orm}/**`, from: `${folder}/!(index|${orm}*).ts`, message })),
    {
      target: [
        ...['src/!(core)/**', 'src/*.ts', 'src/core/*.ts', 'src/core/!(guesses|fields)/**'],
        ...[`${folder}/*.ts`, 'src/core/fields/!(new-state|write).ts'],
      ],
      from: `${folder}/save/**`,
      message: 'Only authorizeUpdate() and authorizeCreate() imitate a save. Ask the database.',
    },
  ];
}

/** docs/architecture.md draws these. */
const zones = [
  ...oneWay('src/core', [
    ...['filters', 'conditions', 'tables', 'guesses', 'records'],
    ...['evaluation', 'requirements', 'json', 'fields', 'resources', 'guarded', 'questions'],
  ]),
  ...behindIndex(),
  ...oneWay('src/nest', ['internals', 'transports', 'boot', 'call', 'decorators', '.']),
];

export default defineConfig(
  globalIgnores(['**/dist', 'coverage', 'temp', '**/generated']),
  js.configs.recommended,
  { languageOptions: { globals: globals.node }, rules: { 'no-eval': 'error', 'no-new-func': 'error' } },
  {
    files: ['**/*.ts'],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: {
      parserOptions: {
        project: [
          './tsconfig.build.json',
          './test/forum/tsconfig.json',
          './tsconfig.json',
          './test/types/cases/tsconfig.json',
        ],
        tsconfigRootDir: import.meta.dirname,
      },
    },
  },
  {
    files: ['src/**/*.ts'],
    plugins: { 'import-x': importX },
    settings: {
      'import-x/extensions': ['.ts'],
      'import-x/resolver-next': [createNodeResolver({ extensionAlias: { '.js': ['.ts', '.js'] } })],
    },
    rules: {
      'import-x/no-cycle': ['error', { ignoreExternal: true }],
      'import-x/no-restricted-paths': ['error', { basePath: import.meta.dirname, zones }],
      // The rules above do not see a type that is written as import('./file.js').
      'no-restricted-syntax': [
        'error',
        { selector: 'TSImportType[source.value=/^\\./]', message: 'Use import type.' },
        {
          selector: "BinaryExpression[operator='in'][left.value=/^(filter|operands?|values|text|comparator)$/]",
          message: 'Tell filter nodes apart by kind: see src/core/filters/kinds.ts.',
        },
      ],
      '@typescript-eslint/explicit-module-boundary-types': 'error',
      // The user type is `unknown` here, and something narrower in an application that names it.
      '@typescript-eslint/no-redundant-type-constituents': 'off',
    },
  },
  {
    // Tests go without annotations, and misuse the API on purpose.
    files: ['test/**/*.ts'],
    rules: Object.fromEntries(
      [
        'no-explicit-any',
        'no-unsafe-argument',
        'no-unsafe-assignment',
        'no-unsafe-call',
        'no-unsafe-member-access',
        'no-unsafe-return',
        'prefer-promise-reject-errors',
        'require-await',
        'unbound-method',
        'no-unnecessary-type-assertion',
      ].map((rule) => [`@typescript-eslint/${rule}`, 'off']),
    ),
  },
  // These import packages that only their stack installs.
  { files: ['test/stacks/**/*.ts'], extends: [tseslint.configs.disableTypeChecked] },
  { files: ['sample-app/public/**'], languageOptions: { globals: globals.browser } },
  { files: ['test/consumers/**'], languageOptions: { globals: globals.jest } },
  inward('core', []),
  inward('policies', []),
  inward('orm', []),
  inward('client', []),
  inward('authzen', ['policies']),
  inward('nest', [], { nest: true }),
  inward('testing', ['nest'], { nest: true }),
  inward('swagger', ['nest'], { nest: true }),
);
