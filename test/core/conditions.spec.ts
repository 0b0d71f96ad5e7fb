import fc from 'fast-check';
import { and, is, not, or } from 'nestjs-authz';
import { of } from 'rxjs';
import { matcher } from '../../src/core/records/record-reader.js';
import { start } from '../support/apps.js';
import { author } from '../support/forum.js';
import { failure, misuse, where } from '../support/roles.js';
import { seeded } from '../support/runs.js';

const loose: any = is;
const asUser = async () => (await start()).authz.for(author);
const day = (n: number) => new Date(Date.UTC(2030, 0, n));
const row = Object.freeze({
  id: 5,
  big: 2n ** 60n + 1n,
  name: 'Ann',
  emoji: '😀',
  open: true,
  at: day(2),
  gone: null,
  forum: { id: 1, parent: null },
  members: [{ userId: 1 }, { userId: 2 }],
  tags: [],
});

describe('a condition', () => {
  it.each<[unknown, boolean]>([
    [{ id: 5, name: 'Ann', open: true }, true],
    [{ id: 4, name: 'Ann' }, false],
    [{ name: 'ann' }, false],
    [Object.assign(Object.create(null), { id: 5 }), true],
    [{ id: 5n }, true],
    [{ big: 2n ** 60n + 1n }, true],
    [{ big: 2 ** 60 }, false],
    [{ big: is.gt(2 ** 60) }, true],
    [{ big: is.oneOf([2 ** 60, 1]) }, false],
    [{ id: is.oneOf([4n, 5n]) }, true],
    [{ at: day(2) }, true],
    [{ at: is.oneOf([day(1), day(2)]) }, true],
    [{ at: is.lt(day(2)) }, false],
    [{ at: is.lte(day(2)) }, true],
    [{ id: is.gt(5) }, false],
    [{ id: is.gte(5) }, true],
    [{ name: is.lt('Anna') }, true],
    [{ name: is.gt('An') }, true],
    [{ name: is.lt('a') }, true],
    [{ emoji: is.gt('\uffff') }, true],
    [{ id: is.not(5) }, false],
    [{ id: is.not(is.not(5)) }, true],
    [{ id: is.null() }, false],
    [{ gone: is.null() }, true],
    [{ gone: 1 }, false],
    [{ gone: is.lt(1) }, false],
    [{ gone: is.not(1) }, true],
    [{ gone: is.not(is.oneOf([1, 2])) }, true],
    [[], false],
    [{ id: is.oneOf([]) }, false],
    [{ id: is.not(is.oneOf([])) }, true],
    [[{ id: 4 }, { name: 'Ann' }], true],
    [{ forum: is.related({ id: 1 }) }, true],
    [{ forum: is.related([]) }, false],
    [{ forum: is.related({ id: is.not(is.oneOf([])) }) }, true],
    [{ forum: is.related({ parent: is.related({ id: is.not(1) }) }) }, false],
    [{ members: is.some({ userId: 2 }) }, true],
    [{ members: is.some({ userId: 3 }) }, false],
    [{ tags: is.not(is.some({ id: 1 })) }, true],
  ])('gives the same answer to check, not, filter and where (%#)', async (condition, expected) => {
    const [caller, role] = [await asUser(), where(condition)];
    expect([caller.checkSync(role, row), caller.checkSync(not(role), row)]).toEqual([expected, !expected]);
    expect(await caller.filter(role, [row])).toHaveLength(Number(expected));
    expect(matcher(await caller.where(role), 'test')(row)).toBe(expected);
  });

  it.each<[unknown, string, string]>([
    [{}, 'INVALID_CONDITION', 'is an empty {}'],
    [[{ id: 5 }, {}], 'INVALID_CONDITION', 'is an empty {}'],
    [{ tags: is.some({}) }, 'INVALID_CONDITION', 'is an empty {}'],
    [undefined, 'INVALID_CONDITION', 'is undefined'],
    [null, 'INVALID_CONDITION', 'is null'],
    ['true', 'INVALID_CONDITION', 'is a string'],
    [new Map(), 'INVALID_CONDITION', 'is an instance of Map'],
    [{ [Symbol('or')]: [] }, 'INVALID_CONDITION', 'a symbol as a key'],
    [{ gone: null }, 'INVALID_CONDITION', 'say is.null()'],
    [{ absent: undefined }, 'INVALID_CONDITION', "compares 'absent' with undefined"],
    [{ id: 4, gone: undefined }, 'INVALID_CONDITION', "compares 'gone' with undefined"],
    [{ id: loose.not(undefined) }, 'INVALID_CONDITION', "compares 'id' with undefined"],
    [{ id: loose.oneOf([5, null]) }, 'INVALID_CONDITION', "compares 'id' with null"],
    [{ id: loose.oneOf(new Array(2)) }, 'INVALID_CONDITION', "compares 'id' with undefined"],
    [{ id: loose.oneOf(undefined) }, 'INVALID_CONDITION', 'Give an array'],
    [{ id: is.oneOf([5, '5']) }, 'INVALID_CONDITION', 'different types'],
    [{ id: { $ne: 1 } }, 'INVALID_CONDITION', "compares 'id' with an object"],
    [{ id: JSON.parse(JSON.stringify(is.not(1))) }, 'INVALID_CONDITION', 'with an object'],
    [{ id: [5] }, 'INVALID_CONDITION', 'with an array'],
    [{ id: NaN }, 'INVALID_CONDITION', 'with NaN'],
    [{ at: new Date('never') }, 'INVALID_CONDITION', 'valid date'],
    [{ open: loose.gt(false) }, 'INVALID_CONDITION', 'by a boolean'],
    [{ naem: 'Ann' }, 'MISSING_FIELD', "reads 'naem'"],
    [{ member: is.some({ userId: 1 }) }, 'MISSING_FIELD', "Did you mean 'members'?"],
    [{ id: 4, absent: is.null() }, 'MISSING_FIELD', 'Select the column'],
    [{ forum: is.related({ owner: 1 }) }, 'MISSING_FIELD', "reads 'owner'"],
    [{ id: '5' }, 'TYPE_MISMATCH', 'with a string, but the resource holds a number'],
    [{ open: 1 }, 'TYPE_MISMATCH', 'holds a boolean'],
    [{ id: true }, 'TYPE_MISMATCH', 'holds a number'],
    [{ at: is.gt('2030') }, 'TYPE_MISMATCH', 'holds an instance of Date'],
    [{ name: is.oneOf([1, 2]) }, 'TYPE_MISMATCH', 'holds a string'],
    [{ constructor: 'Object' }, 'TYPE_MISMATCH', 'holds the function'],
    [{ members: is.related({ userId: 1 }) }, 'TYPE_MISMATCH', 'holds an array'],
    [{ forum: is.some({ id: 1 }) }, 'TYPE_MISMATCH', 'holds an object'],
  ])('that could let someone in by accident is an error that names the role (%#)', async (condition, code, message) => {
    const [caller, role] = [await asUser(), where(condition)];
    for (const attempt of [
      () => caller.check(role, row),
      () => caller.check(not(role), row),
      () => caller.filter(role, [row]),
    ]) {
      expect(await failure(attempt)).toEqual(misuse(code, message));
      expect(await failure(attempt)).toEqual(misuse(code, 'Matches'));
    }
  });

  it('refuses a list as one resource', async () => {
    expect(await failure((await asUser()).check(where({ id: 5 }), [row]))).toEqual(
      misuse('INVALID_RESOURCE', 'use filter()'),
    );
  });

  it('refuses a lazy relation, which is a promise', async () => {
    const check = (await asUser()).check(where({ forum: is.not(is.related({ id: 1 })) }), {
      forum: Promise.resolve({}),
    });
    expect(await failure(check)).toEqual(misuse('TYPE_MISMATCH', 'an instance of Promise'));
  });

  it.each([Promise.resolve(null), of(null), () => null, NaN, new Date('never')])(
    'does not take %p for a value that is there',
    async (approver) => {
      const check = (await asUser()).check(where({ approver: is.not(is.null()) }), { approver });
      expect(await failure(check)).toEqual(misuse('TYPE_MISMATCH', "'approver' by is.null()"));
    },
  );

  it('refuses an operator with an argument that it would drop', () => {
    for (const attempt of [() => loose.not('draft', 'hidden'), () => loose.oneOf([1], [2]), () => loose.null(false)]) {
      expect(attempt).toThrow(misuse('INVALID_CONDITION', 'an argument too many'));
    }
  });

  it("keeps the resource's values out of its errors", async () => {
    const error = await failure((await asUser()).check(where({ secret: 1 }), { secret: 'hunter2' }));
    expect(error.message).not.toContain('hunter2');
  });
});

describe('an embedded value that looks like a decimal', () => {
  class Money {
    cents = 150;
    toFixed() {
      return '1.50';
    }
  }

  it('can be read by is.related(), and still fails on a field that it lacks', async () => {
    const [caller, order] = [await asUser(), { price: new Money() }];
    const priced = (condition) => caller.check(where({ price: is.related(condition) }), order);
    expect([await priced({ cents: 150 }), await priced({ cents: 1 })]).toEqual([true, false]);
    expect(await failure(priced({ units: 1 }))).toEqual(misuse('MISSING_FIELD'));
  });
});

describe('a filter', () => {
  const eq = (field, value) => ({ kind: 'eq', field, value });
  const tenants = Array.from({ length: 5000 }, (_, index) => index);
  const tenantIn = { kind: 'oneOf', field: 'tenant', values: tenants };

  it.each<[string, unknown, unknown]>([
    ['a real false for nothing', where(false), { kind: 'none' }],
    ['a real true for everything', where(true), { kind: 'all' }],
    ['one list for many equalities', where(tenants.map((tenant) => ({ tenant }))), tenantIn],
    [
      'one list beside what its options share',
      where([{ public: true }, ...tenants.map((tenant) => ({ tenant, gone: is.not(is.null()) }))]),
      {
        kind: 'or',
        operands: [
          eq('public', true),
          { kind: 'and', operands: [{ kind: 'not', operand: { kind: 'null', field: 'gone' } }, tenantIn] },
        ],
      },
    ],
    [
      'one list inside a relation',
      where(tenants.map((tenant) => ({ forum: is.related({ tenant }) }))),
      { kind: 'related', field: 'forum', filter: tenantIn },
    ],
    ['no list of mixed types', where([{ id: 1 }, { id: '1' }]), { kind: 'or', operands: [eq('id', 1), eq('id', '1')] }],
    ['no part that another implies', and(where([{ a: 1 }, { b: 2 }]), where({ b: 2 })), eq('b', 2)],
    ['each test once', and(where({ id: 1 }), where({ id: 1n })), eq('id', 1n)],
  ])('has %s', async (_, requirement: any, expected) => {
    expect(await (await asUser()).where(requirement)).toEqual(expected);
  });

  it('means the same after simplifying as its conditions do one by one', async () => {
    const value = fc.integer({ min: 0, max: 2 });
    const test = fc.oneof(
      value,
      value,
      value.map((n) => is.not(n)),
      value.map((n) => is.lt(n)),
      fc.array(value).map((list) => is.oneOf(list)),
      fc.constant(is.null()),
    );
    const fields = fc.dictionary(fc.constantFrom('a', 'b'), test, { minKeys: 1 });
    const condition = fc.oneof(
      fields,
      fields,
      fields.map((inner) => ({ one: is.related(inner) })),
      fields.map((inner) => ({ many: is.some(inner) })),
    );
    const { tree } = fc.letrec<any>((tie) => ({
      tree: fc.oneof(
        { maxDepth: 3 },
        condition.map(where),
        fc.array(tie('tree'), { minLength: 2, maxLength: 4 }).map((operands) => or(...operands)),
        fc.array(tie('tree'), { minLength: 2, maxLength: 3 }).map((operands) => and(...operands)),
        tie('tree').map((operand) => not(operand)),
      ),
    }));
    const flat = [0, 1, 2, null].flatMap((a) => [0, 1, 2, null].map((b) => ({ a, b })));
    const rows = flat.map((each, index) => ({
      ...each,
      one: flat[(index * 5) % 17] ?? null,
      many: flat.slice(index, index + (index % 3)),
    }));
    const caller = await asUser();
    const agrees = async (requirement) => {
      expect(rows.filter(matcher(await caller.where(requirement), 'test'))).toEqual(
        rows.filter((each) => caller.checkSync(requirement, each)),
      );
    };
    await fc.assert(fc.asyncProperty(tree!, agrees), seeded(7, 300));
  });
});
