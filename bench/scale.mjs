// How Rbac grows: the time and memory of loading rules, and the cost of a check among rules that don't concern it.
// Rbac remembers what a role inherits, so only the first check of a question walks the hierarchy. Both are timed.
// Numbers choose the rows with that many roles, and --quick only shows that it runs.
import assert from 'node:assert/strict';
import { Rbac } from 'nestjs-authz';
import { figure, median, range, seeded, start } from './support.mjs';

const RULES_PER_ROLE = 10;

function heap() {
  globalThis.gc();
  return process.memoryUsage().heapUsed / 2 ** 20;
}

/** The nanoseconds that one of these checks takes. */
function timeChecks(authz, questions) {
  const began = performance.now();
  for (const [user, requirement] of questions) assert(authz.for(user).checkSync(requirement));
  return ((performance.now() - began) * 1e6) / questions.length;
}

async function timeQuestions(authz, policy, { names, grants, depth }) {
  // Each caller holds the role at the foot of a chain, and asks for what a role near its head was granted. No caller
  // asks the same thing twice.
  const asked = new Map();
  for (const [index, [, action, resource]] of grants.entries()) {
    const role = Math.floor(index / RULES_PER_ROLE);
    if (asked.size === 1000) break;
    if (role % depth > depth / 10) continue;
    const foot = names[Math.min(role - (role % depth) + depth, names.length) - 1];
    asked.set(`${foot} ${action} ${resource}`, [{ roles: [foot] }, policy.constructor.can(action, resource)]);
  }
  const questions = [...asked.values()];
  const firstChecks = [];
  while (firstChecks.length < 15) {
    // New rules remember nothing.
    await policy.reload();
    globalThis.gc();
    firstChecks.push(timeChecks(authz, questions));
  }
  const repeated = Array(20_000).fill(questions[0]);
  return { first: Math.min(...firstChecks), repeated: Math.min(...range(15).map(() => timeChecks(authz, repeated))) };
}

async function measure(roleCount, depth) {
  const random = seeded();
  const names = range(roleCount).map((index) => `role${index}`);
  const resources = range(roleCount / 10).map((index) => `data${index}`);
  const actions = range(RULES_PER_ROLE).map((index) => `action${index}`);
  const grants = names.flatMap((name) => actions.map((action) => [name, action, resources[random(resources.length)]]));
  class Large extends Rbac {
    define(rules) {
      names.forEach((name, index) => rules.role(name, index % depth ? [names[index - 1]] : []));
      for (const resource of resources) rules.resource(resource);
      for (const grant of grants) rules.allow(...grant);
    }
    roles({ user }) {
      return user.roles;
    }
  }

  const before = heap();
  const { app, authz } = await start({ policies: [Large] });
  const loaded = heap();
  const loads = [];
  while (loads.length < 5) {
    const began = performance.now();
    await app.get(Large).reload();
    loads.push(performance.now() - began);
  }

  const checks = await timeQuestions(authz, app.get(Large), { names, grants, depth });

  const settled = heap();
  for (let count = 0; count < 200_000; count++) {
    assert(!authz.for({ roles: [`gone${count}`] }).checkSync(Large.can(`odd${count}`, resources[0])));
  }
  const grown = heap() - settled;
  await app.close();
  return {
    roles: roleCount,
    rules: grants.length,
    depth,
    'load, ms': figure(median(loads)),
    'heap, MiB': figure(loaded - before),
    'first check, ns': figure(checks.first),
    'repeated check, ns': figure(checks.repeated),
    'MiB kept after 200,000 unknown names': grown.toFixed(1),
  };
}

await measure(100, 1);
const rows = [];
const [depths, sizes] = process.argv.includes('--quick')
  ? [[10], [100]]
  : [
      [1, 500],
      [1000, 10_000, 20_000],
    ];
const chosen = process.argv.slice(2).map(Number).filter(Boolean);
for (const depth of depths)
  for (const roles of chosen.length > 0 ? chosen : sizes) rows.push(await measure(roles, depth));
console.log('\nRbac at scale');
console.table(rows);
