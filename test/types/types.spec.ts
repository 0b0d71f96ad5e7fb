import { spawnSync } from 'node:child_process';

it.each(['test/types/cases', 'test/orm'])(
  'compiles correct use in %s, and rejects each misuse that is marked there',
  (project) => {
    const tsc = spawnSync(process.execPath, ['node_modules/typescript/bin/tsc', '-p', project], { encoding: 'utf8' });
    expect([tsc.stdout, tsc.status]).toEqual(['', 0]);
  },
  300_000,
);
