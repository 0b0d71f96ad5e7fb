// Rules, rows and calls on the tracker, from so few values that they often meet.
import fc, { type Arbitrary } from 'fast-check';
import type { Data, TrackerSubject } from '../tracker.js';
import {
  type Action,
  type Call,
  type Field,
  keyColumnsOf,
  type Name,
  RELATIONS,
  type Rule,
  type Rules,
  targetOf,
} from './reference.js';

const [USERS, PROJECTS, TASKS, LABELS] = [
  [1, 2, 3],
  [1, 2, 3, 4],
  [1, 2, 3, 4, 5],
  ['bug', 'idea', 'spy'],
];

/** A table's `read` may ask only those before it, since a circle stops the boot. */
export const COLUMNS: Record<Name, Record<string, unknown[]>> = {
  orgs: { name: ['a', 'b'] },
  projects: { name: ['a', 'b'], orgId: [1, 2], parentId: [null, ...PROJECTS] },
  members: { role: ['admin', 'reader'], projectId: PROJECTS, userId: USERS },
  labels: { name: LABELS, orgId: [1, 2] },
  tasks: {
    urgent: [true, false],
    title: ['a', 'b'],
    state: ['open', 'closed'],
    projectId: PROJECTS,
    assigneeId: [null, ...USERS],
    authorId: [null, ...USERS],
  },
  comments: { body: ['a', 'b'], taskId: TASKS, authorId: [null, ...USERS] },
};

const NAMES = Object.keys(COLUMNS) as Name[];
const REQUIRED = ['name', 'orgId', 'role', 'projectId', 'userId', 'title', 'body', 'taskId'];
const HOOK_TITLES = ['close:', 'assign:1', 'assign:2', 'move:1', 'move:2'];

const among = <T>(values: readonly T[]) => fc.constantFrom(...values);
const weighted = <T>(...choices: [number, Arbitrary<T>][]) =>
  fc.oneof(...choices.map(([weight, arbitrary]) => ({ weight, arbitrary })));
const mapValues = (object: object, map: (value: any, name: string) => any) =>
  Object.fromEntries(Object.entries(object).map(([name, value]) => [name, map(value, name)]));
const ANYONE = fc.constant<Rule>({ op: 'anyone' });

export function scenarios(
  lacks: NonNullable<TrackerSubject['lacks']>,
): Arbitrary<{ rules: Rules; data: Data; calls: Call[] }> {
  const hasLinks = !lacks.includes('many-to-many');
  const tables = NAMES.filter((table) => table !== 'members' || !lacks.includes('composite keys'));

  /** `asks` are the tables whose `read` it may ask, once it has followed a relation. */
  function tree(table: Name, depth: number, asks: Name[], isRelated = false): Arbitrary<Rule> {
    const onColumns = Object.entries(COLUMNS[table]).flatMap(([column, values]): Rule[] => [
      ...values.flatMap((value): Rule[] => [
        { op: 'equals', column, value },
        { op: 'differs', column, value },
      ]),
      ...(values.includes(2) ? [{ op: 'above', column, value: 1 } as const] : []),
    ]);
    const mine = ['userId', 'assigneeId', 'authorId']
      .filter((column) => column in COLUMNS[table])
      .map((column): Rule => ({ op: 'mine', column }));
    const leaf = weighted<Rule>(
      [5, among(onColumns)],
      [3, among<Rule>([...mine, { op: 'signedIn' }, { op: 'finance' }])],
      [isRelated && asks.includes(table) && tables.includes(table) ? 3 : 0, fc.constant({ op: 'can' })],
    );
    if (depth === 0) return leaf;
    const inner = later(() => tree(table, depth - 1, asks, isRelated));
    const steps = Object.entries(RELATIONS[table]).flatMap(([relation, { to, key }]) => {
      if (relation === 'labels' && !hasLinks) return [];
      const ops = !key ? ['viaSome'] : to === table ? ['via', 'inherit'] : ['via'];
      return ops.map(
        (op) =>
          fc.record({
            op: fc.constant(op),
            relation: fc.constant(relation),
            operand: later(() => tree(to, depth - 1, asks, isRelated || op !== 'inherit')),
          }) as Arbitrary<Rule>,
      );
    });
    return weighted<Rule>(
      [2, leaf],
      [2, fc.record({ op: fc.constant('not'), operand: inner })],
      [3, fc.record({ op: among(['and', 'or', 'or'] as const), operands: fc.tuple(inner, inner) })],
      [4, fc.oneof(...steps)],
    );
  }

  /** A write must pass many rules, so most of them are generous, or none would get as far as the save. */
  function rule(table: Name, open: number, asks = NAMES): Arbitrary<Rule> {
    const either = fc
      .tuple(tree(table, 2, asks), tree(table, 2, asks))
      .map((operands): Rule => ({ op: 'or', operands }));
    return weighted([open, ANYONE], [2, either], [1, tree(table, 3, asks)]);
  }

  const fieldsOf = (table: Name) => [
    ...Object.keys(COLUMNS[table]),
    ...(table === 'tasks' && hasLinks ? ['labels'] : []),
  ];

  function field(table: Name, name: string): Arbitrary<Field> {
    const target = targetOf(table, name);
    const [column, [value]] = Object.entries(COLUMNS[table])[0]!;
    const isKey = keyColumnsOf(table).includes(name);
    const references =
      target &&
      weighted<Field['references']>(
        [name === 'labels' ? 0 : 3, fc.constant(undefined)],
        [2, rule(target, 2)],
        [
          name === 'labels' ? 0 : 1,
          fc.record({
            column: fc.constant(column),
            value: fc.constant(value),
            ifSo: rule(target, 1),
            ifNot: rule(target, 3),
          }),
        ],
      );
    return fc.record({
      read: isKey || name === 'labels' ? ANYONE : rule(table, 5),
      when: rule(table, 10),
      on: isKey
        ? fc.constant(undefined)
        : weighted(
            [3, fc.constant(undefined)],
            [6, fc.constant(['create', 'update', 'review'])],
            [1, among([['review'], ['create'], ['update']])],
          ),
      references: references ?? fc.constant(undefined),
    });
  }

  function rulesOf(table: Name): Arbitrary<Rules> {
    const action = weighted<Action>(
      [2, rule(table, 1)],
      [1, fc.record({ before: rule(table, 2), after: rule(table, 2) })],
    );
    return fc.record({
      table: fc.constant(table),
      read: fc.record(
        mapValues(COLUMNS, (_, name) => rule(name as Name, 2, NAMES.slice(0, NAMES.indexOf(name as Name)))),
      ) as Arbitrary<Rules['read']>,
      actions: fc.record({ create: action, update: action, review: action, delete: action }),
      fields: fc.record(Object.fromEntries(fieldsOf(table).map((name) => [name, field(table, name)]))),
      signs: 'authorId' in COLUMNS[table] ? fc.boolean() : fc.constant(false),
    });
  }

  const rowOf = (table: Name, own = {}) =>
    fc.record<any>({ ...mapValues(COLUMNS[table], among), ...mapValues(own, fc.constant) });
  const rowsOf = (table: Name, ids: unknown[]) =>
    fc.tuple(...ids.map((id) => rowOf(table, table === 'labels' ? { id, name: id } : { id })));
  const memberKeys = PROJECTS.flatMap((projectId) => USERS.map((userId) => ({ projectId, userId })));
  const data: Arbitrary<Data> = fc.record({
    orgs: rowsOf('orgs', [1, 2]),
    projects: rowsOf('projects', PROJECTS),
    members: fc
      .subarray(memberKeys, { minLength: 5, maxLength: 9 })
      .chain((keys) => fc.tuple(...keys.map((key) => rowOf('members', key)))),
    tasks: rowsOf('tasks', TASKS),
    labels: rowsOf('labels', LABELS),
    taskLabels: fc.subarray(hasLinks ? TASKS.flatMap((taskId) => LABELS.map((labelId) => ({ taskId, labelId }))) : []),
    comments: rowsOf('comments', TASKS),
  });

  function callOn(table: Name): Arbitrary<Call> {
    function sent(name: string): Arbitrary<unknown> {
      if (name === 'labels') return weighted([9, fc.subarray(LABELS)], [1, fc.constant(['bug', 'none'])]);
      const rare =
        name === 'title' && !lacks.includes('hooks')
          ? ([8, among(HOOK_TITLES)] as const)
          : ([targetOf(table, name) ? 1 : 0, fc.constant(99)] as const);
      return weighted<unknown>([14, among(COLUMNS[table][name]!)], [...rare]);
    }
    const valuesFor = (names: string[]) =>
      fc.record<any>(Object.fromEntries(names.map((name) => [name, sent(name)]))).map((values) => ({ ...values }));
    const names = fieldsOf(table);
    const changes = fc.subarray(names, { minLength: 1, maxLength: 2 }).chain(valuesFor);
    const input = fc
      .subarray(names, { maxLength: 2 })
      .chain((some) => valuesFor(names.filter((name) => REQUIRED.includes(name) || some.includes(name))));
    const settable = names.filter((name) => !['labels', 'authorId', ...keyColumnsOf(table)].includes(name));
    const set = weighted([5, fc.constant({})], [1, among(settable).chain((name) => valuesFor([name]))]);
    const user = weighted([1, fc.constant(null)], [6, among(USERS.map((id) => ({ id, isFinance: id < 3 })))]);
    const all: unknown[] = table === 'members' ? memberKeys : table === 'projects' ? PROJECTS : TASKS;
    const keys = weighted(
      [14, among(all).map((key) => [key])],
      [5, fc.shuffledSubarray(all, { minLength: 2, maxLength: 3 })],
      [table === 'members' ? 0 : 1, fc.constant([1, 99])],
    );
    const inputs = weighted([3, fc.tuple(input)], [1, fc.tuple(input, input) as Arbitrary<any>]);
    const creates = fc.record({ user, method: fc.constant('create'), inputs, set });
    return weighted<any>(
      [
        3,
        fc.record({
          user,
          method: among(['get', 'allowed']),
          keys,
          action: among(['read', 'update', 'review', 'delete']),
        }),
      ],
      [2, creates],
      [
        2,
        creates.map((call) => ({
          ...call,
          inputs: call.inputs.map((each) =>
            Object.fromEntries(Object.entries(each).filter(([name]) => !(name in call.set))),
          ),
        })),
      ],
      [
        8,
        fc.record({
          user,
          method: fc.constant('update'),
          keys,
          action: among(['update', 'update', 'review']),
          input: changes,
          set,
        }),
      ],
      // Not every database keeps a project that rows refer to.
      [table === 'projects' ? 0 : 1, fc.record({ user, method: fc.constant('delete'), keys })],
    );
  }

  const of = (table: Name) =>
    later(() =>
      fc.record({ rules: rulesOf(table), data, calls: fc.array(callOn(table), { minLength: 12, maxLength: 12 }) }),
    );
  return fc.noBias(
    weighted(
      [5, of('tasks')],
      [3, of('projects')],
      [tables.includes('members') ? 2 : 0, of('members')],
      [1, of('comments')],
    ),
  );
}

/** Builds an arbitrary when it is first drawn from, since most branches of a tree never are. */
function later<T>(build: () => Arbitrary<T>): Arbitrary<T> {
  let built: Arbitrary<T>;
  return fc.constant(null).chain(() => (built ??= build()));
}
