// What a resource answers, written as plainly as it can be, over plain data. Every adapter must agree with this.
import { type Data, type TableName, taskHook } from '../tracker.js';

export type Name = Exclude<TableName, 'taskLabels'>;
export type User = { id: number; isFinance: boolean } | null;

export type Rule =
  | { op: 'anyone' | 'signedIn' | 'finance' }
  | { op: 'equals' | 'differs' | 'above'; column: string; value: any }
  | { op: 'mine'; column: string }
  | { op: 'can' }
  | { op: 'and' | 'or'; operands: Rule[] }
  | { op: 'not'; operand: Rule }
  | { op: 'via' | 'viaSome' | 'inherit'; relation: string; operand: Rule };

export type Action = Rule | { before: Rule; after: Rule };

export interface Field {
  read: Rule;
  when: Rule;
  on?: string[];
  /** The second form stands for a function of the new row. */
  references?: Rule | { column: string; value: unknown; ifSo: Rule; ifNot: Rule };
}

/** Every table has a rule for `read`, which `can` asks. Only `table` has other actions, and fields. */
export interface Rules {
  table: Name;
  read: Record<Name, Rule>;
  actions: { create: Action; update: Action; review: Action; delete: Action };
  fields: Record<string, Field>;
  /** Whether `onCreate` makes the caller the author. */
  signs: boolean;
}

export type Call = { user: User } & (
  | { method: 'get' | 'allowed'; keys: any[]; action: string }
  | { method: 'create'; inputs: any[]; set: any }
  | { method: 'update'; keys: any[]; action: string; input: any; set: any }
  | { method: 'delete'; keys: any[] }
);

export type Outcome = { statuses: number[]; why: string } | { data: Data; result: unknown };

export const RELATIONS: Record<Name, Record<string, { to: Name; key?: string; back?: string }>> = {
  orgs: { projects: { to: 'projects', back: 'orgId' } },
  projects: {
    org: { to: 'orgs', key: 'orgId' },
    parent: { to: 'projects', key: 'parentId' },
    members: { to: 'members', back: 'projectId' },
    tasks: { to: 'tasks', back: 'projectId' },
  },
  members: { project: { to: 'projects', key: 'projectId' } },
  labels: { org: { to: 'orgs', key: 'orgId' } },
  tasks: {
    project: { to: 'projects', key: 'projectId' },
    comments: { to: 'comments', back: 'taskId' },
    labels: { to: 'labels' },
  },
  comments: { task: { to: 'tasks', key: 'taskId' } },
};

/** What a new row has in a column that nobody fills. */
const DEFAULTS = {
  projects: { parentId: null },
  tasks: { assigneeId: null, authorId: null, state: 'open', urgent: false, deletedAt: false },
  comments: { authorId: null },
};

export const keyColumnsOf = (table: TableName) =>
  ({ members: ['projectId', 'userId'], taskLabels: ['taskId', 'labelId'] })[table as string] ?? ['id'];
export const targetOf = (table: Name, field: string) =>
  field === 'labels' ? 'labels' : Object.values(RELATIONS[table]).find(({ key }) => key === field)?.to;
const pick = (row: any, names: string[]) => Object.fromEntries(names.map((name) => [name, row[name]]));
const live = (data: Data, table: Name) => data[table].filter(({ deletedAt }) => !deletedAt);
const labelsOf = (data: Data, task: any): string[] =>
  data.taskLabels.filter(({ taskId }) => taskId === task.id).map(({ labelId }) => labelId);
const sidesOf = (action: Action) => ('op' in action ? { before: action, after: action } : action);

function related(data: Data, table: Name, row: any, relation: string): any[] {
  const { to, key, back } = RELATIONS[table][relation]!;
  return live(data, to).filter((other) =>
    key ? other.id === row[key] : back ? other[back] === row.id : labelsOf(data, row).includes(other.id),
  );
}

/** `undefined` is "not known yet". */
type Verdict = boolean | undefined;
const some = (verdicts: Verdict[]) => verdicts.includes(true) || (verdicts.includes(undefined) ? undefined : false);
const negated = (verdict: Verdict) => (verdict === undefined ? undefined : !verdict);

/** The parts of a rule that are about its own row. */
function partsOf(rule: Rule): Rule[] {
  if ('operands' in rule) return rule.operands.flatMap(partsOf);
  return rule.op === 'not' ? partsOf(rule.operand) : rule.op === 'inherit' ? [rule, ...partsOf(rule.operand)] : [rule];
}

class Refusal extends Error {
  constructor(
    readonly statuses: number[],
    readonly why: string,
  ) {
    super(why);
  }
}

/** `madeKeys` are those that the database gave to the new rows, if it made any. */
export function reference(
  rules: Rules,
  old: Data,
  call: Call,
  { hasHooks, deletesSoftly, madeKeys }: { hasHooks: boolean; deletesSoftly: boolean; madeKeys: number[] },
): Outcome {
  const { table, fields } = rules;
  const { user } = call;
  const keyColumns = keyColumnsOf(table);
  const read = rules.read[table];

  /** Columns are those of `row`, and relations those of `data`. With no row, it judges by the rule alone. */
  function judge(rule: Rule, row: any, data: Data, of = table): Verdict {
    const test = (column: string, passes: (value: any) => boolean) =>
      row?.[column] === undefined ? undefined : passes(row[column]);
    switch (rule.op) {
      case 'anyone':
        return true;
      case 'signedIn':
        return user !== null;
      case 'finance':
        return user !== null && user.isFinance;
      case 'equals':
        return test(rule.column, (value) => value === rule.value);
      case 'differs':
        return test(rule.column, (value) => value !== rule.value);
      case 'above':
        return test(rule.column, (value) => value !== null && value > rule.value);
      case 'mine':
        return user !== null && test(rule.column, (value) => value === user.id);
      case 'can':
        return judge(rules.read[of], row, data, of);
      case 'not':
        return negated(judge(rule.operand, row, data, of));
      case 'or':
        return some(rule.operands.map((operand) => judge(operand, row, data, of)));
      case 'and':
        return negated(some(rule.operands.map((operand) => negated(judge(operand, row, data, of)))));
    }
    const { to } = RELATIONS[of][rule.relation]!;
    if (!row) return judge(rule.operand, undefined, data, to) === false ? false : undefined;
    const reached = new Set(related(data, of, row, rule.relation));
    if (rule.op === 'inherit') {
      for (const each of reached) for (const parent of related(data, of, each, rule.relation)) reached.add(parent);
      reached.add(row);
    }
    return some([...reached].map((other) => judge(rule.operand, other, data, to)));
  }

  // Of several reasons to refuse within one step, any may decide the status.
  const reasons: [status: number, why: string][] = [];
  const must = (verdict: Verdict, why: string, status = 403) => verdict === false && reasons.push([status, why]);
  const mustPass = (verdict: Verdict, why: string) => must(verdict, why, user ? 403 : 401);

  function endStep(): void {
    if (reasons.length > 0)
      throw new Refusal(
        reasons.map(([status]) => status),
        reasons.map(([, why]) => why).join('; '),
      );
  }

  const isSame = (one: any, other: any) => keyColumns.every((column) => one[column] === other[column]);
  const readable = (key: any) =>
    live(old, table).find((row) => isSame(row, typeof key === 'object' ? key : { id: key }) && judge(read, row, old));
  const mayDo = (action: string, row: any) =>
    action === 'read' || judge(sidesOf(rules.actions[action]).before, row, old);

  function load(keys: any[], action: string): any[] {
    const rows = keys.map(readable);
    if (rows.includes(undefined)) {
      // A rule that no row passes may or may not be seen to be one that no row could pass.
      const ofGuest =
        judge(read, undefined, old) === false
          ? [401]
          : live(old, table).some((row) => judge(read, row, old))
            ? [404]
            : [401, 404];
      throw new Refusal(user ? [404] : ofGuest, 'hidden');
    }
    for (const row of rows) mustPass(mayDo(action, row), `before ${action}`);
    endStep();
    return rows;
  }

  function show(row: any, data: Data): object {
    const shown = Object.keys(fields).filter(
      (name) => name !== 'labels' && judge(read, row, data) && judge(fields[name]!.read, row, data),
    );
    return pick(row, [...keyColumns, ...shown]);
  }

  function mustReach(field: string, key: unknown, row: any): void {
    const to = targetOf(table, field);
    if (!to || key === null) return;
    const given = fields[field]!.references ?? { op: 'can' };
    const rule = 'op' in given ? given : row[given.column] === given.value ? given.ifSo : given.ifNot;
    const target = live(old, to).find(({ id }) => id === key);
    must(target !== undefined && judge(rule, target, old, to), `the target of ${field}`);
  }

  /** The links that a task has afterwards, and those that are asked about. */
  function relink(row: any, sent: string[]) {
    const linked = labelsOf(old, row);
    const seen = linked.filter((id) =>
      judge(
        rules.read.labels,
        old.labels.find((label) => label.id === id),
        old,
        'labels',
      ),
    );
    const asked = [...seen.filter((id) => !sent.includes(id)), ...sent.filter((id) => !seen.includes(id))];
    return { asked, links: [...new Set([...linked.filter((id) => !seen.includes(id)), ...sent])] };
  }

  /** The fields of the input that the application does not give itself. */
  function beside(input: any, own: any, sent = Object.keys(input)): string[] {
    for (const name of sent) must(!(name in own) || input[name] === own[name], `${name} is the application's`);
    return sent.filter((name) => !(name in own));
  }

  const isOn = (field: string, action: string) => (fields[field]!.on ?? ['create', 'update']).includes(action);
  const hooked = (row: any) => (hasHooks && table === 'tasks' ? { ...row, ...taskHook(row) } : row);

  function follows(rule: Rule, key: string): boolean {
    return partsOf(rule).some((part) =>
      'relation' in part ? RELATIONS[table][part.relation]!.key === key : 'column' in part && part.column === key,
    );
  }

  function store(rows: any[], labels: (string[] | undefined)[]): Data {
    const data = {
      ...old,
      [table]: [...old[table].filter((row) => !rows.some((other) => isSame(row, other))), ...rows],
    };
    rows.forEach((row, index) => {
      if (!labels[index]) return;
      const links = relink(row, labels[index]).links.map((labelId) => ({ taskId: row.id, labelId }));
      data.taskLabels = [...data.taskLabels.filter(({ taskId }) => taskId !== row.id), ...links];
    });
    return data;
  }

  function create(inputs: any[], set: any): Outcome {
    if (rules.signs) mustPass(user !== null, 'onCreate');
    endStep();
    const own = { ...set, ...(rules.signs && { authorId: user!.id }) };
    const { before, after } = sidesOf(rules.actions.create);
    const drafts = inputs.map((input) => {
      const { labels, ...draft } = { ...(table === 'projects' && { parentId: null }), ...input, ...own };
      const sent = beside(input, own);
      mustPass(judge(before, draft, old), 'create, before the save');
      for (const field of sent)
        must(isOn(field, 'create') && judge(fields[field]!.when, draft, old), `writing ${field}`);
      const whole = { ...DEFAULTS[table], ...draft };
      for (const field in draft) mustReach(field, draft[field], whole);
      for (const label of labels ?? []) mustReach('labels', label, whole);
      return { whole, sent };
    });
    endStep();
    const rows = drafts.map(({ whole }, index) =>
      hooked(table === 'members' ? whole : { ...whole, id: madeKeys[index] ?? -1 - index }),
    );
    if (rows.some((row, index) => [...old[table], ...rows.slice(0, index)].some((other) => isSame(row, other))))
      throw new Refusal([409], 'taken');
    const data = store(
      rows,
      inputs.map(({ labels }) => labels),
    );
    rows.forEach((row, index) => {
      mustPass(row.projectId === drafts[index]!.whole.projectId, 'a hook changed a key');
      mustPass(judge(before, row, old), 'create, with the old relations');
      mustPass(judge(after, row, data), 'create, with the new relations');
      for (const field of drafts[index]!.sent)
        must(judge(fields[field]!.when, row, old), `writing ${field}, as stored`);
    });
    endStep();
    return { data, result: rows.map((row) => show(row, data)) };
  }

  function update(keys: any[], action: string, input: any, set: any): Outcome {
    const given: Action = rules.actions[action];
    const after: Rule = 'op' in given ? { op: 'and', operands: [read, given] } : given.after;
    const creating = sidesOf(rules.actions.create);
    const wholeCreate: Rule = { op: 'and', operands: [creating.before, creating.after] };
    // A role whose base fails does not say which keys it reads, so it is taken to read them all.
    const isBlind = !user && partsOf(wholeCreate).some(({ op }) => op === 'mine');
    const writes = load(keys, action).map((row) => {
      const isUnchanged = (field: string, values: any) =>
        field === 'labels'
          ? relink(row, values.labels).asked.length === 0
          : values[field] === row[field] && judge(fields[field]!.read, row, old);
      const changed = beside(
        input,
        set,
        Object.keys(input).filter((field) => !isUnchanged(field, input)),
      );
      const own = Object.keys(set).filter((field) =>
        targetOf(table, field) ? !isUnchanged(field, set) : set[field] !== row[field],
      );
      for (const field of changed)
        must(
          !keyColumns.includes(field) && isOn(field, action) && judge(fields[field]!.when, row, old),
          `writing ${field}`,
        );
      const written = [...changed, ...own].filter((field) => field !== 'labels');
      const draft = { ...row, ...pick({ ...input, ...set }, written) };
      for (const [field, { references }] of Object.entries(fields)) {
        const isAskedAgain = references && 'ifSo' in references && written.includes(references.column);
        if (field !== 'labels' && (written.includes(field) || isAskedAgain)) mustReach(field, draft[field], draft);
      }
      if (changed.includes('labels'))
        for (const label of relink(row, input.labels).asked) mustReach('labels', label, draft);
      const moves = written.some(
        (field) =>
          targetOf(table, field) &&
          (isBlind || follows(wholeCreate, field)) &&
          (action === 'update' || !isOn(field, action)),
      );
      mustPass(judge(after, draft, old), `${action}, before the save`);
      if (moves) mustPass(judge(creating.before, draft, old), 'a move, before the save');
      return { draft, written, moves, stored: written.includes('title') ? hooked(draft) : draft };
    });
    endStep();
    const data = store(
      writes.map(({ stored }) => stored),
      writes.map(() => input.labels),
    );
    for (const { draft, written, moves, stored } of writes) {
      const isJudged = written.includes('projectId') || follows(after, 'projectId');
      mustPass(!isJudged || stored.projectId === draft.projectId, 'a hook changed a key');
      mustPass(judge(after, stored, old), `${action}, with the old relations`);
      mustPass(judge(after, stored, data), `${action}, with the new relations`);
      if (moves)
        mustPass(judge(creating.before, stored, old) && judge(creating.after, stored, data), 'a move, as stored');
    }
    endStep();
    return { data, result: writes.map(({ stored }) => show(stored, data)) };
  }

  function remove(keys: any[]): Outcome {
    const rows = load(keys, 'delete');
    const left = old[table].flatMap((row) =>
      !rows.includes(row) ? [row] : table === 'tasks' && deletesSoftly ? [{ ...row, deletedAt: true }] : [],
    );
    return { data: { ...old, [table]: left }, result: undefined };
  }

  try {
    switch (call.method) {
      case 'get':
        return { data: old, result: load(call.keys, call.action).map((row) => show(row, old)) };
      case 'allowed':
        return { data: old, result: call.keys.filter((key) => readable(key) && mayDo(call.action, readable(key))) };
      case 'create':
        return create(call.inputs, call.set);
      case 'update':
        return update(call.keys, call.action, call.input, call.set);
      case 'delete':
        return remove(call.keys);
    }
  } catch (error) {
    if (error instanceof Refusal) return error;
    throw error;
  }
}
