// Whatever a parser is given, it gives a result or an AuthzError. test/json/form.spec.ts holds storedRole() to the same.
import fc from 'fast-check';
import { anyone, decimal, expr, fieldRules, is, nobody, not, resourceRole, storedRole } from 'nestjs-authz';
import { fromSnapshot } from 'nestjs-authz/client';
import { Op } from 'sequelize';
import { storePermissions } from '../../src/policies/acl/stored-lists.js';
import { damaged } from '../json/damaged.js';
import { options, record, throughJson } from '../json/support.js';
import { start } from '../support/apps.js';
import { failure, misuse, where } from '../support/roles.js';
import { expectShare, seeded } from '../support/runs.js';

const anything = fc.anything({ withBigInt: true, withDate: true, withSparseArray: true, withNullPrototype: true });
const textOf = (...units: string[]) => fc.string({ unit: fc.constantFrom(...units), maxLength: 6 });
const REFUSED = Symbol('refused');

async function attempt(work: () => unknown): Promise<unknown> {
  try {
    return await work();
  } catch (error: any) {
    if (error.name !== 'AuthzError') throw error;
    return REFUSED;
  }
}

/** Each outcome must be met in a tenth of the runs, so that the inputs neither all fail at once nor all pass. */
async function fuzz(seed: number, input: fc.Arbitrary<any>, parse: (input: any) => unknown): Promise<void> {
  const results: unknown[] = [];
  await fc.assert(
    fc.asyncProperty(input, async (given) => void results.push(await attempt(() => parse(given)))),
    seeded(seed, 500),
  );
  const refused = results.filter((result) => result === REFUSED).length;
  expect(Math.min(refused, results.length - refused)).toBeGreaterThan(results.length / 10);
}

let authz: any;
beforeEach(async () => (authz = (await start()).authz.for({ id: 1 })));

describe('any input gives a result or an AuthzError', () => {
  it('to fromSnapshot(), which agrees with storedRole() wherever both read a rule', async () => {
    const whole: any = { ...record, board: null };
    const snapshots = fc.oneof(
      { weight: 6, arbitrary: damaged.map((it) => ({ it })) },
      anything,
      fc.record({ it: anything }),
    );
    let compared = 0;
    await fuzz(2011, snapshots, async (snapshot) => {
      const answer = fromSnapshot(snapshot)('it', throughJson(whole));
      const own = await attempt(() => authz.checkSync(storedRole('it', snapshot.it, options), whole));
      expect([answer, REFUSED]).toContain(own);
      expect(typeof answer).toBe('boolean');
      if (own !== REFUSED) compared++;
    });
    expectShare(compared, seeded(2011, 500), 0.05);
  });

  it('to fromSnapshot(), however deep', () => {
    let where: any = { kind: 'all' };
    for (let depth = 0; depth < 100_000; depth++) where = { kind: 'not', operand: where };
    expect(() => fromSnapshot({ it: { version: 1, where } })).toThrow(misuse('INVALID_CONDITION'));
  });

  it('to expr', async () => {
    const between = fc.oneof(
      { weight: 6, arbitrary: fc.constantFrom('&', ' | ', '^~') },
      textOf('&', '|', '^', '~', '(', ')', ' ', '\n', '\\', 'a', '😀'),
      anything,
    );
    const edge = fc.oneof({ weight: 6, arbitrary: fc.constant('') }, between);
    const templates = fc.tuple(edge, fc.array(between, { maxLength: 3 }), edge).map(([a, b, c]) => [a, ...b, c]);
    await fuzz(2012, templates, (parts) => authz.check(expr(parts, ...parts.slice(1).map(() => anyone))));
    expect(() => expr`${anyone} \u ${nobody}`).toThrow(misuse('INVALID_EXPRESSION', 'but found \\'));
  });

  it('to a condition', async () => {
    const { condition } = fc.letrec<any>((tie) => ({
      test: fc.oneof(
        { maxDepth: 3 },
        { weight: 4, arbitrary: fc.nat(3) },
        anything,
        fc
          .tuple(fc.constantFrom(...Object.keys(is)), fc.array(tie('operand'), { maxLength: 2 }))
          .map(([name, operands]) => ({
            make: () => is[name](...operands.map(made)),
          })),
      ),
      operand: fc.oneof({ maxDepth: 3 }, tie('test'), fc.array(fc.string()), tie('condition')),
      condition: fc.record({ id: tie('test') }).map(({ id }) => ({ make: () => ({ id: made(id) }) })),
    }));
    const made = (draft) => (typeof draft?.make === 'function' ? draft.make() : draft);
    await fuzz(2013, fc.oneof({ weight: 5, arbitrary: condition }, anything), async (draft) => {
      const role = where(made(draft));
      await authz.where(role);
      return authz.check(role, { id: 1 });
    });
  });

  it('to decimal()', () =>
    fuzz(2014, fc.oneof(textOf('0', '1', '9', '.', '-', '+', 'e'), anything), (given) => {
      expect(String(decimal(given))).toMatch(/^-?\d+(\.\d+)?$/);
    }));

  it("to an Acl's lists", () => {
    const lists = fc.dictionary(fc.constantFrom('owner', 'other', 'x'), fc.oneof(fc.array(fc.string()), anything));
    return fuzz(
      2015,
      fc.oneof(
        textOf('0', '7', '8'),
        fc.nat(0o777).map((mode) => mode.toString(8)),
        lists,
        anything,
      ),
      (given) => storePermissions(given, 'stamp()'),
    );
  });

  it('to the reader of a body, or a 400 or 403', () => {
    const rules = fieldRules<any>({ read: { a: anyone }, write: { a: anyone, b: { when: anyone, whole: true } } });
    const bodies = fc.oneof(anything, fc.dictionary(fc.constantFrom('a', 'b'), anything));
    return fuzz(2016, bodies, (body) =>
      authz.authorizeUpdate(anyone, { a: 1 }, body, rules).catch((error) => {
        expect([400, 403]).toContain(error.getStatus());
        return REFUSED;
      }),
    );
  });
});

describe('a symbol as a key', () => {
  const condition = { id: 1, [Op.or]: [{ state: 'open' }] };
  const secret = { id: 1, state: 'secret' };

  it('is an error in every question about a record that the other keys match', async () => {
    const Open = resourceRole<any>('Open', () => condition);
    const rows = Array<object>(20).fill(secret);
    for (const rule of [Open, not(Open)]) {
      const questions = [
        () => authz.check(rule, secret),
        () => authz.checkSync(rule, secret),
        () => authz.filter(rule, rows),
        () => authz.checkMany({ rule }, rows),
        () => authz.redact(fieldRules({ read: { id: rule } }), secret),
        () => authz.where(rule),
      ];
      for (const ask of questions) expect(await failure(ask)).toEqual(misuse('INVALID_CONDITION', 'symbol'));
    }
  });

  it('is an error in a stored rule', () => {
    for (const where of [
      { kind: 'all', [Op.or]: [] },
      { kind: 'eq', field: 'at', value: { ref: 'user.id', [Op.or]: [] } },
    ])
      expect(() => storedRole('it', { version: 1, where }, options)).toThrow(misuse('INVALID_CONDITION'));
  });
});

describe('is.empty() on a list of scalars', () => {
  it('counts the items, on the server and in the browser', async () => {
    const Bare = where({ tags: is.empty() });
    const can = fromSnapshot(await authz.snapshot({ Bare }));
    for (const [tags, isEmpty] of [
      [[], true],
      [null, true],
      [['a'], false],
      [[0, null], false],
    ])
      expect([
        await authz.check(Bare, { tags }),
        await authz.check(not(Bare), { tags }),
        can('Bare', { tags }),
      ]).toEqual([isEmpty, !isEmpty, isEmpty]);
  });
});
