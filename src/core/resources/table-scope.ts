import { LookupScope, OpenQuestions } from '../evaluation/lookup-scope.js';
import { type LookedUp, Scope } from '../evaluation/scope.js';
import type { Source } from '../filters/filter.js';
import { hasFields } from '../guesses/index.js';
import { shownToFunction } from '../records/redacted-copies.js';
import type { Table } from '../tables/table.js';
import type { Row } from '../values.js';
import { withoutRelations } from './row-judge.js';

/** A record that the application has given to `can()`. */
export class TableScope extends LookupScope {
  constructor(outer: Scope, open: OpenQuestions, table: Table) {
    super(outer, open);
    this.table = table;
  }

  override row(source: Source, lookedUp?: LookedUp): Row {
    const record = super.row(source, lookedUp);
    return lookedUp || !hasFields(record) ? record : withoutRelations(shownToFunction(record, source), this.table!);
  }

  override afresh(): LookupScope {
    return new TableScope(this.outer, this.open, this.table!);
  }
}
