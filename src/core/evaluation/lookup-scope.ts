// Judges a filter's columns on a record, and leaves its relations as questions for the database.
import { AuthzError, kindOf } from '../errors.js';
import { ALL, type Formula, NONE, type RelationTest, type Source } from '../filters/filter.js';
import { partsOf } from '../filters/kinds.js';
import { hasFields } from '../guesses/index.js';
import { entryOf } from '../memoize.js';
import { lacksRows, mayLackRows } from '../records/redacted-copies.js';
import type { Lookup } from '../tables/lookup.js';
import type { Later, Row } from '../values.js';
import type { Service } from './batch.js';
import type { Decision } from './decision.js';
import { LookupService, type PendingQuestion, type RecordQuestion } from './lookup-service.js';
import { withEntry } from './memo.js';
import type { Node } from './node.js';
import { reduceOnRow } from './reduce.js';
import { type LookedUp, Scope } from './scope.js';

type OpenLookup = Pick<LookupService, 'relations' | 'keyOf' | 'matcherOf'> &
  Service<readonly RecordQuestion[], readonly boolean[]>;

/** The questions of one `withLookup` on one resource. */
export class OpenQuestions {
  private readonly questions: PendingQuestion[] = [];
  /** Made with the second question, since most checks have only one. */
  private byRecord: Map<Row, Map<number, PendingQuestion>> | undefined = undefined;
  private opened: OpenLookup | undefined = undefined;

  constructor(
    private readonly node: Node,
    readonly decision: Decision,
    private readonly lookup: Lookup,
  ) {}

  /** Made on first use, so that a caller who passes without any record opens no lookup. */
  get service(): OpenLookup {
    return (this.opened ??= this.open());
  }

  private open(): OpenLookup {
    const { decision, lookup } = this;
    const known = decision.memo?.get(lookup) as OpenLookup | undefined;
    const service = known ?? decision.crowd?.serviceOf(lookup) ?? new LookupService(lookup.open());
    decision.memo = withEntry(decision.memo, lookup, service);
    return service;
  }

  /** The answer if it is known, and otherwise the open question. */
  ask(record: Row, test: RelationTest): Formula {
    const { questions } = this;
    const fresh: PendingQuestion = { kind: 'pending', name: test.field, record, test, answer: undefined };
    const open = questions.length === 0 ? fresh : this.firstLike(fresh);
    if (open === fresh) questions.push(fresh);
    return open.answer === undefined ? open : open.answer ? ALL : NONE;
  }

  private firstLike(question: PendingQuestion): PendingQuestion {
    if (!this.byRecord) {
      this.byRecord = new Map();
      this.firstLike(this.questions[0]!);
    }
    const known = entryOf(this.byRecord, question.record, () => new Map());
    return entryOf(known, this.service.keyOf(question.test), () => question);
  }

  /** Gets the answers that this formula waits for, or with none all that are open. `undefined` if there are none. */
  answer(formula?: Formula): Promise<void> | undefined {
    const parts = new Set(formula && [formula]);
    for (const part of parts) for (const inner of partsOf(part)) parts.add(inner);
    const open = this.questions.filter((each) => each.answer === undefined && (!formula || parts.has(each)));
    if (open.length === 0) return undefined;
    return this.decision.ask(this.service, open, this.name).then((answers) => {
      open.forEach((each, index) => (each.answer = answers[index]));
    });
  }

  get name(): Source {
    return { toString: () => this.node.describe() };
  }
}

export class LookupScope extends Scope {
  constructor(
    readonly outer: Scope,
    readonly open: OpenQuestions,
  ) {
    super(outer.holds, outer.resource);
    [this.optional, this.related] = [outer.optional, outer.related];
    if (outer.load === undefined) return;
    this.load = (next) =>
      outer.load!(() => {
        [this.holds, this.resource] = [outer.holds, outer.resource];
        return next();
      });
  }

  override row(source: Source, lookedUp?: LookedUp): Row {
    return this.outer.row(source, lookedUp);
  }

  override judge(filter: Formula, source: Source): Later<Formula> {
    const record = this.row(source, { relations: this.open.service.relations, filter });
    if (!hasFields(record)) {
      throw new AuthzError(
        'INVALID_RESOURCE',
        `${String(this.open.name)} was given ${kindOf(record)} to judge. Give it one record; for a list, use filter().`,
      );
    }
    const other = this.open.service.relations.otherModelOf?.(record);
    if (other !== undefined) {
      throw new AuthzError(
        'INVALID_RESOURCE',
        `${String(this.open.name)} was given an instance of ${other}, but its lookup is in another table, whose row ` +
          `of the same id would answer for it. Give lookupIn() the table of ${other}.`,
      );
    }
    const { open } = this;
    const { relations } = open.service;
    const hasNoRow = (test: RelationTest): boolean =>
      test.kind === 'related' &&
      relations.cardinalityOf(test.field, test) === 'one' &&
      relations.hasNullKey(record, test.field);
    const rest = reduceOnRow(filter, source, {
      name: open.name,
      relations,
      column: (test) => (open.service.matcherOf(test, source)(record) ? ALL : NONE),
      relation: (test) => {
        // A reference that is a column too has lost its keys with its hidden rows.
        if (mayLackRows(record, test.field) && relations.table.column(test.field)) throw lacksRows(source, test.field);
        return hasNoRow(test) ? NONE : open.ask(record, test);
      },
    });
    // `explain` shows each step as passed or failed, so it does not save its questions up.
    const answered = this.open.decision.tracer && this.open.answer(rest);
    return answered ? answered.then(() => this.judge(filter, source)) : rest;
  }

  /** The same scope with nothing remembered, for when the answers have come. */
  afresh(): LookupScope {
    return new LookupScope(this.outer, this.open);
  }
}
