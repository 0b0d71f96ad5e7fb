import { inspect } from 'node:util';
import { instanceToPlain } from 'class-transformer';
import fc from 'fast-check';
import { anyone, fieldRules, nobody, not, or, signedIn } from 'nestjs-authz';
import { start } from '../support/apps.js';
import { resourceRole } from '../support/roles.js';
import { expectShare, seeded } from '../support/runs.js';
import { Admin, admin, ann, Author, bob, Published, statusOf } from './support.js';

const Odd = resourceRole('Odd', { check: async (_, { id }) => id % 2 === 1 });

/** Each requirement, with what it means. */
const MEANINGS = new Map<unknown, (user: any, row: any) => boolean>([
  [anyone, () => true],
  [nobody, () => false],
  [signedIn, (user) => user !== null],
  [Published, (_, row) => !row.draft],
  [or(Admin, Author), (user, row) => user?.admin === true || user?.id === row.authorId],
  [not(Author), (user, row) => user?.id !== row.authorId],
  [Odd, (_, row) => row.id % 2 === 1],
]);

class Entity {
  get computed() {
    return `<computed ${(this as any).id}>`;
  }
  toJSON() {
    return { ...this, computed: this.computed };
  }
}

const requirement = fc.oneof(fc.constant(anyone), fc.constantFrom(...MEANINGS.keys()));
const fields = {
  a: requirement,
  b: requirement,
  computed: requirement,
  json: requirement,
  one: requirement,
  many: requirement,
};
/** Each of the two sets of rules judges what the other nests. */
const spec = fc.record({ when: requirement, read: fc.record(fields, { requiredKeys: [] }) });

const rowAt = (depth: number): fc.Arbitrary<any> =>
  fc.record(
    {
      ...{
        draft: fc.boolean(),
        authorId: fc.constantFrom(1, 2),
        isEntity: fc.boolean(),
        isReversed: fc.boolean(),
        a: fc.constant(1),
      },
      ...(depth > 0 && { one: fc.option(rowAt(depth - 1)), many: fc.array(rowAt(depth - 1), { maxLength: 3 }) }),
    },
    { requiredKeys: ['draft', 'authorId'] },
  );

/** Gives every value a text that nothing else has. */
function build({ isEntity, isReversed, a, one, many, ...columns }: any, ids: { next: number }) {
  const id = ids.next++;
  const entries = Object.entries({
    ...{
      id,
      ...columns,
      b: `<b ${id}>`,
      hash: `<hash ${id}>`,
      json: { deep: [`<json ${id}>`] },
      ...(a && { a: `<a ${id}>` }),
    },
    ...{ one: one && build(one, ids), many: many?.map((each) => build(each, ids)) },
  });
  return Object.assign(isEntity ? new Entity() : {}, Object.fromEntries(isReversed ? entries.reverse() : entries));
}

it('gives what a plain reading of the rules gives, and no other value however it is written out', async () => {
  const { authz } = await start();
  const input = fc.tuple(
    fc.tuple(spec, spec),
    fc.array(rowAt(2), { maxLength: 12 }),
    fc.constantFrom(null, ann, bob, admin),
  );
  const options = seeded(13, 60, 3000);
  let redacted = 0;
  const property = fc.asyncProperty(input, async ([specs, drawn, user]) => {
    const rules = specs.map(({ when, read }, index) => {
      const ruleOf = (name, own) =>
        name === 'json'
          ? { when: own, whole: true }
          : /one|many/.test(name)
            ? { when: own, fields: () => rules[1 - index] }
            : own;
      return fieldRules({
        when,
        read: Object.fromEntries(Object.entries(read).map(([name, own]) => [name, ruleOf(name, own)])),
      } as any);
    });
    const passes = (own, row) => MEANINGS.get(own)!(user, row);
    function plainly(row, index: number) {
      if (!row || !passes(specs[index]!.when, row)) return null;
      const names = Object.entries(specs[index]!.read).filter(
        ([name, own]) => passes(own, row) && row[name] !== undefined,
      );
      const shown = (name) =>
        name === 'many'
          ? row.many.flatMap((each) => plainly(each, 1 - index) ?? [])
          : name === 'one'
            ? plainly(row.one, 1 - index)
            : row[name];
      return Object.fromEntries(names.map(([name]) => [name, shown(name)]));
    }
    const ids = { next: 0 };
    const all = drawn.map((each) => build(each, ids));
    const [rows, original] = [all.filter((row) => plainly(row, 0)), JSON.stringify(all)];
    if (rows.length < all.length) expect(await statusOf(authz.for(user).redact(rules[0]!, all))).toBe(user ? 403 : 401);

    const [copies, expected] = [await authz.for(user).redact(rules[0]!, rows), rows.map((row) => plainly(row, 0))];
    expect(JSON.parse(JSON.stringify(copies))).toEqual(expected);
    const valuesIn = (text: string) => new Set(text.match(/<\w+ \d+>/g));
    const inspected = inspect(copies, { depth: null, showHidden: true, getters: true });
    expect(valuesIn(inspected + JSON.stringify(instanceToPlain(copies)))).toEqual(valuesIn(JSON.stringify(expected)));
    expect(JSON.stringify(all)).toBe(original);
    if (expected.some((copy) => Object.keys(copy).length > 0)) redacted++;
  });
  await fc.assert(property, options);
  expectShare(redacted, options, 0.3);
});
