import { createHook } from 'node:async_hooks';
import { and, anyone, combine, nobody, not, or, role, signedIn, xor } from 'nestjs-authz';
import { EMPTY, of, throwError } from 'rxjs';
import { start } from '../support/apps.js';
import { AdminRole, author, CreatorRole, EditTopic, forumRoles } from '../support/forum.js';
import { callerRole, failure, misuse, resourceRole, where } from '../support/roles.js';

const returning = (value) => role('Odd', () => value);
const asUser = async () => (await start({}, { providers: forumRoles })).authz.for(author);

describe('the result of a check', () => {
  it.each([
    [true, true],
    [false, false],
    [null, false],
    [undefined, false],
  ])('%s is %s, as a value, a promise or an observable', async (value, expected) => {
    const caller = await asUser();
    for (const result of [value, Promise.resolve(value), of(value), Promise.resolve(of(value))]) {
      expect(await caller.check(returning(result))).toBe(expected);
    }
    expect(caller.checkSync(returning(value))).toBe(expected);
  });

  it.each([['false'], ['true'], [1], [0], [''], [NaN], [{}], [[]], [new Date()], [() => true], [Object.create(null)]])(
    '%p is an error that names the role, also under not',
    async (value) => {
      const caller = await asUser();
      for (const requirement of [returning(value), not(returning(value)), returning(Promise.resolve(value))]) {
        expect(await failure(caller.check(requirement))).toEqual(misuse('INVALID_RESULT', 'The check of Odd returned'));
      }
      expect(() => caller.checkSync(not(returning(value)))).toThrow(misuse('INVALID_RESULT'));
    },
  );

  it("is an observable's last value, and an error if it has none", async () => {
    const caller = await asUser();
    expect(await caller.check(returning(of(true, false)))).toBe(false);
    expect(await failure(caller.check(not(returning(EMPTY))))).toEqual(misuse('INVALID_RESULT', 'no value'));
  });
});

describe('an error in a role', () => {
  const boom = new Error('boom');
  const throwing = () => {
    throw boom;
  };

  it.each([
    ['throws', throwing],
    ['rejects', () => Promise.reject(boom)],
    ['errors as an observable', () => throwError(() => boom)],
  ])('that %s passes through every operator', async (_, check) => {
    const [caller, broken] = [await asUser(), role('Broken', check)];
    const wrapped = [or(broken, anyone), not(broken), xor(anyone, broken), combine({ op: () => true }, broken, anyone)];
    for (const requirement of wrapped) expect(await failure(caller.check(requirement))).toBe(boom);
  });
});

describe('a resource', () => {
  it.each([[undefined], [null]])('that is %s is an error once a resource role is reached', async (missing: any) => {
    const caller = await asUser();
    for (const requirement of [
      CreatorRole,
      not(CreatorRole),
      where(true),
      resourceRole('Any', { check: () => true }),
    ]) {
      expect(await failure(caller.check(requirement, missing))).toEqual(misuse('MISSING_RESOURCE', 'needs a resource'));
    }
    expect(await caller.check(or(signedIn, CreatorRole), missing)).toBe(true);
  });

  it('is ignored when nothing needs it', async () => {
    expect(await (await asUser()).check(signedIn, { anything: 1 })).toBe(true);
  });

  it('that was not awaited is an error, not a record without fields', async () => {
    const unlocked = resourceRole('Unlocked', { check: (_, topic) => !topic.locked });
    const check = (await asUser()).check(unlocked, Promise.resolve({ locked: true }));
    expect(await failure(check)).toEqual(misuse('INVALID_RESOURCE', 'Await it'));
  });

  it('is never loaded by the service', async () => {
    expect(await (await asUser()).check(EditTopic, { id: 9, authorId: 1 })).toBe(true);
  });
});

describe('a user', () => {
  it.each([
    [undefined, false],
    [null, false],
    [false, false],
    [0, true],
    ['', true],
  ])('that is %p: signed in is %s', async (user, expected) => {
    expect((await start()).authz.for(user).checkSync(signedIn)).toBe(expected);
  });

  it('that was not awaited is an error, not someone signed in', async () => {
    const { authz } = await start();
    expect(() => authz.for(Promise.resolve(null))).toThrow(misuse('INVALID_USER'));
  });

  it("who is a guest fails a role's base, and so passes its negation", async () => {
    const guest = (await start({}, { providers: forumRoles })).authz.for(null);
    expect([guest.checkSync(not(AdminRole)), guest.checkSync(and(signedIn, not(AdminRole)))]).toEqual([true, false]);
  });
});

describe('a decision', () => {
  it('sees a change that happened since the last one', async () => {
    let held = true;
    const [caller, changing] = [await asUser(), role('Changing', () => held)];
    const twice = and(changing, changing);
    expect(caller.checkSync(twice)).toBe(true);
    held = false;
    expect(caller.checkSync(twice)).toBe(false);
  });

  it('reads base() once for all decisions', async () => {
    let reads = 0;
    const [caller, based] = [await asUser(), callerRole('Based', { check: () => true, base: () => (reads++, anyone) })];
    expect([caller.checkSync(based), caller.checkSync(not(based)), reads]).toEqual([true, false, 1]);
  });

  it('makes no promise when every role is synchronous', async () => {
    const caller = await asUser();
    let promises = 0;
    const hook = createHook({ init: (_, type) => void (promises += Number(type === 'PROMISE')) }).enable();
    const allowed = caller.checkSync(EditTopic, { id: 1, authorId: 1 });
    const during = promises;
    void Promise.resolve();
    hook.disable();
    expect([allowed, during, promises]).toEqual([true, 0, 1]);
  });

  it('that must be synchronous names the role that is not, and runs nothing after it', async () => {
    let ran = false;
    const requirement = or(
      returning(Promise.reject(new Error('ignored'))),
      role('Next', () => (ran = true)),
    );
    const caller = await asUser();
    expect(() => caller.checkSync(requirement)).toThrow(misuse('ASYNC_IN_SYNC_CHECK', /^Odd is asynchronous/));
    await new Promise(setImmediate);
    expect(ran).toBe(false);
  });

  it('is not disturbed by another that a role starts', async () => {
    const { authz } = await start({}, { providers: forumRoles });
    const asksAboutAdmin = role('Asks', () => authz.for({ id: 3, admin: true }).checkSync(AdminRole));
    expect(authz.for(author).checkSync(and(not(AdminRole), asksAboutAdmin, not(AdminRole)))).toBe(true);
  });
});

describe('combine', () => {
  it('stops when the running value equals until', async () => {
    const [caller, ran] = [await asUser(), [] as boolean[]];
    const logged = (value) => role('Logged', () => (ran.push(value), value));
    expect(
      caller.checkSync(combine({ op: (a, b) => a || b, until: true }, logged(false), logged(true), logged(false))),
    ).toBe(true);
    expect(caller.checkSync(combine({ op: (a, b) => a && b, until: false }, logged(false), logged(true)))).toBe(false);
    expect(ran).toEqual([false, true, false]);
  });

  it('inverts the final value when negated', async () => {
    expect((await asUser()).checkSync(combine({ op: (a, b) => a && b, negated: true }, anyone, nobody))).toBe(true);
  });

  it('refuses an op that returns no boolean', async () => {
    const [caller, summed] = [await asUser(), combine({ op: (a: any, b: any) => a + b }, anyone, anyone)];
    expect(() => caller.checkSync(summed)).toThrow(
      misuse('INVALID_RESULT', 'combine(anyone, anyone) returned a number'),
    );
  });
});
