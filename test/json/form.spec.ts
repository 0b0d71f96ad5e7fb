import { Ajv2020 } from 'ajv/dist/2020.js';
import fc from 'fast-check';
import { AuthzError, storedRole } from 'nestjs-authz';
import { fromSnapshot } from 'nestjs-authz/client';
import { readRule } from '../../src/core/json/read.js';
import { writeRule } from '../../src/core/json/write.js';
import { start } from '../support/apps.js';
import { misuse } from '../support/roles.js';
import { expectShare, seeded } from '../support/runs.js';
import { damaged } from './damaged.js';
import { options, readJson, record, stored, throughJson, user } from './support.js';

const { written, onlyRead } = readJson('./fixtures/version-1.json');
const cases: any[] = [...written, ...onlyRead];
const meetsSchema = new Ajv2020({ strict: true }).compile(readJson('../../docs/reference/rule.schema.json'));
const eq = (value: unknown, field = 'id') => ({ kind: 'eq', field, value });
const refusal = (text: string) => misuse('INVALID_CONDITION', text);

describe('version 1', () => {
  it('means what it always has', async () => {
    const caller = (await start()).authz.for(user);
    for (const { rule, matches } of cases) {
      expect([rule, await caller.check(storedRole('it', rule, options), record)]).toEqual([rule, matches]);
    }
  });

  it('is written as it always was, and means the same to the client', async () => {
    const caller = (await start()).authz.for(user);
    for (const { rule, matches } of written) {
      expect(await caller.snapshot({ it: storedRole('it', rule, options) })).toStrictEqual({ it: rule });
      expect([rule, fromSnapshot({ it: rule })('it', throughJson(record))]).toEqual([rule, matches]);
    }
  });

  it('can hold a comparison of two fields, which no snapshot does', async () => {
    const where = { kind: 'lt', field: 'id', value: { field: 'big' } };
    expect(writeRule(await (await start()).authz.for(user).where(stored(where)))).toEqual({ version: 1, where });
  });

  it('meets the schema, and has an example of each of its kinds', () => {
    expect(cases.filter(({ rule }) => !meetsSchema(rule))).toEqual([]);
    const kinds = (meetsSchema.schema as any).$defs.node.anyOf.flatMap((node) => node.properties.kind.enum);
    expect(new Set(written.map(({ rule }) => rule.where.kind))).toEqual(new Set(kinds));
  });
});

describe('the reader', () => {
  it.each<[unknown, string]>([
    [null, 'is null. Give { "version": 1'],
    ['{"version":1}', 'Parse the JSON first.'],
    [{ where: { kind: 'all' } }, 'is not of version 1'],
    [{ version: 2, where: { kind: 'all' }, more: 1 }, 'the only one that can be read. (at version)'],
    [{ version: 1 }, 'lacks "where".'],
    [{ version: 1, wher: {} }, "the unknown key 'wher'. Did you mean 'where'?"],
  ])('refuses the rule %j', (rule, message) => {
    expect(() => storedRole('own', rule, options)).toThrow(refusal(message));
  });

  it.each<[unknown, string]>([
    [true, 'has a boolean where it needs an object with a "kind". (at where)'],
    [{ kind: 'oneof' }, "the unknown kind 'oneof'. Did you mean 'oneOf'? (at where.kind)"],
    [{ kind: 'constructor' }, "the unknown kind 'constructor'."],
    [{ kind: `\n${'x'.repeat(99)}` }, `the unknown kind '\\n${'x'.repeat(59)}…'.`],
    [{ kind: 'all', operands: [] }, "the unknown key 'operands'."],
    [JSON.parse('{"kind":"all","__proto__":{}}'), "the unknown key '__proto__'."],
    [{ kind: 'and', operands: [] }, 'has an empty list. Give at least one item. (at where.operands)'],
    [{ kind: 'oneOf', field: 'id', values: [] }, 'has an empty list.'],
    [{ kind: 'oneOf', field: 'id', values: 1 }, 'has a number where it needs a list.'],
    [{ kind: 'oneOf', field: 'id', values: [{ field: 'id' }] }, 'an object that is no value'],
    [{ kind: 'or', operands: [eq(1), { kind: 'not', operand: eq(null) }] }, '(at where.operands[1].operand.value)'],
    [eq(null), 'use the kind "null"'],
    [eq(Infinity), 'has Infinity where it needs a value.'],
    [eq(new Date(), 'at'), 'an instance of Date'],
    [eq({}), 'an object that is no value'],
    [eq({ ref: 'user.id', or: 1 }), 'an object that is no value'],
    [eq({ bigint: 1 }), 'has a number where it needs a string. (at where.value.bigint)'],
    [eq({ bigint: '1.0' }), 'an invalid bigint'],
    [eq({ number: 'NaN' }), 'an invalid number'],
    [eq({ decimal: '1e3' }, 'price'), 'an invalid decimal. Write it like "-12.50".'],
    [eq({ objectId: 'ABC' }, 'owner'), 'an invalid objectId'],
    [eq({ date: '2030-01-31T12:00:00' }, 'at'), 'an invalid date'],
    [eq({ date: '2030-02-30T12:00:00Z' }, 'at'), 'an invalid date'],
    [eq({ date: '2030-13-01T12:00:00Z' }, 'at'), 'an invalid date'],
    [{ kind: 'contains', field: 'name', text: '' }, 'has an empty text'],
    [{ ...eq(1, 'settings'), path: [0] }, '(at where.path[0])'],
  ])('refuses %j, naming the place', (where, message) => {
    expect(() => stored(where)).toThrow(refusal(message));
  });

  const nested = (depth: number) => {
    let node: object = eq(1);
    while (--depth > 0) node = { kind: 'not', operand: node };
    return node;
  };

  it.each<[string, number, (size: number) => unknown]>([
    ['levels', 32, nested],
    ['nodes', 1000, (size) => ({ kind: 'or', operands: Array.from({ length: size - 1 }, (_, id) => eq(id)) })],
    ['values', 10_000, (size) => ({ kind: 'oneOf', field: 'id', values: Array.from({ length: size }, (_, id) => id) })],
    ['characters', 500_000, (size) => eq('x'.repeat(size - 'eqname'.length), 'name')],
  ])('takes %s up to %i', (what, limit, sized) => {
    expect(() => stored(sized(limit))).not.toThrow();
    expect(() => stored(sized(limit + 1))).toThrow(refusal(`more than ${limit} ${what}`));
  });

  it('stops reading at a limit, however much follows', () => {
    let reads = 0;
    const endless = (item: unknown) =>
      new Proxy([], { get: (list, key) => (key === 'length' ? 2 ** 32 - 1 : (list[key] ?? (reads++, item))) });
    expect(() => stored({ kind: 'oneOf', field: 'id', values: endless(1) })).toThrow(refusal('10000 values'));
    expect(() => stored({ kind: 'and', operands: endless({ kind: 'all' }) })).toThrow(refusal('1000 nodes'));
    expect(reads).toBe(10_001 + 1000);

    const loop: any = { kind: 'and', operands: [] };
    loop.operands.push(loop, loop);
    for (const where of [loop, nested(100_000)]) expect(() => stored(where)).toThrow(refusal('32 levels'));
  });

  it('keeps no hold on its input', async () => {
    const where = { kind: 'oneOf', field: 'id', values: [{ ref: 'user.id' }, 4] };
    const role = stored(where);
    where.values.push(5);
    expect(await (await start()).authz.for(user).check(role, record)).toBe(false);
  });
});

describe('any input', () => {
  function attempt(work: () => unknown): any {
    try {
      return work();
    } catch (error) {
      expect(error).toEqual(refusal("The rule 'it' "));
      return error;
    }
  }

  it('gives an AuthzError, or a rule that can judge a record', async () => {
    const caller = (await start()).authz.for(user);
    const whole: any = { ...record, board: null };
    whole.parent = whole;
    const anything = fc.anything({ withBigInt: true, withDate: true, withSparseArray: true, withNullPrototype: true });
    const made = new Set<boolean>();
    const runs = seeded(1501, 800, 10_000);
    let judged = 0;
    const input = fc.oneof(
      { weight: 8, arbitrary: damaged },
      anything,
      fc.record({ version: fc.nat(1), where: anything }),
    );
    const holds = (rule) => {
      const role = attempt(() => storedRole('it', rule, options));
      made.add(role instanceof AuthzError);
      // Only a value with no stated type can still turn out to be wrong.
      if (role instanceof AuthzError || JSON.stringify(rule).includes('user.name')) return;
      expect(typeof caller.checkSync(role, whole)).toBe('boolean');
      judged++;
    };
    fc.assert(fc.property(input, holds), runs);
    expectShare(judged, runs, 0.1);
    expect(made.size).toBe(2);
  });

  it('is read exactly when it meets the schema, but for a day that does not exist', () => {
    const runs = seeded(1502, 800, 10_000);
    let read = 0;
    const holds = (rule) => {
      const result = attempt(() => readRule(rule, 'it'));
      const isRead = !(result instanceof AuthzError);
      if (isRead) read++;
      if (isRead === meetsSchema(rule)) return;
      expect([result.message, JSON.stringify(rule)]).toEqual([
        expect.stringContaining('invalid date'),
        expect.stringMatching(/-(29|3[01])T|"[-+][2-9]\d{5}-|"-000000/),
      ]);
    };
    fc.assert(fc.property(damaged, holds), runs);
    expectShare(read, runs, 0.1);
    expectShare(runs.numRuns - read, runs, 0.1);
  });
});
