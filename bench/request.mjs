// The CPU that a whole guarded request takes on Fastify, against the same application with a hand-written guard.
// Each application has a process of its own, because before Node 24 one AsyncLocalStorage slows every promise in a
// process. Requests go through Node's real HTTP server over an in-memory socket, which leaves out the kernel's noise.
import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { interleave, report } from './support.mjs';

const [ROUNDS, COPIES] = [60, 3];
const variants = {
  'hand-written guard': 'hand',
  'nestjs-authz, currentCaller: false': 'lean',
  'nestjs-authz': 'default',
  'hand-written guard and current-user interceptor': 'hand+context',
};

async function ask(child, path) {
  child.send(path);
  return (await once(child, 'message'))[0];
}

// V8 does not optimise two runs of one program alike, so each variant is run in several processes.
const samples = { '/topics': {}, '/open': {} };
for (let copy = 0; copy < COPIES; copy++) {
  const children = Object.entries(variants).map(([name, variant]) => [
    name,
    fork(new URL('request-app.mjs', import.meta.url), [variant]),
  ]);
  try {
    await Promise.all(children.map(([, child]) => once(child, 'message')));
    for (const [path, byName] of Object.entries(samples)) {
      const answers = await Promise.all(children.map(async ([, child]) => (await ask(child, path)).statuses));
      for (const each of answers) assert.deepEqual(each, answers[0]);
      const timed = children.map(([name, child]) => [name, async () => (await ask(child, path)).microseconds]);
      for (const [name, own] of Object.entries(await interleave(Object.fromEntries(timed), ROUNDS / COPIES, 25))) {
        (byName[name] ??= []).push(...own);
      }
    }
  } finally {
    for (const [, child] of children) child.kill();
  }
}
report('A request that loads a topic and needs the permission (90% allowed), CPU', 'µs', samples['/topics']);
report('A request that needs no permission, CPU', 'µs', samples['/open']);
