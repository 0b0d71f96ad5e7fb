// Asks how much a caller can see, in one bounded query. The answer chooses among forms that select the same rows, so a
// wrong or stale one costs only time.
import { AuthzError } from '../../core/errors.js';
import type { ExtendedFilterNode } from '../../core/filters/filter.js';
import { isObject } from '../../core/values.js';
import { isWorthSplitting } from '../alternatives.js';
import { aliasAt, aliasFor } from './aliases.js';
import { assemble, countPieces, type Fragment } from './fragment.js';
import { type Plan, PLAN, type Planned, united } from './key-sets.js';
import type { SqlLookup } from './lookup-queries.js';
import { AliasedTable } from './rows.js';
import { SqlWriter } from './writer.js';

/** From about here, among 1 to 10 million rows, reading in order finds a page sooner than gathering all of the caller's. */
const FEW_ROWS = 5000;

/** Past this, the planner is left to choose between a set and a test of each row. */
const FEW_KEYS = 10_000;

/** The list's own statement says the rule twice, and must stay far below the limit on parameters. */
const MOST_PIECES = 4000;

const PLANS: readonly (Plan | undefined)[] = [undefined, 'few keys', 'few rows'];

export async function planned<S>(lookup: SqlLookup<S>, filter: ExtendedFilterNode): Promise<Planned> {
  const probe = isWorthSplitting(filter) && probeOf(lookup, filter);
  if (!probe || countPieces(probe) > MOST_PIECES) return filter;
  const [row] = await lookup.run(assemble<S>(probe, lookup.adapter.tag));
  const plan = isObject(row) && PLANS[Number(row.n)];
  return plan ? { ...filter, [PLAN]: plan } : filter;
}

function probeOf<S>({ adapter, table }: SqlLookup<S>, filter: ExtendedFilterNode): Fragment<S> | undefined {
  const sets = new SqlWriter(adapter).keySets();
  const position = { source: new AliasedTable(adapter, table, aliasAt(0)), depth: 0 };
  const isOver = (keys: readonly Fragment<S>[], most: number): Fragment<S> => [
    ['EXISTS (SELECT 1 FROM (', united(keys), ` LIMIT 1 OFFSET ${most}) ${aliasFor('more')})`],
  ];
  try {
    const rows = sets.rowsOf(filter, position);
    const tooMany = sets.built.map((keys) => [' WHEN ', isOver(keys, FEW_KEYS), ' THEN 0']);
    return ['SELECT CASE', tooMany, ' WHEN ', isOver(rows, FEW_ROWS), ' THEN 1 ELSE 2 END AS n'];
  } catch (error) {
    // The adapter says what is wrong when it is given the filter, if that is wrong under the options of that query too.
    if (error instanceof AuthzError) return undefined;
    throw error;
  }
}
