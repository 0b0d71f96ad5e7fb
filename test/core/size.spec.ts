import { and, anyone, expr, is, nobody, not, or, role, xor } from 'nestjs-authz';
import { start } from '../support/apps.js';
import { author } from '../support/forum.js';
import { callerRole, failure, misuse, resourceRole, where } from '../support/roles.js';
import { LONG } from '../support/runs.js';

const range = (length: number) => Array.from({ length }, (_, index) => index);
const asUser = async () => (await start()).authz.for(author);
const nest = (levels: number, wrap: (inner, level) => any, seed: any = anyone) => range(levels).reduce(wrap, seed);

describe.each([
  ['synchronous', (value) => value],
  ['asynchronous', (value) => Promise.resolve(value)],
])('large requirements of %s roles', (_, deliver) => {
  it('decide an or of 10,000', async () => {
    const roles = range(10_000).map((index) => role(`r${index}`, () => deliver(index === 9_999)));
    const caller = await asUser();
    expect(await caller.check(or(...roles))).toBe(true);
    expect(await caller.explain(or(...roles.slice(0, -1)))).toMatchObject({ allowed: false, deniedBy: 'r9998' });
  });

  it.each(LONG ? [500, 1023] : [200])('decide, filter and explain a chain of %i bases', async (length) => {
    const link = (base, index) =>
      resourceRole(`r${index}`, { base: () => base, where: () => deliver({ id: is.lt(index + 5) }) });
    const [caller, chain] = [await asUser(), nest(length, link)];
    expect(await caller.check(chain, { id: 4 })).toBe(true);
    expect(await caller.filter(chain, [{ id: 4 }, { id: 5 }])).toEqual([{ id: 4 }]);
    const explanation = await caller.explain(chain, { id: 5 });
    expect(explanation.deniedBy).toBe('r0');
    expect(String(explanation).split('\n')).toHaveLength(length + 2);
    expect(JSON.parse(JSON.stringify(explanation)).allowed).toBe(false);
  });

  it.each([
    ['and', and, true],
    ['or', or, false],
  ])('run each role of 40 stacked %s-diamonds once, and trace them in step', async (_, join: any, held) => {
    let runs = 0;
    const based = (base) => callerRole('r', { base: () => base, check: () => (runs++, deliver(held)) });
    const [caller, top] = [await asUser(), nest(40, (below) => based(join(based(below), based(below))))];
    expect(await caller.check(top)).toBe(held);
    expect(runs).toBe(held ? 120 : 2);
    expect(String(await caller.explain(top)).split('\n').length).toBeLessThan(250);
  });
});

describe('a synchronous check', () => {
  it.each([29, 30, 31, 32, 33, 300, 3000])('tells %i roles apart', async (count) => {
    const roles = range(count).map((index) => role(`r${index}`, () => index !== count - 1));
    const caller = await asUser();
    expect([caller.checkSync(and(...roles)), caller.checkSync(and(...roles.toReversed()))]).toEqual([false, false]);
  });

  it.each([3, 40])('runs each role at most once in a row of %i alternatives', async (count) => {
    const runs: string[] = [];
    const logged = (name, passes) => role(name, () => (runs.push(name), passes));
    const row = range(count).map((index) => or(logged(`no${index}`, false), logged(`yes${index}`, true)));
    const caller = await asUser();
    expect([caller.checkSync(and(...row, ...row)), runs.length]).toEqual([true, count * 2]);
    expect(caller.checkSync(not(and(...row)))).toBe(false);
  });

  it('stays linear on 40 stacked diamonds of the same few roles', async () => {
    expect((await asUser()).checkSync(nest(40, (below) => and(below, below)))).toBe(true);
  });
});

describe('the filter of 40 stacked diamonds of resource roles', () => {
  it.each([
    ['and', and],
    ['or', or],
  ])('stays in step with them under %s', async (_, join: any) => {
    const side = (base, field) => resourceRole(field, { base: () => base, where: () => ({ [field]: 1 }) });
    const top = nest(40, (below, level) => join(side(below, `left${level}`), side(below, `right${level}`)));
    expect(JSON.stringify(await (await asUser()).where(top)).match(/"eq"/g)).toHaveLength(80);
  });
});

describe('nesting', () => {
  it.each([not, and, or, xor])('works up to 1,024 levels (%#)', async (wrap: any) => {
    const [caller, deepest] = [await asUser(), nest(1023, (inner) => wrap(inner))];
    expect((await caller.explain(deepest)).allowed).toBe(wrap !== not);
    expect(await failure(caller.check(wrap(deepest)))).toEqual(misuse('TOO_DEEP', '1024 levels'));
  });

  it('far past the limit is a clear error, not a stack overflow', async () => {
    const caller = await asUser();
    const endless = () => callerRole('Endless', { check: () => true, base: endless });
    for (const requirement of [nest(100_000, (inner) => or(inner, nobody)), endless()]) {
      expect(await failure(caller.check(requirement))).toEqual(misuse('TOO_DEEP'));
    }
    const brackets: any = ['('.repeat(100_000), ')'.repeat(100_000)];
    expect(() => expr(brackets, anyone)).toThrow(misuse('TOO_DEEP'));
  });

  it('past the limit is found when a role rests on a base that was compiled before', async () => {
    const [caller, base] = [await asUser(), nest(1023, (inner) => and(inner))];
    expect(caller.checkSync(base)).toBe(true);
    const above = callerRole('Above', { check: () => true, base: () => base });
    for (const attempt of [above, above]) expect(await failure(caller.check(attempt))).toEqual(misuse('TOO_DEEP'));
  });

  it('of conditions is limited too, as when one contains itself', async () => {
    const [caller, list] = [await asUser(), [] as unknown[]];
    list.push(list);
    for (const condition of [list, { id: nest(100_000, (inner) => is.not(inner), 1) }]) {
      expect(await failure(caller.check(where(condition), { id: 1 }))).toEqual(misuse('TOO_DEEP'));
    }
  });

  it('of xor that would make a vast filter is an error for lists only', async () => {
    const fields = Object.fromEntries(range(30).map((level) => [`f${level}`, 1]));
    const [caller, tower] = [await asUser(), nest(30, (inner, level) => xor(inner, where({ [`f${level}`]: 1 })))];
    expect(await failure(caller.where(tower))).toEqual(misuse('NOT_FILTERABLE', 'write it flat'));
    expect(await caller.filter(tower, [fields])).toEqual([fields]);
  });
});
