// Reads the keys of rows, for the rules that no `where` can say. A row that was cut off would pass for one that is not
// there, and so lift a ban. So of what the application's extensions make of such a query, only the `where` counts.
import { AuthzError } from '../../core/errors.js';
import { entryOf, memoize } from '../../core/memoize.js';
import { keyIn, KEYS_IN_A_QUERY } from '../../core/resources/find-rows.js';
import { isKnown } from '../../core/tables/fields.js';
import type { Row } from '../../core/values.js';
import { diverted, type PrismaClient, Sender } from './client.js';
import { among, identity, type Key, likeness } from './find-keys.js';
import type { PrismaColumn, PrismaTable } from './table.js';
import { parameterLimit } from './value-lists.js';
import type { Condition } from './where.js';

/** How many rows one lookup may read. */
const MOST_ROWS = 100_000;

/** Prisma's default of a few seconds would end a deep walk. */
const PATIENCE = 60_000;

/** Prisma's extension for replicas leaves a transaction on the primary. */
export function onPrimary<T>(client: PrismaClient, work: (primary: PrismaClient) => Promise<T>): Promise<T> {
  if (typeof client.$primary !== 'function' || new Sender(client).transaction) return work(client);
  return client.$transaction(work, { timeout: Math.max(client._engineConfig.transactionOptions.timeout, PATIENCE) });
}

/** The columns that tell a table's rows apart. A model may have a unique constraint in place of a key. */
export const identifying = memoize((table: PrismaTable): readonly PrismaColumn[] => {
  const uniques = [...table.uniques!.values()].map((fields) => fields.map((field) => table.column(field)));
  const found = [table.key, ...uniques].find(
    (columns) => columns.length > 0 && columns.every((column) => column && !column.nullable && isReadWhole(column)),
  );
  if (found) return found as PrismaColumn[];
  throw notReadWhole(`the key of ${table.name}`);
});

/** A row holds the columns that identify it, and those by which it leads to others. */
const selectionOf = memoize((table: PrismaTable): Row => {
  const relations = [...table.fields()].flatMap((field) => table.relation(field) ?? []).filter(isKnown);
  return selecting([...identifying(table), ...relations.flatMap(({ links }) => links.map(([near]) => near))]);
});

export class LinkedRows {
  private readonly sender: Sender;
  private rowsRead = 0;

  constructor(client: PrismaClient) {
    this.sender = new Sender(client);
  }

  /** The rows that match, or `undefined` if there are more than `most`. */
  async matching(table: PrismaTable, where: Condition, most: number, more: Row = {}): Promise<Row[] | undefined> {
    const [select, take] = [{ ...selectionOf(table), ...more }, most + 1];
    const pages: Row[][] = [];
    await this.sender.send(table, 'findMany', { where, select, take }, async (given, query) => {
      pages.push((await query({ where: given.where, select, take })) as Row[]);
      return [];
    });
    if (pages.length === 0) throw diverted(`answers ${table.id}.findMany() by another query`);
    const rows = new Map(pages.flat().map((row) => [identityOf(table, row), row]));
    return rows.size > most ? undefined : [...rows.values()];
  }

  /** Gives the rows that a relation leads to from each of these keys, which are values of its near columns. */
  async behind(table: PrismaTable, field: string, keys: readonly Key[]): Promise<(key: Key) => readonly Row[]> {
    const { target, links, junction } = table.relation(field)!;
    const unfit = links.flat().find((column) => !isReadWhole(column));
    if (unfit) throw notReadWhole(unfit.label);
    if (!junction)
      return this.having(
        target,
        links.map(([, far]) => far),
        keys,
      );
    // The table of an implicit many-to-many relation can only be reached from one of its ends.
    const own = await this.having(table, table.key, keys, { [field]: { select: selecting(target.key) } });
    const linkedTo = (key: Key): Key[] =>
      own(key).flatMap((row) => (row[field] as Row[]).map((each) => keyIn(each, target.key)));
    const related = await this.having(target, target.key, keys.flatMap(linkedTo));
    return (key) => linkedTo(key).flatMap(related);
  }

  private async having(
    table: PrismaTable,
    by: readonly PrismaColumn[],
    keys: readonly Key[],
    more: Row = {},
  ): Promise<(key: Key) => readonly Row[]> {
    const [fields, found] = [by.map(({ name }) => name), new Map<string, Row[]>()];
    const read = async (some: readonly Key[]): Promise<Row[]> => {
      const where = { AND: [among(some, fields, table)] };
      const rows = await this.matching(table, where, MOST_ROWS - this.rowsRead, { ...selecting(by), ...more });
      if (!rows) throw tooMany(table);
      this.rowsRead += rows.length;
      return rows;
    };
    const distinct = [...new Map(keys.map((key) => [identity(key), key])).values()];
    // An extension's own conditions need room too.
    const size = Math.min(Math.floor(parameterLimit(table) / 2 / by.length), KEYS_IN_A_QUERY);
    for (let start = 0; start < distinct.length; start += size) {
      const some = distinct.slice(start, start + size);
      const alike = new Map<string, Row[]>(some.map((key) => [likeness(key), []]));
      const rows = await read(some);
      for (const row of rows) entryOf(alike, likeness(keyIn(row, by)), () => []).push(row);
      const hasStrays = alike.size > new Set(some.map(likeness)).size;
      for (const key of some) {
        // A collation or a UUID column finds a row by another spelling of its key. Only the database can say whose it was.
        const [own, text] = [alike.get(likeness(key))!, identity(key)];
        const isSure = !hasStrays && own.every((row) => identity(keyIn(row, by)) === text);
        found.set(text, some.length === 1 ? rows : isSure ? own : await read([key]));
      }
    }
    return (key) => found.get(identity(key)) ?? [];
  }
}

export function identityOf(table: PrismaTable, row: Row): string {
  return identity(keyIn(row, identifying(table)));
}

function selecting(columns: readonly PrismaColumn[]): Row {
  return Object.fromEntries(columns.map(({ name }) => [name, true]));
}

/** Whether the value that Prisma reads finds the row again. A Date loses microseconds. */
function isReadWhole({ type, typeName, native, precision = 6 }: PrismaColumn): boolean {
  if (type.kind === 'date') return native === undefined || native === 'Date' || precision <= 3;
  return (
    ['integer', 'string', 'enum', 'decimal', 'boolean'].includes(type.kind) ||
    (typeName === 'Bytes' && type.kind !== 'list')
  );
}

function notReadWhole(label: string): AuthzError {
  return new AuthzError(
    'UNSUPPORTED_FILTER',
    `Prisma can't say a walk or a count, so it goes from key to key, and ${label} is of a type that it may not read back ` +
      'exactly. Link these rows by an integer or a text.',
  );
}

function tooMany({ name }: PrismaTable): AuthzError {
  return new AuthzError(
    'UNSUPPORTED_FILTER',
    `Prisma can't say a walk or a count, so it goes from row to row, and at ${name} it has passed ${MOST_ROWS} of them. ` +
      'Store each pair that is reached in a table of its own, or the count in a column.',
  );
}
