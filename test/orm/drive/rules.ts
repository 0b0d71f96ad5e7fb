// Random rules on the drive. Each comes with a plain walk of the rows that uses nothing of the package.
import fc from 'fast-check';
import { and, type Condition, decimal, inherit, inheritSome, is, not, or, via, viaSome, xor } from 'nestjs-authz';
import { inspect } from 'node:util';
import { matching } from '../support/rules.js';
import { KEYS, NAMES, PRICES, type Row, SCALARS } from './rows.js';
import type { Feature } from './subject.js';

export interface Rule {
  readonly requirement: any;
  readonly text: string;
  holds(row: Row): boolean;
}

/** A value or an operator. `holds` is given the field's value, which may be null. */
interface Test {
  readonly operator: any;
  readonly text: string;
  holds(value: any, row: Row): boolean;
}

type Kind = 'files' | 'folders' | 'grants' | 'spaces' | 'tags';
type Comparator = keyof typeof SIGNS;

const SIGNS = { eq: [0], lt: [-1], lte: [-1, 0], gt: [1], gte: [0, 1] };
const comparator = fc.constantFrom<Comparator>('eq', 'lt', 'lte', 'gt', 'gte');
const operatorOf = (how: Comparator, value: any) => (how === 'eq' ? value : is[how](value));

/** False for NULL, and for values of two types. UTF-8 sorts by code point. */
function compares(left: any, how: Comparator, right: any): boolean {
  if (left === null || right === null || typeof left !== typeof right) return false;
  const sign =
    typeof left === 'string' ? Buffer.compare(Buffer.from(left), Buffer.from(right)) : Math.sign(left - right);
  return SIGNS[how].includes(sign);
}

const test = (name: string, given: unknown, operator: unknown, holds: Test['holds']): Test => ({
  operator,
  text: `${name} ${inspect(given)}`,
  holds,
});

const isNull = fc.constant(test('is', null, is.null(), (value) => value === null));

const compared = (values: readonly any[]) =>
  fc.tuple(comparator, fc.constantFrom(...values)).map(([drawn, value]) => {
    const how = typeof value === 'boolean' ? 'eq' : drawn;
    return test(how, value, operatorOf(how, value), (actual) => compares(actual, how, value));
  });

const search = fc
  .tuple(
    fc.constantFrom('startsWith', 'endsWith', 'contains'),
    fc.constantFrom('p', 'P', 'pl', 'n', 'n ', 'ä', '%', '50%', '_', 'a_', '\\', 'c\\', "'", '"', '😀', 'plan plan'),
  )
  .map(([how, text]) =>
    test(
      how,
      text,
      is[how](text),
      (value) => typeof value === 'string' && value[how === 'contains' ? 'includes' : how](text),
    ),
  );

/** None of these limits is so near a stored number that floats would misorder them. */
const decimals = fc.oneof(
  fc
    .tuple(comparator, fc.constantFrom(...PRICES, '1', '1.5', '2', '-0.5', '500.005', '1e12'))
    .map(([how, digits]) =>
      test(
        `${how} decimal`,
        digits,
        operatorOf(how, decimal(digits)),
        (value) => value !== null && compares(+value, how, +digits),
      ),
    ),
  fc
    .subarray(['0.1', '1', '1.50', '500'], { minLength: 2 })
    .map((list) =>
      test(
        'one of the decimals',
        list,
        is.oneOf(list.map((each) => decimal(each)) as any),
        (value) => value !== null && list.map(Number).includes(+value),
      ),
    ),
);

const has = (...lists: (readonly any[])[]) =>
  fc
    .oneof(...lists.map((list) => fc.subarray([...list], { minLength: 1, maxLength: Math.min(3, list.length) })))
    .map((values) =>
      test(
        'has any of',
        values,
        values.length === 1 ? is.has(values[0]) : is.hasAny(values),
        (list) => Array.isArray(list) && values.some((value) => list.includes(value)),
      ),
    );

const otherColumn = (...names: string[]) =>
  fc
    .tuple(comparator, fc.constantFrom(...names))
    .map(([how, name]) =>
      test(`${how} field`, name, operatorOf(how, (is as any).field(name)), (value, row) =>
        compares(value, how, row[name]),
      ),
    );

const ofType = (type: string) => SCALARS.filter((value) => typeof value === type);
const inJson = fc
  .tuple(
    fc.array(fc.constantFrom(...KEYS), { minLength: 1, maxLength: 2 }),
    varied(
      fc.oneof(
        compared(SCALARS),
        compared(SCALARS),
        search,
        isNull,
        has(ofType('string'), ofType('number'), ofType('boolean')),
      ),
    ),
  )
  .map(([path, inner]) =>
    test(`${inner.text} at`, path, (is as any).at(path, inner.operator), (json, row) => {
      for (const key of path)
        json = json && typeof json === 'object' && !Array.isArray(json) ? (json[key] ?? null) : null;
      return inner.holds(json, row);
    }),
  );

/** Now and then negated, or joined to another. */
function varied(tests: fc.Arbitrary<Test>): fc.Arbitrary<Test> {
  const negated = tests.map((each) =>
    test('not', each.text, is.not(each.operator), (...given) => !each.holds(...given)),
  );
  const joined = fc.tuple(tests, negated).map((both) =>
    test(
      'all of',
      both.map((each) => each.text),
      (is as any).allOf(both[0].operator, both[1].operator),
      (...given) => both.every((each) => each.holds(...given)),
    ),
  );
  return fc.oneof({ arbitrary: tests, weight: 5 }, { arbitrary: negated, weight: 1 }, { arbitrary: joined, weight: 1 });
}

function onField(field: string, tests: fc.Arbitrary<Test>): fc.Arbitrary<Rule & { condition: Condition }> {
  return varied(tests).map((each) => {
    const condition = { [field]: each.operator };
    return {
      condition,
      requirement: matching(condition),
      text: `${field} ${each.text}`,
      holds: (row) => each.holds(row[field], row),
    };
  });
}

export const RELATIONS: Record<Kind, [field: string, target: Kind, many: boolean][]> = {
  files: [
    ['folder', 'folders', false],
    ['space', 'spaces', false],
    ['tags', 'tags', true],
  ],
  folders: [
    ['parent', 'folders', false],
    ['grants', 'grants', true],
    ['files', 'files', true],
  ],
  spaces: [['parent', 'spaces', false]],
  grants: [],
  tags: [],
};

export function rulesOn(kind: Kind, lacks: readonly Feature[], depth = 3, isBan = false): fc.Arbitrary<Rule> {
  const unless = <T>(feature: Feature, ...items: T[]): T[] => (lacks.includes(feature) ? [] : items);
  const names = onField('name', fc.oneof(search, search, compared(NAMES)));
  const users = fc.constantFrom(1, 2, 3).map((id) => test('is', id, id, (value) => value === id));
  const columns = {
    files: fc.oneof(
      names,
      ...unless(
        'decimals',
        fc.oneof(onField('price', decimals), onField('size', decimals), onField('ratio', decimals)),
      ),
      ...unless('json', onField('meta', inJson), onField('meta', inJson)),
      ...unless('lists', onField('labels', has(NAMES))),
      ...unless(
        'columns',
        fc.oneof(
          onField('name', otherColumn('title')),
          onField('size', otherColumn('quota', 'ratio')),
          ...unless('dates', onField('createdAt', otherColumn('updatedAt'))),
        ),
      ),
    ),
    folders: fc.oneof(names, onField('ownerId', users), onField('ownerId', users)),
    grants: onField('userId', users),
    spaces: onField('level', compared([0, 1, 2, 3])),
    tags: names,
  };

  const known = new Map<string, fc.Arbitrary<Rule>>();
  /** `banning` is true under not() or xor(), where inherit() may have no depth. */
  function rules(kind: Kind, depth: number, banning: boolean): fc.Arbitrary<Rule> {
    const name = [kind, depth, banning].join();
    if (!known.has(name)) known.set(name, depth === 0 ? columns[kind] : compound(kind, depth - 1, banning));
    return known.get(name)!;
  }

  function compound(kind: Kind, depth: number, banning: boolean): fc.Arbitrary<Rule> {
    const [same, negated] = [rules(kind, depth, banning), rules(kind, depth, true)];
    const options = [
      columns[kind],
      negated.map(negation),
      fc.oneof(
        pair(and, same, (count) => count === 2),
        pair(or, same, (count) => count > 0),
        pair(xor, negated, (count) => count === 1),
      ),
    ];
    for (const [field, target, many] of RELATIONS[kind]) {
      if (field === 'tags' && lacks.includes('manyToMany')) continue;
      if (field === 'space' && lacks.includes('compositeKeys')) continue;
      const related = rules(target, depth, banning).map((rule) => across(field, many, rule));
      const operator = onField(field, many ? everyOrEmpty(columns[target]) : isNull);
      options.push(fc.oneof({ arbitrary: related, weight: 4 }, { arbitrary: operator, weight: 1 }));
      const limits = [...unless('recursion', Infinity, Infinity), ...(banning ? [] : [2])];
      if (limits.length === 0 || (target !== 'folders' && target !== 'spaces')) continue;
      const inherited = fc
        .tuple(rules(target, depth, banning), fc.constantFrom(...limits))
        .map((drawn) => inheriting(...drawn));
      options.push(field === 'parent' ? inherited : inherited.map((rule) => across(field, false, rule)));
    }
    return fc.oneof(...options);
  }
  return rules(kind, depth, isBan);
}

function pair(combinator: any, rules: fc.Arbitrary<Rule>, passes: (count: number) => boolean): fc.Arbitrary<Rule> {
  return fc.tuple(rules, rules).map(([left, right]) => ({
    requirement: combinator(left.requirement, right.requirement),
    text: `${combinator.name}(${left.text}, ${right.text})`,
    holds: (row) => passes(Number(left.holds(row)) + Number(right.holds(row))),
  }));
}

function everyOrEmpty(rules: fc.Arbitrary<Rule & { condition: Condition }>): fc.Arbitrary<Test> {
  return fc.oneof(
    rules.map((rule) =>
      test('every', rule.text, is.every<unknown>(rule.condition), (rows: Row[]) =>
        rows.every((row) => rule.holds(row)),
      ),
    ),
    fc.constant(test('is', [], is.empty(), (rows) => rows.length === 0)),
  );
}

export function across(field: string, many: boolean, rule: Rule): Rule {
  return {
    requirement: ((many ? viaSome : via) as any)(field, rule.requirement),
    text: `via(${field}, ${rule.text})`,
    holds: (row) => [row[field] ?? []].flat().some((related) => rule.holds(related)),
  };
}

function inheriting(rule: Rule, depth: number): Rule {
  return {
    requirement: (inherit as any)('parent', rule.requirement, depth === Infinity ? undefined : { depth }),
    text: `inherit(${rule.text}, ${depth})`,
    holds(start) {
      const seen: Row[] = [];
      for (let row = start; row && !seen.includes(row) && seen.length <= depth; row = row.parent) seen.push(row);
      return seen.some((row) => rule.holds(row));
    },
  };
}

/** Rules on folders that end a walk early, or count. Their parts are any rules, walks included. */
export function walksOn(lacks: readonly Feature[]): fc.Arbitrary<Rule> {
  const parts = fc.oneof(rulesOn('folders', lacks, 0), rulesOn('folders', lacks, 1, true));
  const counts = countsOn('folders');
  const options = [
    fc.tuple(parts, parts).map((drawn) => inheritingUntil(...drawn)),
    counts,
    fc.tuple(counts, parts).map((drawn) => inheritingUntil(...drawn)),
  ];
  return fc.tuple(fc.oneof(...options), fc.boolean()).map(([rule, isBan]) => (isBan ? negation(rule) : rule));
}

/** Counts of a to-many relation's rows, or of those with one of some ids. */
export function countsOn(kind: 'files' | 'folders'): fc.Arbitrary<Rule> {
  const fields = RELATIONS[kind].flatMap(([field, , many]) => (many ? [field] : []));
  const tests = varied(compared([0, 1, 2, 3]));
  return fc.tuple(fc.constantFrom(...fields), tests, fc.constantFrom(undefined, 3, 30)).map(([field, each, last]) => ({
    requirement: matching({
      [field]: last ? is.count<unknown>(each.operator, { id: is.lte(last) }) : is.count(each.operator),
    }),
    text: `count of ${field} up to ${last} ${each.text}`,
    holds: (row) => each.holds(row[field].filter(({ id }: Row) => !last || id <= last).length, row),
  }));
}

/** Paths that lead back to their table, with to-one and to-many relations in each place. */
const ROUNDS = {
  files: [['folder', 'parent', 'files']],
  folders: [['parent'], ['files', 'folder', 'parent'], ['parent', 'files', 'folder']],
};

export function spreadsOn(kind: 'files' | 'folders', lacks: readonly Feature[]): fc.Arbitrary<Rule> {
  const parts = fc.oneof(rulesOn(kind, lacks, 0), rulesOn(kind, lacks, 1, true));
  const rules = fc.tuple(fc.constantFrom(...ROUNDS[kind]), parts).map(([path, rule]): Rule => ({
    requirement: (inheritSome as any)(path, rule.requirement),
    text: `inheritSome(${path.join('.')}, ${rule.text})`,
    holds(start) {
      const seen = new Set([start]);
      for (const row of seen)
        for (const next of path.reduce((rows, field) => rows.flatMap((each) => each[field] ?? []), [row]))
          seen.add(next);
      return [...seen].some((row) => rule.holds(row));
    },
  }));
  return fc.oneof(rules, rules.map(negation));
}

export function negation(rule: Rule): Rule {
  return { requirement: not(rule.requirement), text: `not(${rule.text})`, holds: (row) => !rule.holds(row) };
}

function inheritingUntil(rule: Rule, until: Rule): Rule {
  return {
    requirement: (inherit as any)('parent', rule.requirement, { until: until.requirement }),
    text: `inherit(${rule.text}, until ${until.text})`,
    holds(start) {
      const seen: Row[] = [];
      for (let row = start; row && !seen.includes(row); row = until.holds(row) ? null : row.parent) seen.push(row);
      return seen.some((row) => rule.holds(row));
    },
  };
}
