// Runs the checkout's own tests on other versions of its libraries, on another Node or database: see test/stacks/README.md.
// Usage: node scripts/test-stacks.mjs [STACK...] [-- JEST_ARGUMENTS]
import { execFileSync } from 'node:child_process';
import { hash } from 'node:crypto';
import fs from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { CACHE, hardLink, install, nodeBinary, readJson, using } from './install.mjs';
import { run } from './run.mjs';

const [chosen, jestArguments] = split(process.argv.slice(2));
const every = fs.readdirSync('test/stacks').filter((name) => fs.existsSync(`test/stacks/${name}/package.json`));

for (const name of chosen.length > 0 ? chosen : every) {
  try {
    if (!every.includes(name)) throw new Error(`The stacks are ${every.join(', ')}.`);
    test(name);
  } catch (error) {
    console.error(`The stack ${name} failed. ${error.message}`);
    process.exitCode = 1;
  }
}

function split(words) {
  const at = words.indexOf('--');
  return at < 0 ? [words, []] : [words.slice(0, at), words.slice(at + 1)];
}

function test(name) {
  const { dependencies, stack } = readJson(`test/stacks/${name}/package.json`);
  const node = nodeBinary(stack.node);
  const env = { ...using(node), AUTHZ_STACK: name, ...stack.env };
  let folder = '.';
  if (dependencies) {
    // The same folder each time, so that Jest's cache and what `before` generated serve again.
    folder = join(CACHE, 'runs', `${name}-${hash('sha256', resolve('.')).slice(0, 12)}`);
    copyCheckout(folder);
    const installed = install(name, `test/stacks/${name}`, { compile: stack.compile, node });
    combine(installed, Object.keys(dependencies), join(folder, 'node_modules'));
    const version = (name) => readJson(join(folder, 'node_modules', name, 'package.json')).version;
    console.log(
      `\n${name}: ${Object.keys(dependencies)
        .map((name) => `${name}@${version(name)}`)
        .join(' ')}`,
    );
  }
  for (const script of stack.before ?? []) run(node, script.split(' '), folder, env);

  const namesFiles = jestArguments.some((word) => word.startsWith('test/'));
  const paths = namesFiles ? [] : stack.tests;
  const skipped = (stack.skip ?? []).map((path) => `--testPathIgnorePatterns=${path}`);
  const jest = ['--experimental-vm-modules', '--disable-warning=ExperimentalWarning', 'node_modules/jest/bin/jest.js'];
  // Unlike --runInBand, one worker is replaced once it has grown too large.
  const command = [node, ...jest, '--no-watchman', '--maxWorkers=1', ...paths, ...jestArguments, ...skipped];
  for (const server of [stack.server ?? []].flat())
    command.unshift(process.execPath, resolve('scripts/with-server.mjs'), server);
  run(command[0], command.slice(1), folder, env);
}

/** Copies the files that git does not ignore, committed or not, in place of those of the last run. */
function copyCheckout(folder) {
  const list = join(folder, '.copied');
  for (const file of fs.existsSync(list) ? readJson(list) : []) fs.rmSync(join(folder, file), { force: true });
  const files = execFileSync('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'])
    .toString()
    .split('\0')
    .filter((file) => file && fs.existsSync(file));
  for (const file of files) fs.cpSync(file, join(folder, file));
  fs.writeFileSync(list, JSON.stringify(files));
}

/** Fills `target` with the stack's packages, and links to the checkout's for the rest. */
function combine(installed, named, target) {
  fs.rmSync(target, { recursive: true, force: true });
  hardLink(installed, target);
  const rest = fs
    .readdirSync('node_modules')
    .flatMap((name) => (name[0] === '@' ? fs.readdirSync(`node_modules/${name}`).map((n) => `${name}/${n}`) : name))
    .filter((name) => fs.existsSync(`node_modules/${name}/package.json`) && !fs.existsSync(join(target, name)));

  // A linked package finds its peers in the checkout, so one that must meet the stack's versions is copied.
  const peers = new Map(rest.map((name) => [name, readJson(`node_modules/${name}/package.json`).peerDependencies]));
  const own = new Set(named);
  for (const peer of own) for (const name of rest) if (peers.get(name)?.[peer]) own.add(name);

  for (const name of rest) {
    const [from, to] = [fs.realpathSync(`node_modules/${name}`), join(target, name)];
    fs.mkdirSync(dirname(to), { recursive: true });
    if (own.has(name)) fs.cpSync(from, to, { recursive: true, verbatimSymlinks: true });
    else fs.symlinkSync(from, to, 'junction');
  }
}
