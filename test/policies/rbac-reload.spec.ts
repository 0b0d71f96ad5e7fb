import { jest } from '@jest/globals';
import { Module } from '@nestjs/common';
import { LazyModuleLoader } from '@nestjs/core';
import { and, not, Rbac, role } from 'nestjs-authz';
import { Subject } from 'rxjs';
import { start } from '../support/apps.js';
import { failure, misuse, subclass } from '../support/roles.js';
import { rbac } from './support.js';

const member = { roles: ['member'] };

/** A policy that allows the one action that its database holds. Each read can be held up or made to fail. */
async function stored(members = {}) {
  const database = { action: 'old', reads: 0, down: false, held: undefined as (() => void)[] | undefined };
  const setup = await rbac(async (rules) => {
    const { action, down, held } = database;
    database.reads++;
    rules.role('member');
    if (held) await new Promise<void>((resolve) => held.push(resolve));
    if (down) throw new Error('database down');
    rules.resource('page');
    rules.allow('member', action, 'page');
  }, members);
  const allowed = () =>
    ['old', 'new', 'newer'].filter((action) => setup.authz.for(member).checkSync(setup.can(action, 'page')));
  return { ...setup, database, allowed };
}

const settle = () => jest.advanceTimersByTimeAsync(0);
beforeEach(() => void jest.useFakeTimers({ doNotFake: ['nextTick', 'setImmediate'] }));
afterEach(() => void jest.useRealTimers());

describe('reloading an Rbac', () => {
  it('keeps the whole old rules until the new ones are whole', async () => {
    const { policy, database, allowed } = await stored();
    Object.assign(database, { action: 'new', held: [] });
    const reloading = policy.reload();
    expect(allowed()).toEqual(['old']);
    database.held![0]!();
    await reloading;
    expect(allowed()).toEqual(['new']);
  });

  it('does not change the rules under a decision, but does for the next one of the same caller', async () => {
    const { authz, policy, database, can } = await stored();
    database.action = 'new';
    const [caller, reloads] = [authz.for(member), role('Reloads', () => policy.reload().then(() => true))];
    expect(await caller.check(and(can('old', 'page'), reloads, not(can('new', 'page'))))).toBe(true);
    expect(caller.checkSync(can('new', 'page'))).toBe(true);
  });

  it('rejects and keeps the old rules if it fails', async () => {
    const { policy, database, allowed } = await stored();
    Object.assign(database, { action: 'new', down: true });
    expect([(await failure(policy.reload())).message, allowed()]).toEqual(['database down', ['old']]);
  });

  it('never lets an older reload overwrite a newer one', async () => {
    const { policy, database, allowed } = await stored();
    database.held = [];
    const reloads = ['new', 'newer'].map((action) => ((database.action = action), policy.reload()));
    for (const index of [1, 0]) {
      database.held[index]!();
      await reloads[index];
    }
    expect(allowed()).toEqual(['newer']);
  });

  it('follows changes, and folds a burst of them without missing the last', async () => {
    const changes = new Subject<void>();
    const { database, allowed } = await stored({ changes });
    const held = (database.held = []);
    for (let count = 0; count < 100; count++) changes.next();
    Object.assign(database, { action: 'new', held: undefined });
    changes.next();
    held.forEach((release: () => void) => release());
    await settle();
    expect([allowed(), database.reads]).toEqual([['new'], 6]);
  });

  it('logs a failed refresh or a broken stream of changes, and goes on', async () => {
    const changes = new Subject<void>();
    const { database, allowed, logs } = await stored({ changes, refreshEvery: 1000 });
    database.down = true;
    changes.next();
    changes.error(new Error('listener lost'));
    await settle();
    expect(logs.errors.sort()).toEqual([
      expect.stringContaining('keeps its old rules. database down'),
      expect.stringContaining('listener lost'),
    ]);
    Object.assign(database, { action: 'new', down: false });
    await jest.advanceTimersByTimeAsync(1000);
    expect(allowed()).toEqual(['new']);
  });

  it('fails closed past maxAge, also under not, and recovers although earlier reloads still hang', async () => {
    const { authz, can, policy, database, allowed } = await stored({ refreshEvery: 100, maxAge: 1000 });
    database.held = [];
    await jest.advanceTimersByTimeAsync(1000);
    expect(allowed()).toEqual(['old']);
    await jest.advanceTimersByTimeAsync(1);
    for (const ask of [
      allowed,
      () => authz.for(member).checkSync(not(can('new', 'page'))),
      () => policy.isAllowed('member', 'old', 'page'),
    ]) {
      expect(ask).toThrow(misuse('STALE_RULES'));
    }
    database.held = undefined;
    await jest.advanceTimersByTimeAsync(100);
    expect(allowed()).toEqual(['old']);
  });

  it('counts the age of rules from when their reload began', async () => {
    const { policy, database, allowed } = await stored({ maxAge: 1000 });
    database.held = [];
    const slow = policy.reload();
    await jest.advanceTimersByTimeAsync(1500);
    database.held[0]!();
    await slow;
    expect(allowed).toThrow(misuse('STALE_RULES'));
  });

  it('tries a failed reload again, ever more slowly, until the change has arrived', async () => {
    const changes = new Subject<void>();
    const { database, allowed } = await stored({ changes });
    Object.assign(database, { action: 'new', down: true, reads: 0 });
    changes.next();
    const reads: number[] = [];
    for (const wait of [0, 250, 500, 1000, 600_000]) {
      await jest.advanceTimersByTimeAsync(wait);
      reads.push(database.reads);
    }
    expect([reads, allowed()]).toEqual([[1, 2, 3, 4, 27], ['old']]);
    database.down = false;
    await jest.advanceTimersByTimeAsync(30_000);
    expect([allowed(), jest.getTimerCount()]).toEqual([['new'], 0]);
    database.down = true;
    changes.next();
    await jest.advanceTimersByTimeAsync(250);
    expect(database.reads).toBe(30);
  });

  it('tries again although a reload from before the change succeeds, but not once a later one has', async () => {
    const changes = new Subject<void>();
    const { policy, database, allowed } = await stored({ changes });
    const held: (() => void)[] = (database.held = []);
    const earlier = policy.reload();
    Object.assign(database, { action: 'new', down: true, held: undefined });
    changes.next();
    await settle();
    held[0]!();
    await earlier;
    expect([allowed(), jest.getTimerCount()]).toEqual([['old'], 1]);
    database.down = false;
    await policy.reload();
    expect([allowed(), jest.getTimerCount()]).toEqual([['new'], 0]);
  });

  it('does not try again after shutdown, whether the reload failed before it or fails after it', async () => {
    const changes = new Subject<void>();
    const { app, database } = await stored({ changes });
    database.down = true;
    changes.next();
    await settle();
    database.held = [];
    changes.next();
    await app.close();
    database.held[0]!();
    await jest.advanceTimersByTimeAsync(60_000);
    expect(database.reads).toBe(3);
  });

  it('stops with the application', async () => {
    const changes = new Subject<void>();
    const { app, database } = await stored({ changes, refreshEvery: 100 });
    await app.close();
    await jest.advanceTimersByTimeAsync(1000);
    expect([database.reads, changes.observed]).toEqual([1, false]);
  });
});

describe('an Rbac', () => {
  const policyOf = (members) =>
    subclass(Rbac, 'School', { define: (rules) => rules.resource('page'), roles: () => [], ...members });

  it('can be tried outside an application, to validate an edit before it is stored', async () => {
    const draft = new (policyOf({ define: async (rules) => rules.role('a', ['a']) }))();
    expect(() => draft.isAllowed('a', 'read', 'page')).toThrow('Await reload() first');
    expect(await failure(draft.reload())).toEqual(misuse('CYCLE', 'a -> a'));
  });

  it('that two modules provide stops the boot, since only one copy would be reloaded', async () => {
    const School = policyOf({});
    expect(await failure(start({ policies: [School] }, { providers: [School] }))).toEqual(misuse('PROVIDER_REPEATED'));
  });

  it('of a lazily loaded module starts following changes when it is first asked', async () => {
    const changes = new Subject<void>();
    const School = policyOf({ changes });
    @Module({ providers: [School] })
    class LazyModule {}
    const { app, authz } = await start();
    await app.get(LazyModuleLoader).load(() => LazyModule);
    expect([await authz.for(member).check(School.can('read', 'page')), changes.observed]).toEqual([false, true]);
  });
});
