import { AuthzError } from '../errors.js';
import { judgeAround } from '../evaluation/fails-either-way.js';
import { type LookedUp, Scope } from '../evaluation/scope.js';
import { ALL, type ExtendedFilterNode, type Formula, NONE, type Source } from '../filters/filter.js';
import { obstacleIn } from '../filters/obstacle.js';
import { NewRecord } from '../guesses/save/new-record.js';
import { PendingWrite } from '../guesses/save/pending-write.js';
import { matcher } from '../records/record-reader.js';
import type { Row } from '../values.js';
import { FieldCopier } from './copies.js';
import { RuleList } from './rule-list.js';

/** Has the evaluator judge a record as it would be once it is written. */
export class NewState extends Scope {
  readonly record: NewRecord;

  constructor(
    stored: Row,
    changes: Row,
    writable: RuleList,
    private readonly origin: PendingWrite['origin'],
  ) {
    super('resource');
    const write = new PendingWrite(stored, changes, origin, (field) => writable.get(field)?.holds === 'whole');
    this.record = new NewRecord(write, (field, value) => new FieldCopier().copyOf(value, writable.get(field)!, stored));
    this.resource = this.record.columns;
  }

  override row(_: Source, lookedUp?: LookedUp): Row {
    return lookedUp ? this.record.forLookup(lookedUp.relations, lookedUp.filter) : this.record.guarded;
  }

  override judge(filter: Formula, source: Source): Formula {
    const around = judgeAround(filter, (decided) => this.judge(decided, source));
    if (around) return around;
    this.record.assertReadsColumns(filter, source);
    // An `inherit` with a depth of 0 reads no relation, so it gets this far with whatever it holds.
    const obstacle = obstacleIn(filter);
    if (obstacle !== undefined)
      throw new AuthzError(
        'NOT_FILTERABLE',
        `${this.origin} can't judge ${String(source)} on the new state: ${obstacle}`,
      );
    return matcher(filter as ExtendedFilterNode, source)(this.record.columns) ? ALL : NONE;
  }
}
