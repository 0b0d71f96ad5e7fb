// Judges a filter's columns on a record, and leaves its relations as questions for the database.
import {
  ALL,
  type ExtendedFilterNode,
  type Formula,
  NONE,
  type Opaque,
  partsOf,
  type Source,
} from '../../conditions/filter.js';
import { allOf, anyOf, negate } from '../../conditions/logic.js';
import type { Row } from '../../conditions/matcher.js';
import { obstacleIn } from '../../conditions/obstacle.js';
import { AuthzError, kindOf } from '../../errors.js';
import type { Decision } from '../../evaluation/decision.js';
import { withEntry } from '../../evaluation/memo.js';
import type { Node } from '../../evaluation/node.js';
import { Scope } from '../../evaluation/scope.js';
import { aroundUndecided, Undecided } from '../../evaluation/undecided.js';
import type { Lookup, RelationTest } from '../../lookup.js';
import { hasFields, type Later } from '../../values.js';
import { LookupService, type RecordQuestion } from './lookup-service.js';

/** A question as it stands in a formula, until it has its answer. */
interface Open extends Opaque, RecordQuestion {
  answer?: boolean;
}

/** The questions of one `withLookup` on one resource. */
export class Inquiry {
  private readonly questions = new Map<Row, Map<number, Open>>();

  constructor(
    private readonly node: Node,
    readonly decision: Decision,
  ) {}

  /** Made on first use, so that a caller who passes without any record opens no lookup. */
  get service(): LookupService {
    const { decision } = this;
    const lookup = this.node.data as Lookup;
    const service = (decision.memo?.get(lookup) as LookupService | undefined) ?? new LookupService(lookup.open());
    decision.memo = withEntry(decision.memo, lookup, service);
    return service;
  }

  /** The answer if it is known, and otherwise the open question. */
  ask(record: Row, test: RelationTest): Formula {
    const key = this.service.keyOf(test);
    const known = this.questions.get(record) ?? new Map<number, Open>();
    const open = known.get(key) ?? { kind: 'opaque', name: test.field, reason: '', parts: [], record, test };
    this.questions.set(record, known.set(key, open));
    return open.answer === undefined ? open : open.answer ? ALL : NONE;
  }

  /** Gets the answers that this formula waits for, or with none all that are open. `undefined` if there are none. */
  answer(formula?: Formula): Promise<void> | undefined {
    const parts = new Set(formula && [formula]);
    for (const part of parts) for (const inner of partsOf(part)) parts.add(inner);
    const own = new Set([...this.questions.values()].flatMap((byKey) => [...byKey.values()]));
    const open = [...own].filter((each) => each.answer === undefined && (!formula || parts.has(each)));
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
    readonly inquiry: Inquiry,
  ) {
    super(outer.holds, outer.resource);
    [this.optional, this.related] = [outer.optional, outer.related];
    if (outer.rowFor) this.rowFor = outer.rowFor.bind(outer);
    if (outer.load === undefined) return;
    this.load = (next) =>
      outer.load!(() => {
        [this.holds, this.resource] = [outer.holds, outer.resource];
        return next();
      });
  }

  override row(source: Source): Row {
    return this.outer.row(source);
  }

  override enter(loading: Scope): Scope {
    return loading.holds === 'rows' ? loading : new LookupScope(loading, this.inquiry);
  }

  override judge(filter: Formula, source: Source): Later<Formula> {
    const record = this.rowFor?.(this.inquiry.service.relations, filter) ?? this.row(source);
    if (!hasFields(record)) {
      throw new AuthzError(
        'INVALID_RESOURCE',
        `${String(this.inquiry.name)} was given ${kindOf(record)} to judge. Give it one record; for a list, use filter().`,
      );
    }
    const other = this.inquiry.service.relations.otherModelOf?.(record);
    if (other !== undefined) {
      throw new AuthzError(
        'INVALID_RESOURCE',
        `${String(this.inquiry.name)} was given an instance of ${other}, but its lookup is in another table, whose row ` +
          `of the same id would answer for it. Give lookupIn() the table of ${other}.`,
      );
    }
    const rest = this.reduce(filter, record, source);
    // `explain` shows each step as passed or failed, so it does not save its questions up.
    const answered = this.inquiry.decision.tracer && this.inquiry.answer(rest);
    return answered ? answered.then(() => this.judge(filter, source)) : rest;
  }

  private reduce(part: Formula, record: Row, source: Source): Formula {
    const reduce = (inner: Formula): Formula => this.reduce(inner, record, source);
    if ('operands' in part) return (part.kind === 'and' ? allOf : anyOf)(part.operands.map(reduce));
    if (part.kind === 'not') return negate(reduce(part.operand));
    // The record is the only row of an `inherit` with a depth of 0.
    if (part.kind === 'opaque' && !(part instanceof Undecided))
      throw new AuthzError(
        'NOT_FILTERABLE',
        `${String(this.inquiry.name)} can't judge ${String(source)}: ${part.reason}`,
      );
    if (!('field' in part)) return part;
    const around = this.inquiry.decision.undecided && aroundUndecided(part, reduce);
    if (around) return around;
    const { field } = part;
    const { service } = this.inquiry;
    const obstacle = 'filter' in part && obstacleIn(part.filter);
    if (obstacle)
      throw new AuthzError('NOT_FILTERABLE', `${String(this.inquiry.name)} can't look '${field}' up: ${obstacle}`);

    const kind =
      'filter' in part || part.kind === 'null'
        ? service.relations.kindOf(field, part as ExtendedFilterNode)
        : undefined;
    if (kind === undefined) return service.matcherOf(part as ExtendedFilterNode, source)(record) ? ALL : NONE;
    if (!('filter' in part)) return negate(reduce({ kind: 'related', field, filter: ALL }));
    if (part.kind === 'inherit') return anyOf([reduce(part.filter), reduce({ kind: 'related', field, filter: part })]);
    if (part.filter === NONE) return NONE;
    if (part.kind === 'related' && kind === 'one' && service.relations.hasNullKey(record, field)) return NONE;
    return this.inquiry.ask(record, part as RelationTest);
  }
}
