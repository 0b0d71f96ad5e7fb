// Judges rows that the package has loaded or is about to save. Each row keeps the database's answers about its relations,
// so that a write can be judged again on the answers from before it.
import { AuthzError } from '../errors.js';
import { judgeEach } from '../evaluation/decide.js';
import type { Decision } from '../evaluation/decision.js';
import { evaluateWhole } from '../evaluation/evaluate.js';
import { LookupService } from '../evaluation/lookup-service.js';
import type { Node } from '../evaluation/node.js';
import { isSettled, type Outcome, toFormula } from '../evaluation/outcome.js';
import { reduceOnRow } from '../evaluation/reduce.js';
import { Scope } from '../evaluation/scope.js';
import { ALL, type ExtendedFilterNode, type Formula, NONE, type RelationTest, type Source } from '../filters/filter.js';
import { isWalk, partsOf } from '../filters/kinds.js';
import { allOf, negate } from '../filters/logic.js';
import { entryOf } from '../memoize.js';
import { ColumnValues, type StoredRow } from '../tables/connection.js';
import { columnOf } from '../tables/fields.js';
import type { Table } from '../tables/table.js';
import { isList, isObject, type Row } from '../values.js';
import { CountLocks } from './count-locks.js';
import type { OpenTable } from './open-table.js';

/** One state of a row. */
export interface RowState {
  /** A column that is not among them is not known yet. */
  readonly values: ColumnValues;
  /** `undefined` for a row that is not saved. */
  readonly record: Row | undefined;
  /** By the key of the test. */
  readonly answers: Map<number, boolean>;
  /** Set if the database has changed since the answers were given, so that no more may be asked for. */
  readonly isPast?: boolean;
}

/** What a requirement may ask of a row, for this caller. */
export interface Reads {
  readonly tests: Map<number, RelationTest>;
  readonly fields: Set<string>;
  /** Set if a part of it is no condition, as a function is, and so may read any other field too. */
  isPartial?: boolean;
}

const PENDING: Formula = { kind: 'pending', name: 'the row' };

/** Ends a function that reads what only the save will tell. */
export class NotSavedYet extends Error {}

export function stateOf({ values, record }: StoredRow): RowState {
  return { values, record, answers: new Map() };
}

export class RowJudge {
  readonly table: Table;
  private readonly service: LookupService;
  private readonly reads = new Map<Node, Reads>();
  private readonly tests = new Map<number, RelationTest>();
  private readonly scopes = new WeakMap<RowState, RowScope>();

  constructor(
    readonly open: OpenTable,
    readonly decision: Decision,
    /** Set in a write, where a row is locked before its children are counted. */
    readonly locks?: CountLocks,
  ) {
    this.table = open.table;
    this.service = new LookupService(open.relations());
  }

  /** It runs the requirement on a row of which nothing is known, so no part is skipped for what a row holds. */
  async readsOf(node: Node): Promise<Reads> {
    if (this.reads.has(node)) return this.reads.get(node)!;
    const scope = new RowScope(
      this.service,
      { values: new ColumnValues(), record: undefined, answers: new Map() },
      'rows',
    );
    scope.open.isPartial = hasUnfilterable(toFormula(await evaluateWhole(node, this.decision, scope)));
    this.reads.set(node, scope.open);
    return scope.open;
  }

  /** Gets, in one lookup, every answer that each requirement may need for its rows and that they lack. */
  async ask(wanted: Iterable<readonly [Node, readonly RowState[]]>): Promise<void> {
    const questions: [RowState, Reads['tests']][] = [];
    for (const [node, rows] of wanted) {
      const { tests } = await this.readsOf(node);
      if (tests.size > 0) for (const row of rows) questions.push([row, tests]);
    }
    await this.answer(questions);
  }

  /** Takes the locks that the requirement's counts will need on these rows, and asks nothing yet. */
  async lockFor(node: Node, rows: readonly RowState[]): Promise<void> {
    const values = rows.map((row) => row.values);
    for (const test of (await this.readsOf(node)).tests.values()) await this.locks!.take(this.open, test, values);
  }

  /** The outcome on each row. For a row that is not saved, a formula says that it may yet pass. */
  async judge(node: Node, rows: readonly RowState[]): Promise<Outcome[]> {
    if (rows.length === 0) return [];
    await this.ask([[node, rows]]);
    for (;;) {
      const outcomes = await this.evaluate(node, rows);
      // A policy may pick its rules by the record's class, and so ask what it did not ask of an unknown row.
      const open = rows.filter((row, index) => !isSettled(outcomes[index]) && !row.isPast);
      if (!(await this.answer(open.map((row) => [row, this.scopes.get(row)!.open.tests])))) return outcomes;
      for (const row of open) this.scopes.delete(row);
    }
  }

  /** Whether an answer about a relation has counted in what was judged on this row. */
  hasFollowed(row: RowState): boolean {
    return this.scopes.get(row)?.hasFollowed === true;
  }

  /**
   * A filter that the row matches while its relations give the answers that it has. There is none if no answer has counted,
   * or if one is about a tree, which a lookup climbs from the row but a filter walks from the top.
   */
  filterOfAnswers(row: RowState): ExtendedFilterNode | undefined {
    const parts = Array.from(row.answers, ([key, passes]) =>
      passes ? this.tests.get(key)! : negate(this.tests.get(key)!),
    );
    return this.hasFollowed(row) && !parts.some(walksTree) ? allOf(parts) : undefined;
  }

  /** The answers that still hold once these fields have changed. */
  answersBeside(changed: ReadonlySet<string>, { answers }: RowState): Map<number, boolean> {
    const stands = ([key]: readonly [number, boolean]): boolean => {
      const { field } = this.tests.get(key)!;
      return !changed.has(field) && !this.table.relation(field)?.links.some(([own]) => changed.has(own.name));
    };
    return new Map([...answers].filter(stands));
  }

  private async evaluate(node: Node, rows: readonly RowState[]): Promise<Outcome[]> {
    const { decision, scopes, service } = this;
    const run = (holds: Scope['holds']): Promise<Outcome[]> =>
      judgeEach(decision, rows, (row) => {
        if (scopes.get(row)?.holds !== holds) scopes.set(row, new RowScope(service, row, holds));
        return evaluateWhole(node, decision, scopes.get(row)!);
      });
    try {
      return await run('resource');
    } catch (error) {
      if (!(error instanceof NotSavedYet)) throw error;
      // On rows in general no function is called, and each stands as an open question.
      return run('rows');
    }
  }

  /** Whether there was anything to answer. */
  private async answer(wanted: readonly (readonly [RowState, ReadonlyMap<number, RelationTest>])[]): Promise<boolean> {
    const asked = wanted.flatMap(([row, tests]) =>
      [...tests].flatMap(([key, test]) =>
        row.isPast || row.answers.has(key) ? [] : [{ row, key, test, record: row.values }],
      ),
    );
    for (const { key, test } of asked) this.tests.set(key, test);
    // Nothing can refer to a row whose key the save has yet to make.
    const hasKey = ({ row, test }: (typeof asked)[number]): boolean =>
      this.table.relation(test.field)?.links.every(([own]) => own.name in row.values) ?? test.field in row.values;
    const questions = asked.filter(hasKey);
    if (this.locks) {
      const rowsOf = new Map<number, Row[]>();
      for (const { key, record } of questions) entryOf(rowsOf, key, () => []).push(record);
      for (const [key, rows] of rowsOf) await this.locks.take(this.open, this.tests.get(key)!, rows);
    }
    const [answers] = questions.length > 0 ? await this.service.answer([questions]) : [];
    questions.forEach(({ row, key }, index) => row.answers.set(key, answers![index]!));
    for (const { row, key, test } of asked) {
      if (!row.answers.has(key) && this.table.relation(test.field)) row.answers.set(key, false);
    }
    return asked.some(({ row, key }) => row.answers.has(key));
  }
}

function walksTree(part: Formula): boolean {
  return isWalk(part) || partsOf(part).some(walksTree);
}

function hasUnfilterable(part: Formula): boolean {
  return part.kind === 'unfilterable' || partsOf(part).some(hasUnfilterable);
}

class RowScope extends Scope {
  /** What it could not answer. */
  readonly open: Reads = { tests: new Map(), fields: new Set() };
  hasFollowed = false;

  constructor(
    private readonly service: LookupService,
    private readonly state: RowState,
    holds: Scope['holds'],
  ) {
    super(holds, holds === 'resource' ? (state.record ?? { ...state.values }) : undefined);
    this.table = service.relations.table;
  }

  override row(): Row {
    const { record, values } = this.state;
    const { table } = this.service.relations;
    return record ? withoutRelations(record, table, values) : unsavedRow(values, table);
  }

  override judge(filter: Formula, source: Source): Formula {
    const { service, state, open } = this;
    const { table } = service.relations;
    return reduceOnRow(filter, source, {
      name: `The resource of ${table.name}`,
      relations: service.relations,
      column(test) {
        const fields = test.kind === 'field' ? [test.field, test.other] : [test.field];
        for (const field of fields) {
          if (!(field in state.values) && !table.embedded(field)) columnOf(table, field);
          open.fields.add(field);
        }
        if (!state.record && fields.some((field) => !(field in state.values))) return { ...PENDING };
        return service.matcherOf(test, source)(state.values) ? ALL : NONE;
      },
      relation: (test) => {
        const key = service.keyOf(test);
        const answer = state.answers.get(key);
        this.hasFollowed = true;
        open.fields.add(test.field);
        if (answer !== undefined) return answer ? ALL : NONE;
        open.tests.set(key, test);
        return { ...PENDING };
      },
    });
  }
}

/**
 * What a function sees of a record. A relation that is absent would read as "no such row", and a column that the ORM
 * does not select as an empty one, so that comes from `values`.
 */
export function withoutRelations(record: Row, table: Table, values?: Row): Row {
  return new Proxy(record, {
    get(target, field, receiver) {
      if (typeof field === 'string' && !table.column(field)) assertNoRelation(table, field);
      const value: unknown = Reflect.get(target, field, receiver);
      return values && Object.hasOwn(values, field)
        ? completed(value, table, field as string, values[field as string])
        : value;
    },
  });
}

/** A record's value, with what it lacks of the `stored` one, at any depth of embedded objects. */
function completed(value: unknown, table: Table, field: string, stored: unknown): unknown {
  if (value === undefined && stored === undefined) {
    throw new AuthzError(
      'MISSING_FIELD',
      `A rule reads ${table.name}.${field}, which was not loaded. Does middleware leave it out, or is it stored as another type?`,
    );
  }
  const embedded = table.embedded(field);
  const whole = (own: unknown, all: unknown): unknown => {
    if (isList(all)) return all.map((item, index) => whole((own as unknown[] | undefined)?.[index], item));
    return isObject(all) ? withoutRelations((own ?? {}) as Row, embedded!, all) : own;
  };
  if (embedded && stored) return whole(value, stored);
  return value === undefined ? stored : value;
}

/** What a function sees of a row that is not saved: the columns that are known. `onRead` hears of each. */
export function unsavedRow(values: ColumnValues, table: Table, onRead?: (field: string) => void): Row {
  const isWhole = (): boolean => [...table.fields()].every((field) => field in values || table.relation(field));
  return new Proxy<Row>(
    { ...values },
    {
      get(known, field) {
        if (typeof field === 'symbol' || field in Object.prototype) return Reflect.get(known, field) as unknown;
        onRead?.(field);
        if (field in known) return known[field];
        assertNoRelation(table, field);
        if (table.column(field) ?? table.embedded(field) ?? table.computed(field)) throw new NotSavedYet();
        return undefined;
      },
      has(known, field) {
        return field in known || this.get!(known, field, known) !== undefined;
      },
      ownKeys(known) {
        if (!isWhole()) throw new NotSavedYet();
        return Reflect.ownKeys(known);
      },
    },
  );
}

function assertNoRelation(table: Table, field: string): void {
  if (!table.relation(field)) return;
  throw new AuthzError(
    'MISSING_FIELD',
    `A function in the resource of ${table.name} reads the relation '${field}', but a resource judges a row without its ` +
      `relations. Follow it with via('${field}', …) or a condition, or read its key.`,
  );
}
