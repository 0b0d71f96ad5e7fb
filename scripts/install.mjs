// Installs packages outside the checkout, with no install scripts, and keeps each install for the next run.
import { spawnSync } from 'node:child_process';
import { hash } from 'node:crypto';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, dirname, join, resolve } from 'node:path';
import { run } from './run.mjs';

export const CACHE = resolve(process.env.AUTHZ_CACHE ?? join(tmpdir(), 'nestjs-authz-cache'));
export const NPM_FLAGS = ['--ignore-scripts', '--prefer-offline', '--no-audit', '--no-fund', '--loglevel=error'];

/** The versions of conda-forge's `nodejs` that `node` in a stack or a consumer stands for. */
const NODES = { 20.19: '20.19.3', 20: '20.20.2', 24: '24.16.0' };

export const readJson = (path) => JSON.parse(fs.readFileSync(path, 'utf8'));

/** The folder that `fill` made for this key, in this run or an earlier one. It fills a draft, which is then moved. */
export function cached(name, key, fill) {
  const folder = join(CACHE, `${name}-${hash('sha256', JSON.stringify(key)).slice(0, 12)}`);
  if (fs.existsSync(folder)) return folder;
  fs.mkdirSync(CACHE, { recursive: true });
  const draft = fs.mkdtempSync(`${folder}.`);
  try {
    fill(draft, folder);
    fs.renameSync(draft, folder);
  } catch (error) {
    fs.rmSync(draft, { recursive: true, force: true });
    // Another run may have finished first.
    if (!fs.existsSync(folder)) throw error;
  }
  return folder;
}

/** The `bin` folder of a package of conda-forge. `instead` tells someone who lacks micromamba what else will do. */
export function fromCondaForge(name, version, instead) {
  const folder = cached(name, [version, process.platform, process.arch], (draft, final) => {
    if (spawnSync('micromamba', ['--version']).error) {
      throw new Error(
        `${name} ${version} is installed with micromamba, which is not on PATH. Install it, or ${instead}.`,
      );
    }
    const prefix = ['--prefix', join(draft, 'env'), '--relocate-prefix', join(final, 'env')];
    const channel = ['--override-channels', '--channel', 'conda-forge'];
    run('micromamba', ['create', '--yes', '--quiet', ...prefix, ...channel, `${name}=${version}`]);
  });
  return join(folder, 'env/bin');
}

/** The binary of a version of Node: the one that its variable names, the one that is running, or conda-forge's. */
export function nodeBinary(version) {
  if (!version) return process.execPath;
  const variable = `AUTHZ_NODE_${String(version).replace('.', '_')}`;
  if (process.env[variable]) {
    const given = resolve(process.env[variable]);
    if (String(spawnSync(given, ['--version']).stdout).startsWith(`v${version}.`)) return given;
    throw new Error(`${variable} is ${given}, which is not a binary of Node ${version}.`);
  }
  if (process.versions.node.startsWith(`${version}.`)) return process.execPath;
  return join(fromCondaForge('nodejs', NODES[version], `set ${variable} to a binary of Node ${version}`), 'node');
}

/** The environment in which `node` is this binary. */
export const using = (node) => ({ PATH: dirname(node) + delimiter + process.env.PATH });

/**
 * Installs what the lockfile in `source` names, after bringing it up to date with the package.json beside it. Peers are
 * not added. The packages in `compile` are built from their source for `node`. Returns the node_modules folder.
 */
export function install(name, source, { compile = [], node = process.execPath } = {}) {
  const flags = [...NPM_FLAGS, '--legacy-peer-deps', '--omit-lockfile-registry-resolved'];
  const [manifest, lockfile] = [join(source, 'package.json'), join(source, 'package-lock.json')];
  const sorted = (dependencies = {}) => JSON.stringify(Object.entries(dependencies).sort());
  const locked = fs.existsSync(lockfile) ? readJson(lockfile).packages[''].dependencies : undefined;
  if (!locked || sorted(locked) !== sorted(readJson(manifest).dependencies)) {
    if (process.env.CI) throw new Error(`${lockfile} is out of date. Run ${name} outside CI, and commit it.`);
    run('npm', ['install', '--package-lock-only', ...flags], source);
  }

  const key = [readJson(lockfile), compile, compile.length > 0 && [node, process.version]];
  const folder = cached(name, key, (draft) => {
    fs.copyFileSync(manifest, join(draft, 'package.json'));
    fs.copyFileSync(lockfile, join(draft, 'package-lock.json'));
    run('npm', ['ci', ...flags], draft);
    for (const addon of compile) {
      // Left alone, node-gyp downloads the headers that came with Node. Optimizing would take minutes.
      const headers = dirname(dirname(fs.realpathSync(node)));
      // conda-forge's Node keeps libuv's headers beside its own, not among them.
      const options = `-O0 -w -idirafter "${join(headers, 'include')}"`;
      const env = { ...using(node), npm_config_nodedir: headers, CFLAGS: options, CXXFLAGS: options };
      run('npm', ['explore', addon, '--', 'node-gyp rebuild --jobs=max --loglevel=error >/dev/null'], draft, env);
    }
  });
  return join(folder, 'node_modules');
}

/** Copies a folder without copying its files' contents. Both must be in the cache, and nothing may edit those files. */
export function hardLink(from, to) {
  fs.mkdirSync(to, { recursive: true });
  for (const entry of fs.readdirSync(from, { withFileTypes: true })) {
    const [source, target] = [join(from, entry.name), join(to, entry.name)];
    if (entry.isDirectory()) hardLink(source, target);
    else if (entry.isSymbolicLink()) fs.symlinkSync(fs.readlinkSync(source), target);
    else fs.linkSync(source, target);
  }
}
