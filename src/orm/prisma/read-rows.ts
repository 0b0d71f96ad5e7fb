// An extension may cap a query, and a key whose row was cut off would pass for one that has none.
import { AuthzError } from '../../core/errors.js';
import { isList } from '../../core/values.js';
import { type PrismaClient, Sender } from './client.js';
import type { PrismaTable } from './table.js';
import type { Condition } from './where.js';

type Operation = 'findMany' | 'groupBy';
type Delegate = Record<Operation, (query: object) => PromiseLike<Condition[]>>;

interface Call {
  readonly args: Condition;
  readonly query: (args: Condition) => Promise<unknown>;
}

export function readRows(
  client: object,
  table: PrismaTable,
  operation: Operation,
  query: object,
): PromiseLike<Condition[]> {
  return (client as Record<string, Delegate>)[table.id]![operation](query);
}

/**
 * Also tells whether the rows are certainly all. The extension that is added last sees the query as the others have left it,
 * and the rows before they do. A transaction's client takes no extension, and one that sends a query elsewhere skips it.
 */
export async function readAndVerify(
  client: object,
  table: PrismaTable,
  operation: Operation,
  query: object,
): Promise<{ rows: Condition[]; areAll: boolean }> {
  const counts: (number | undefined)[] = [];
  const $allOperations = async ({ args, query }: Call): Promise<unknown> => {
    const rows = await query(args);
    counts.push(!isPage(args) && isList(rows) ? rows.length : undefined);
    return rows;
  };
  const extended = (client as { $extends?(extension: object): object }).$extends?.({ query: { $allOperations } });
  const rows = await readRows(extended ?? client, table, operation, query);
  return { rows, areAll: counts.length === 1 && counts[0] === rows.length };
}

/**
 * The same for rows that a walk or a count has reached, which it did whatever the extensions make of a result. One that they
 * drop now would fail both a test and its negation. A cap leaves some rows, so only an empty result shows that they drop any.
 */
export async function readReached(
  client: object,
  table: PrismaTable,
  operation: Operation,
  query: Condition,
): Promise<{ rows: Condition[]; areAll: boolean }> {
  const results: { count: number; isWhole: boolean }[] = [];
  const rows = (await new Sender(client as PrismaClient).send(table, operation, query, async (args, send) => {
    const stored = (await send(args)) as Condition[];
    results.push({ count: stored.length, isWhole: !isPage(args) });
    return stored;
  })) as Condition[];
  if (rows.length === 0 && results.some(({ count }) => count > 0)) {
    throw new AuthzError(
      'INVALID_OPTIONS',
      `An extension of the Prisma client drops rows from the result of ${table.id}.${operation}(), so a walk or a count ` +
        "can't tell which are hidden. Hide them in the query's where.",
    );
  }
  return { rows, areAll: results.length === 1 && results[0]!.isWhole && results[0]!.count === rows.length };
}

function isPage({ take, skip, cursor }: Condition): boolean {
  return [take, skip, cursor].some((limit) => limit !== undefined);
}
