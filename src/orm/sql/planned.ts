// Asks how much a caller can see, in one bounded query. The answer chooses among forms that select the same rows, so a
// wrong or stale one costs only time.
import { AuthzError } from '../../core/errors.js';
import type { ExtendedFilterNode, RelationTest } from '../../core/filters/filter.js';
import type { Relation } from '../../core/tables/table.js';
import { isObject } from '../../core/values.js';
import { isWorthSplitting } from '../branches.js';
import { aliasAt, aliasFor } from './aliases.js';
import { assemble, countPieces, type Fragment, separated } from './fragment.js';
import { hintOf, printedKeys, takesHint } from './key-hints.js';
import { type Define, HINTS, type Plan, PLAN, type Planned, united } from './key-sets.js';
import type { SqlLookup } from './lookup-queries.js';
import { AliasedTable } from './rows.js';
import { SqlWriter } from './writer.js';

/**
 * From about this many rows, among 1 to 10 million, reading in order finds a page sooner than gathering all of the caller's.
 * Past as many keys, the planner is left to choose between a set and a test of each row.
 */
const FEW = 5000;

/** Where an index is missing, comparing each row with this many keys costs about what the plain rule does. */
const HANDFUL = 100;

/** The list's own statement says the rule twice, and must stay far below the limit on parameters. */
const MOST_PIECES = 4000;

const PLANS: readonly (Plan | undefined)[] = [undefined, 'few keys', 'few rows', 'few rows by a handful of keys'];

interface Probe<S> {
  /** Gives the plan's number as `n`. */
  readonly query: Fragment<S>;
  /** The tests whose keys it gives too, as `k0`, `k1` and so on. */
  readonly hinted: readonly (readonly [RelationTest, Relation, keys: Fragment<S>])[];
}

export async function planned<S>(lookup: SqlLookup<S>, filter: ExtendedFilterNode): Promise<Planned> {
  const probe = isWorthSplitting(filter) && probeOf(lookup, filter);
  if (!probe || countPieces(probe.query) > MOST_PIECES) return filter;
  const [row] = await lookup.run(assemble<S>(probe.query, lookup.adapter.tag));
  const plan = isObject(row) && PLANS[Number(row.n)];
  if (!plan) return filter;
  const hints = probe.hinted.flatMap(([test, relation], index) => hintOf(test, relation, row[`k${index}`]) ?? []);
  return { ...filter, [PLAN]: plan, [HINTS]: hints };
}

/** Each set of keys is cut off just past the limit, so that the work is bounded whoever asks. */
function probeOf<S>({ adapter, table }: SqlLookup<S>, filter: ExtendedFilterNode): Probe<S> | undefined {
  const tables: Fragment<S>[] = [];
  const nameAt = (index: number): string => aliasFor(`keys${index}`);
  const hinted: Probe<S>['hinted'][number][] = [];
  const define: Define<S> = (keys, test) => {
    const name = nameAt(tables.length);
    if (test && adapter.dialect.name === 'postgres' && takesHint(test[1])) hinted.push([...test, printedKeys<S>(name)]);
    tables.push([`${name} AS (`, united(keys), ` LIMIT ${FEW + 1})`]);
    return [`SELECT * FROM ${name}`];
  };
  const source = new AliasedTable(adapter, table, aliasAt(0));
  try {
    define(new SqlWriter(adapter).keySets(define).candidates(filter, { source, depth: 0 }, []));
    const counts = tables.map((_, index) => `(SELECT count(*) FROM ${nameAt(index)})`);
    const [rows, keys] = [counts.at(-1)!, counts.slice(0, -1)];
    const cases = [
      ...keys.map((count) => `${count} > ${FEW} THEN 0`),
      `${rows} > ${FEW} THEN 1`,
      ...keys.map((count) => `${count} > ${HANDFUL} THEN 2`),
    ];
    const columns = [
      `CASE WHEN ${cases.join(' WHEN ')} ELSE 3 END AS n`,
      ...hinted.map(([, , sql], index) => [sql, ` AS k${index}`]),
    ];
    return { query: ['WITH ', separated(tables, ', '), ' SELECT ', separated<S>(columns, ', ')], hinted };
  } catch (error) {
    // The adapter says what is wrong when it is given the filter, if that is wrong under the options of that query too.
    if (error instanceof AuthzError) return undefined;
    throw error;
  }
}
