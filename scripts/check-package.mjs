// Checks the package as users get it: packed, and installed outside the checkout into a CommonJS Nest 11 application
// and an ESM Nest 12 one. With --git it also installs the last commit by its git URL, which builds it from source.
import { cpSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { run } from './run.mjs';

const work = mkdtempSync(join(tmpdir(), 'nestjs-authz-'));

function tryIn(consumer, source, folder = consumer) {
  const app = join(work, folder);
  cpSync(`test/consumers/${consumer}`, app, { recursive: true });
  cpSync('test/consumers/app.ts', join(app, 'app.spec.ts'));
  cpSync('test/types/cases', join(app, 'types'), { recursive: true, filter: (path) => !path.endsWith('.json') });
  run('npm', ['install', '--loglevel=error', '--prefer-offline', source], app);
  run('npm', ['test'], app);
}

try {
  run('npm', ['pack', '--silent', '--pack-destination', work]);
  const tarball = join(work, readdirSync(work)[0]);
  run('npx', ['publint', '--strict', tarball]);
  run('npx', ['attw', '--format', 'table-flipped', tarball]);
  tryIn('nest11', tarball);
  tryIn('nest12', tarball);
  if (process.argv.includes('--git')) tryIn('nest12', `git+${pathToFileURL(process.cwd())}`, 'from-git');
} finally {
  rmSync(work, { recursive: true, force: true });
}
