// The methods of a model that read.
import type { Key } from '../../../core/tables/connection.js';
import { isPlainObject, type Row } from '../../../core/values.js';
import type { PrismaTable } from '../table.js';
import { join, type Where } from '../where.js';
import { columnNamed, itemsOf, objectOf } from './arguments.js';
import { testsOf } from './column-tests.js';
import { conditionOf, readableWhere, ruleBeside, uniqueWhere } from './conditions.js';
import { AGGREGATES, allRowsOf, PAGE, pageOf, rowsWhere } from './page.js';
import { type Query, written } from './query.js';
import { SELECTION, selectionOf } from './selection.js';

/** A method of a model: the arguments that it understands, and how it is answered. */
export interface Operation {
  readonly action: 'read' | 'create' | 'update' | 'delete';
  readonly takes: readonly string[];
  readonly run: (query: Query, table: PrismaTable, args: Row, name: string) => Promise<unknown>;
}

export const RESULT = [...SELECTION, 'relationLoadStrategy'];

const findUnique: Operation = {
  action: 'read',
  takes: ['where', ...RESULT],
  async run(query, table, args, name) {
    const matching = await uniqueWhere(query, table, args.where);
    const { select, show } = await selectionOf(query, rowsWhere(allRowsOf(query, table), matching), args);
    const row = await query.send<Row | null>(table, name.replace('Unique', 'First'), {
      where: written(matching, table),
      select,
      ...picked(args, ['relationLoadStrategy']),
    });
    return row && (await show([row]))[0];
  },
};

const findMany: Operation = {
  action: 'read',
  takes: [...PAGE, 'distinct', ...RESULT],
  async run(query, table, args, name) {
    const [rows, condition] = [allRowsOf(query, table), await conditionOf(query, table, args.where)];
    // The rule may ask the database, so it waits until the selection is known to be within the limits.
    const where = async (): Promise<Where> => join('AND', [condition, await ruleBeside(query, table, args.where)]);
    const any = async (more: Where): Promise<boolean> => rowsWhere(rows, await where()).any(more);
    const { select, show } = await selectionOf(query, { ...rows, any }, args);
    const page = await pageOf(query, rows, await where(), args);
    const found = await query.send<Row | Row[] | null>(table, name, {
      ...page,
      select,
      ...picked(args, ['relationLoadStrategy']),
    });
    return name === 'findMany' ? show(found as Row[]) : found && (await show([found as Row]))[0];
  },
};

/** `own` are the arguments that name the fields to count, sum or group by. */
function summary(own: readonly string[]): Operation {
  return {
    action: 'read',
    takes: [...PAGE, ...own],
    async run(query, table, args, name) {
      const used = [...itemsOf(args.by)];
      for (const key of ['select', ...AGGREGATES]) {
        const fields = isPlainObject(args[key]) ? args[key] : {};
        used.push(...Object.keys(fields).filter((field) => field !== '_all' && fields[field] !== false));
      }
      const having = args.having === undefined ? {} : { having: havingOf(query, table, args.having, used) };
      const page = await pageOf(
        query,
        allRowsOf(query, table),
        await readableWhere(query, table, args.where),
        args,
        used,
      );
      return query.send(table, name, { ...picked(args, own), ...having, ...page });
    },
  };
}

export const READS: Readonly<Record<string, Operation>> = {
  findUnique,
  findUniqueOrThrow: findUnique,
  findFirst: findMany,
  findFirstOrThrow: findMany,
  findMany,
  count: summary(['select']),
  aggregate: summary(AGGREGATES),
  groupBy: summary(['by', 'having', ...AGGREGATES]),
};

/** Its fields are added to `used`, which makes them readable on every row. So it only needs safe values. */
function havingOf(query: Query, table: PrismaTable, having: unknown, used: unknown[]): Row {
  const entries = Object.entries(objectOf(having, 'having')).map(([key, given]) => {
    query.spend('conditions');
    if (['AND', 'OR', 'NOT'].includes(key))
      return [key, itemsOf(given).map((each) => havingOf(query, table, each, used))];
    const column = columnNamed(table, key);
    used.push(key);
    const safe = (filter: unknown): Row => {
      const { _count, _sum, _avg, _min, _max, ...own } = isPlainObject(filter) ? filter : { equals: filter };
      const tests = testsOf(table, column, own);
      used.push(...tests.flatMap(({ fields }) => fields));
      const aggregates = Object.entries({ _count, _sum, _avg, _min, _max }).filter(([, each]) => each !== undefined);
      return {
        ...tests.map(({ filter }) => filter).reduce(merged, {}),
        ...Object.fromEntries(aggregates.map(([name, each]) => [name, safe(each)])),
      };
    };
    return [key, safe(given)];
  });
  return Object.fromEntries(entries) as Row;
}

/** Puts the operators of one filter together again. */
function merged(all: Row, { not, ...others }: Row): Row {
  if (not === undefined) return { ...all, ...others };
  return { ...all, ...others, not: isPlainObject(all.not) ? merged(all.not, not as Row) : not };
}

/** The rows of a write, as `args` selects them. One that the caller may not read is given as its key. */
export async function readBack(query: Query, table: PrismaTable, keys: readonly Key[], args: Row): Promise<Row[]> {
  if (keys.length === 0) return [];
  query.startWrite();
  const readable = await query.readableAmong(table, () => keys);
  const any = async (where: Where): Promise<boolean> =>
    (await query.rowsBy(table, table.key, keys, join('AND', [readable, where]), {})).some(Boolean);
  const { select, show } = await selectionOf(query, { table, depth: 0, any }, args);
  const rows = await query.rowsBy(table, table.key, keys, readable, select);
  const copies = (await show(rows.filter((row) => row !== undefined))).values();
  const keyAlone = (key: Key): Row => Object.fromEntries(table.key.map(({ name }, index) => [name, key[index]]));
  return keys.map((key, index) => (rows[index] ? copies.next().value! : query.access.mark(table, keyAlone(key))));
}

function picked(args: Row, keys: readonly string[]): Row {
  return Object.fromEntries(Object.entries(args).filter(([key]) => keys.includes(key)));
}
