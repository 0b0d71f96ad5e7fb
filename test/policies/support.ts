import { Abilities, Acl, type AbilityRules, type AclTypes, Rbac, type RbacRules } from 'nestjs-authz';
import { matcher } from '../../src/core/records/record-reader.js';
import { start } from '../support/apps.js';
import { subclass } from '../support/roles.js';

async function run(Policy) {
  const { app, authz, logs } = await start({ policies: [Policy] });
  return { app, authz, logs, Policy, policy: app.get(Policy), can: (...question): any => Policy.can(...question) };
}

export const abilities = (define: (they: AbilityRules, context) => unknown, members = {}) =>
  run(subclass(Abilities, 'Blog', { define, ...members }));

/** A user is `{ roles }`. */
export const rbac = (define: (rules: RbacRules) => unknown, members = {}) =>
  run(subclass(Rbac, 'School', { define, roles: ({ user }) => user.roles, ...members }));

/** A user is its own identity. */
export const acl = (define: (types: AclTypes) => unknown, members = {}) =>
  run(subclass(Acl, 'Content', { define, identify: ({ user }) => user, ...members }));

/** The rows that pass, after making sure that every way of asking agrees on them. */
export async function passing(caller, requirement, rows: any[]) {
  const checked: any[] = [];
  for (const row of rows) {
    const allowed = await caller.check(requirement, row);
    expect((await caller.explain(requirement, row)).allowed).toBe(allowed);
    // A role may be asynchronous, which only a synchronous check minds.
    expect(syncAnswer(caller, requirement, row) ?? allowed).toBe(allowed);
    if (allowed) checked.push(row);
  }
  const can = await caller.forView({ it: requirement });
  expect(rows.filter((row) => can('it', row))).toEqual(checked);
  expect(await caller.filter(requirement, rows)).toEqual(checked);
  expect(rows.filter(matcher(await caller.where(requirement), 'test'))).toEqual(checked);
  return checked;
}

function syncAnswer(caller, requirement, row) {
  try {
    return caller.checkSync(requirement, row);
  } catch (error: any) {
    if (error.code !== 'ASYNC_IN_SYNC_CHECK') throw error;
  }
}
