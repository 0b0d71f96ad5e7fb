import { spawnSync } from 'node:child_process';

it('compiles correct use, and rejects each misuse that the cases mark', () => {
  const tsc = spawnSync(process.execPath, ['node_modules/typescript/bin/tsc', '-p', 'test/types/cases'], {
    encoding: 'utf8',
  });
  expect([tsc.stdout, tsc.status]).toEqual(['', 0]);
}, 180_000);
