// An extension may cap a query, and a key whose row was cut off would pass for one that has none.
import { isList } from '../../core/values.js';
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
    const isPage = [args.take, args.skip, args.cursor].some((limit) => limit !== undefined);
    counts.push(!isPage && isList(rows) ? rows.length : undefined);
    return rows;
  };
  const extended = (client as { $extends?(extension: object): object }).$extends?.({ query: { $allOperations } });
  const rows = await readRows(extended ?? client, table, operation, query);
  return { rows, areAll: counts.length === 1 && counts[0] === rows.length };
}
