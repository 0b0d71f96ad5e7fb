import { Injectable } from '@nestjs/common';
import { Decimal } from '@prisma/client/runtime/client';
import fc from 'fast-check';
import { Types } from 'mongoose';
import { Abilities, decimal, is as typed, not, or, role, signedIn, via, withLookup } from 'nestjs-authz';
import { fromSnapshot } from 'nestjs-authz/client';
import { runInNewContext } from 'node:vm';
import { gzipSync } from 'node:zlib';
import { folders } from '../core/graph.js';
import { judge, PARENTS } from '../core/reference.js';
import { build, IDS, trees } from '../core/trees.js';
import { readJson, record, throughJson } from '../json/support.js';
import { start } from '../support/apps.js';
import { failure, misuse, resourceRole, where } from '../support/roles.js';
import { expectShare, seeded } from '../support/runs.js';
import { bundleClient } from './bundle.js';

const is: any = typed;
const asUser = async (options = {}): Promise<any> => (await start(options)).authz.for({ id: 1 });
const canOf = async (caller, requirements): Promise<any> =>
  fromSnapshot(throughJson(await caller.snapshot(requirements)));
const { bare, loaded, lookup } = folders(PARENTS);

describe('a snapshot', () => {
  it('settles each role about the caller once, and keeps only what is about the record', async () => {
    let runs = 0;
    const Admin = role('Admin', async () => (runs++, false));
    const snapshot = await (
      await asUser()
    ).snapshot({ edit: or(Admin, where({ id: 1 })), admin: Admin, post: signedIn });
    expect(snapshot).toStrictEqual({
      edit: { version: 1, where: { kind: 'eq', field: 'id', value: 1 } },
      admin: { version: 1, where: { kind: 'none' } },
      post: { version: 1, where: { kind: 'all' } },
    });
    const can = fromSnapshot(snapshot);
    expect([can('edit', { id: 1 }), can('admin'), can('post'), runs]).toEqual([true, false, true, 1]);
  });

  it.each<[string, unknown]>([
    ['decides with a function', resourceRole('Checks', { check: () => true })],
    ["is.field() compares 'a' with 'b'", via('parent', not(where({ a: is.lt(is.field('b')) })))],
    ['past 2^53', where({ a: 2 ** 60 })],
    ['past 2^53', where({ a: is.hasAny([1, 1e23]) })],
  ])('fails for what a client could not answer: %s', async (reason, edit) => {
    const error = await failure((await asUser()).snapshot({ edit }));
    expect(error).toEqual(misuse('NOT_FILTERABLE', reason));
    expect(error.message).toContain("can't hold 'edit'");
  });

  it('fails where the answer depends on a class, which JSON does not keep', async () => {
    class Post {}
    class Secret extends Post {}
    @Injectable()
    class Rules extends Abilities {
      define(they) {
        they.can(['read', 'edit'], Post, { id: 1 });
        they.cannot('read', Secret);
      }
    }
    const caller = await asUser({ policies: [Rules] });
    const can = await canOf(caller, { edit: Rules.can('edit', Post), secret: Rules.can('read', Secret) });
    expect([can('edit', { id: 1 }), can('edit', { id: 2 }), can('secret', { id: 1 })]).toEqual([true, false, false]);
    const refusal = (it) => failure(caller.snapshot({ it }));
    expect(await refusal(Rules.can('read', Post))).toEqual(misuse('NOT_FILTERABLE', 'a subclass of Post'));
    expect(await refusal(Rules.can('edit'))).toEqual(misuse('NOT_FILTERABLE', 'names no type'));
    expect(await refusal(Rules.can('read', 'Post'))).toEqual(misuse('INVALID_POLICY', 'asks by name'));
  });
});

describe('the client', () => {
  it('throws for an absent field, relation or record, under not and withLookup too', async () => {
    const First = where({ id: 1 });
    const can = await canOf(await asUser(), { not: not(First), looked: not(withLookup(via('parent', First), lookup)) });
    expect(() => can('not', {})).toThrow(misuse('MISSING_FIELD', "'id'"));
    expect(() => can('not')).toThrow(misuse('MISSING_FIELD'));
    expect(() => can('not', null)).toThrow(misuse('MISSING_FIELD'));
    expect(() => can('looked', bare[3])).toThrow(misuse('MISSING_FIELD', "'parent'"));
    expect(() => can('looked', { parent: 1 })).toThrow(misuse('TYPE_MISMATCH', "'parent'"));
    expect(() => can('toString')).toThrow(misuse('UNKNOWN_NAME', 'toString'));
  });

  it.each<[unknown, unknown]>([
    [5, 'five'],
    [true, 'true'],
    ['5', 5],
    [new Date(0), '1'],
    [is.lt(new Date(0)), '1969-01-01'],
    [new Types.ObjectId(), 'nobody'],
    [is.has('a'), 'a'],
    [is.some({ id: 1 }), [1]],
    [is.lt('10'), '9'],
    [is.gt('2030-01-01T12:00:00+02:00'), '2030-01-01T11:00:00Z'],
    [is.lt('10:00'), '9:00'],
  ])('throws as the server does where it could only guess (%#)', async (expected, a) => {
    const [caller, it] = [await asUser(), not(where({ a: expected }))];
    const can = await canOf(caller, { it });
    expect(await failure(caller.check(it, { a }))).toEqual(misuse('TYPE_MISMATCH'));
    expect(() => can('it', { a })).toThrow(misuse('TYPE_MISMATCH', "'a'"));
  });

  it.each([
    null,
    { version: 2, where: { kind: 'all' } },
    ...[
      { kind: 'xor', operands: [] },
      { kind: 'like', field: 'a', text: 'b' },
      { kind: 'not', operand: { kind: 'eq', field: 'a', value: { uuid: 'b' } } },
      { kind: 'eq', field: 'a', value: null },
      { kind: 'eq', field: 'a', value: { field: 'b' } },
      { kind: 'oneOf', field: 'a', values: { ref: 'b' } },
      { kind: 'contains', field: 'a', text: { ref: 'b' } },
      undefined,
      { kind: 'or' },
      { kind: 'and', operands: [] },
      { kind: ['all'] },
      { kind: 'not', operand: { kind: 'oneOf', field: 'a', values: [] } },
      { kind: 'oneOf', field: 'a', values: [1, 'b'] },
      { kind: 'contains', field: 'a', text: '' },
      { kind: 'null' },
      { kind: 'null', field: 'a', path: [] },
      { kind: 'eq', field: 'a', value: { boolean: 'false' } },
      ...['number', 'bigint', 'decimal', 'objectId', 'date'].map((tag) => ({
        kind: 'eq',
        field: 'a',
        value: { [tag]: 'x' },
      })),
    ].map((where) => ({ version: 1, where })),
  ])('refuses what it does not know: %j', (it: any) => {
    expect(() => fromSnapshot({ it })).toThrow(misuse('INVALID_CONDITION'));
  });

  it('goes by the kind of a node, whatever other keys it has', () => {
    const all = { kind: 'all' };
    const stray = { operand: { kind: 'none' }, operands: [all], filter: all, text: 'a', values: [2] };
    const can = (where) => fromSnapshot({ it: { version: 1, where: { ...stray, ...where } } })('it', { a: 2 });
    expect([
      can({ kind: 'none' }),
      can({ kind: 'null', field: 'a' }),
      can({ kind: 'eq', field: 'a', value: 1 }),
    ]).toEqual([false, false, false]);
  });

  it('bundles into at most 3 kB gzipped, and runs with nothing but the language', async () => {
    const { code, imports } = await bundleClient('es');
    expect(imports).toEqual([]);
    expect(gzipSync(code).length).toBeLessThanOrEqual(3000);

    const { written } = readJson('../json/fixtures/version-1.json');
    const [rules, json] = [written.map(({ rule }) => rule), throughJson(record)].map((each) => JSON.stringify(each));
    const script = `${(await bundleClient('iife')).code}; ${rules}.map((it) => authz.fromSnapshot({ it })('it', ${json}))`;
    expect(runInNewContext(script)).toEqual(written.map(({ matches }) => matches));
  });
});

describe('the client, against the server', () => {
  const from = (...values: unknown[]) => fc.constantFrom(...values);
  const digits = from('-1.5', '0', '0.0000001', '9', '10', '10.50', '9007199254740993') as fc.Arbitrary<string>;
  const big = from(-1n, 0n, 9n, 10n, 2n ** 53n, 2n ** 53n + 1n);
  const number = from(-1.5, -0, 1e-7, 9, 10, 10.5, 2 ** 53);
  const numeric = fc.oneof(number, big);
  const exact = digits.map(decimal);
  const text = from(
    '',
    'a',
    'A',
    'ab',
    '😀',
    '\uffff',
    '9',
    '10',
    '2030-01-01',
    '2030-01-01T00:00:00.000Z',
    '</script>',
  );
  const date = from(-1, 0, 1, 1893456000000, 8e15).map((time) => new Date(time as number));
  const id = from('0', '1', 'a').map((digit) => new Types.ObjectId((digit as string).repeat(24)));
  const scalar = from('a', '9', '2030-01-01T00:00:00.000Z', 9, 10, true);
  const listOf = (item) => fc.array(item, { maxLength: 3 });
  const orNull = (value) => fc.option(value, { freq: 6 });

  /** What each column holds, and the sorts of value that a rule may compare it with. */
  const COLUMNS: Record<string, [fc.Arbitrary<unknown>, ...fc.Arbitrary<unknown>[]]> = {
    number: [number, numeric, exact, from(Infinity, -Infinity)],
    bigint: [big, numeric, exact, from(Infinity, -Infinity)],
    digits: [digits, exact, digits],
    decimal: [digits.map((each) => new Decimal(each)), numeric, exact],
    decimal128: [digits.map((each) => Types.Decimal128.fromString(each)), numeric, exact],
    text: [text, text],
    date: [date, date],
    id: [id, id],
  };
  const ordered = (value) =>
    fc.tuple(from('lt', 'lte', 'gt', 'gte'), value).map(([how, each]) => is[how as string](each));
  const tests = (value) => fc.oneof(value, ordered(value), listOf(value).map(is.oneOf), fc.constant(is.null()));
  const unary = (name: string, operand) => operand.map((each) => is[name](each));
  const on = (field: string, test) => test.map((each) => ({ [field]: each }));
  const words = fc.oneof(
    ...['contains', 'startsWith', 'endsWith'].map((name) => unary(name, from('a', '9', '\ud83d'))),
  );
  const inJson = fc.oneof(scalar, ordered(from('a', 9)), unary('has', scalar), words, fc.constant(is.null()));
  const leaf = fc.oneof(
    ...Object.entries(COLUMNS).flatMap(([name, [, ...sorts]]) =>
      sorts.flatMap((sort) => [on(name, tests(sort)), on(`${name}s`, unary('hasAny', listOf(sort)))]),
    ),
    on('flag', fc.boolean()),
    on('text', words),
    on(
      'json',
      inJson.map((test) => is.at(['a'], test)),
    ),
    on(
      'json',
      inJson.map((test) => is.not(is.at(['a', 'b'], test))),
    ),
  );
  const condition = fc.oneof(
    leaf,
    fc.array(leaf, { minLength: 2, maxLength: 3 }),
    fc.tuple(leaf, leaf).map((both: any) => ({ ...both[0], ...both[1] })),
    on('one', unary('not', unary('related', leaf))),
    on('many', fc.oneof(unary('some', leaf), unary('every', leaf))),
  );
  const columns = {
    ...Object.fromEntries(
      Object.entries(COLUMNS).flatMap(([name, [held]]) => [
        [name, orNull(held)],
        [`${name}s`, orNull(listOf(orNull(held)))],
      ]),
    ),
    flag: orNull(fc.boolean()),
    json: orNull(fc.record({ a: fc.oneof(scalar, listOf(scalar), fc.record({ b: scalar })) }, { requiredKeys: [] })),
  };
  const rows = fc.sample(fc.record({ ...columns, one: orNull(fc.record(columns)), many: listOf(fc.record(columns)) }), {
    seed: 1504,
    numRuns: 25,
  });
  const sent = throughJson(rows);

  it('gives the same answer, or the same error, on records that went through JSON', async () => {
    const caller = await asUser();
    const seen = new Set();
    const options = seeded(1505, 500, 5000);
    let answered = 0;
    const attempt = (work: () => boolean) => {
      try {
        return work();
      } catch (error: any) {
        return error.code;
      }
    };
    const holds = async (given) => {
      const it = where(given);
      const can = await canOf(caller, { it });
      const expected = rows.map((row) => attempt(() => caller.checkSync(it, row)));
      expect(sent.map((row) => attempt(() => can('it', row)))).toEqual(expected);
      for (const each of expected) seen.add(each);
      if (expected.every((each) => typeof each === 'boolean')) answered++;
    };
    await fc.assert(fc.asyncProperty(condition, holds), options);
    expectShare(answered, options, 0.5);
    expect(seen).toEqual(new Set([true, false, 'TYPE_MISMATCH']));
  });

  it('agrees with the reference on any requirement, along relations too', async () => {
    const caller = await asUser();
    const relations = ['via', 'viaSome', 'inherit'];
    const options = seeded(1506, 150);
    let answered = 0;
    const holds = async (tree) => {
      const can = await canOf(caller, { it: withLookup(build(tree, []), lookup) }).catch((error) => {
        expect([error.code, /implies|"check"/.test(JSON.stringify(tree))]).toEqual(['NOT_FILTERABLE', true]);
      });
      if (!can) return;
      answered++;
      expect(IDS.filter((id) => can('it', loaded[id]))).toEqual(IDS.filter((id) => judge(tree, id).allowed));
    };
    await fc.assert(fc.asyncProperty(trees({ relations }), holds), options);
    expectShare(answered, options, 0.4);
  });
});
