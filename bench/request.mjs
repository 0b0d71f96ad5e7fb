// What a whole guarded request costs on Fastify, against the same application with a hand-written guard.
// Each application has a process of its own, because before Node 24 one AsyncLocalStorage slows every promise in a
// process. Requests go through Node's real HTTP server over an in-memory socket, which leaves out the kernel's noise.
// With --instructions it counts those under Valgrind, which is slow but steadier; otherwise it measures CPU time.
// --short compares the default options alone, in about two minutes, and --quick only shows that it runs.
import assert from 'node:assert/strict';
import { execFileSync, fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { interleave, mean, report } from './support.mjs';

// V8 is still optimising until about the 60,000th request, and collects its old generation once in about 40,000.
const SIZES = {
  '--quick': { batchSize: 100, copies: 1, warmUps: 0, rounds: 1 },
  '--short': { batchSize: 1000, copies: 5, warmUps: 80, rounds: 160 },
  '--full': { batchSize: 1000, copies: 9, warmUps: 80, rounds: 160 },
};
const { batchSize, copies, warmUps, rounds } = SIZES[process.argv.find((flag) => flag in SIZES) ?? '--full'];
const ALL_VARIANTS = Object.entries({
  'hand-written guard': 'hand',
  'nestjs-authz, currentCaller: false': 'lean',
  'nestjs-authz': 'default',
  'hand-written guard and current-user interceptor': 'hand+context',
});
const VARIANTS = ALL_VARIANTS.filter(
  ([, variant]) => !process.argv.includes('--short') || ['hand', 'default'].includes(variant),
);
const PATHS = {
  '/topics': {
    title: 'A request that loads a topic and needs the permission',
    statuses: { 200: batchSize * 0.9, 403: batchSize * 0.1 },
  },
  '/open': { title: 'A request that needs no permission', statuses: { 200: batchSize } },
};

/** Gives a function that runs one batch of requests, and makes sure of its answers. */
async function launch(variant, options) {
  const child = fork(new URL('request-app.mjs', import.meta.url), [variant], options);
  await once(child, 'message');
  async function batch(path) {
    child.send({ path, count: batchSize });
    const [{ statuses, microseconds }] = await once(child, 'message');
    assert.deepEqual(statuses, PATHS[path].statuses);
    return microseconds;
  }
  return { batch, pid: String(child.pid), stop: () => (child.disconnect(), once(child, 'exit')) };
}

/**
 * V8 does not optimise two runs of one program alike, so each variant is run in several processes. Each gives its mean:
 * a garbage collection falls in one batch of three, so the median of batches would leave most of them out.
 */
async function cpuTime(path) {
  const samples = {};
  for (let copy = 0; copy < copies; copy++) {
    const apps = await Promise.all(
      VARIANTS.map(([, variant]) => launch(variant, { execArgv: ['--single-threaded-gc'] })),
    );
    const timed = Object.fromEntries(VARIANTS.map(([name], index) => [name, () => apps[index].batch(path)]));
    for (const [name, own] of Object.entries(await interleave(timed, rounds, warmUps)))
      (samples[name] ??= []).push(mean(own));
    await Promise.all(apps.map(({ stop }) => stop()));
  }
  report(`${PATHS[path].title}, CPU`, 'µs', samples);
}

async function instructions(path) {
  const folder = mkdtempSync(join(tmpdir(), 'nestjs-authz-'));
  const counted = Math.ceil(rounds / 4);
  async function count([name, variant]) {
    const file = join(folder, variant);
    const valgrind = ['-q', '--tool=callgrind', '--instr-atstart=no', `--callgrind-out-file=${file}`];
    const app = await launch(variant, {
      execPath: 'valgrind',
      execArgv: [...valgrind, process.execPath, '--predictable', '--predictable-gc-schedule'],
    });
    for (let round = 0; round < warmUps + counted; round++) {
      if (round === warmUps) execFileSync('callgrind_control', ['-i', 'on', app.pid], { stdio: 'ignore' });
      await app.batch(path);
    }
    execFileSync('callgrind_control', ['-i', 'off', app.pid], { stdio: 'ignore' });
    await app.stop();
    return [name, [Number(/totals: (\d+)/.exec(readFileSync(file, 'utf8'))[1]) / (counted * batchSize)]];
  }
  const counts = await Promise.all(VARIANTS.map(count)).finally(() => rmSync(folder, { recursive: true }));
  report(PATHS[path].title, 'instructions', Object.fromEntries(counts));
}

for (const path of Object.keys(PATHS)) await (process.argv.includes('--instructions') ? instructions : cpuTime)(path);
