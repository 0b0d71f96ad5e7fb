// Prisma has no locking read, so rows are locked in SQL, and then read in the ordinary way.
import { AuthzError } from '../../core/errors.js';
import { digitsOf } from '../../core/filters/digits.js';
import type { Search } from '../../core/tables/connection.js';
import { type PrismaClient, Sender } from './client.js';
import { columnsOf, type PrismaColumn, type PrismaTable } from './table.js';
import { isDeepStrictEqual } from 'node:util';

/** The driver adapters for PostgreSQL whose `schema` option is known. Without it, Prisma writes `public`. */
const SCHEMA_IN_OPTIONS = ['@prisma/adapter-pg', '@prisma/adapter-neon'];

/** Gives how many rows it has locked. `mayBeStale` is for a transaction whose isolation level is the application's. */
export async function lockRows(
  sender: Sender,
  table: PrismaTable,
  { by, keys }: Search,
  mayBeStale: boolean,
): Promise<number> {
  const isMysql = table.provider === 'mysql';
  const columns = by as readonly PrismaColumn[];
  const quote = (name: string): string =>
    isMysql ? `\`${name.replaceAll('`', '``')}\`` : `"${name.replaceAll('"', '""')}"`;
  const namesOf = (some: readonly PrismaColumn[]): string[] => some.map(({ storedAs }) => quote(storedAs!));
  const values: unknown[] = [];
  const bind = ({ typeName, native, storedValues }: PrismaColumn, value: unknown): string => {
    values.push(typeName === 'Decimal' ? digitsOf(value) : (storedValues?.get(value as string) ?? value));
    const mark = isMysql ? '?' : `$${values.length}`;
    if (typeName === 'Decimal') return `CAST(${mark} AS ${isMysql ? 'DECIMAL(65, 30)' : 'numeric'})`;
    return native === 'Uuid' ? `CAST(${mark} AS uuid)` : mark;
  };
  const compared = namesOf(columns).map((name, index) =>
    columns[index]!.storedValues && !isMysql ? `CAST(${name} AS text)` : name,
  );
  const tuples = keys.map((key) => `(${columns.map((column, index) => bind(column, key[index])).join(', ')})`);
  const name = [schemaOf(table, sender.client) ?? [], table.storedAs!].flat().map(quote).join('.');
  const from = `FROM ${name} WHERE (${compared.join(', ')}) IN (${tuples.join(', ')}) ORDER BY ${namesOf(table.key).join(', ')}`;
  if (!isMysql || !mayBeStale) {
    // Unlike FOR UPDATE, PostgreSQL's weaker lock lets others go on adding rows that refer to this one.
    return (await sender.query(`SELECT 1 AS locked ${from} FOR ${isMysql ? '' : 'NO KEY '}UPDATE`, values)).length;
  }

  // In MySQL's REPEATABLE READ, Prisma would go on to read the row as it was when the transaction first read anything.
  const select = `SELECT ${namesOf(columnsOf(table)).join(', ')} ${from}`;
  const locked = await sender.query(`${select} FOR UPDATE`, values);
  if (isDeepStrictEqual(locked, await sender.query(select, values))) return locked.length;
  throw new AuthzError(
    'INVALID_RESOURCE',
    `A row of ${table.name} has changed since this REPEATABLE READ transaction began, and Prisma can only read it as it was. ` +
      "Run the transaction again, or open it with isolationLevel: 'ReadCommitted'.",
  );
}

/** `undefined` where Prisma's own queries go by the connection's default too. */
function schemaOf(
  { name, provider, storedIn }: PrismaTable,
  { _engineConfig: { adapter } }: PrismaClient,
): string | undefined {
  if (storedIn !== undefined || provider !== 'postgresql' || !adapter) return storedIn;
  if (SCHEMA_IN_OPTIONS.includes(adapter.adapterName)) return adapter.options?.schema ?? 'public';
  throw new AuthzError(
    'INVALID_OPTIONS',
    `A resource can't tell in which schema ${adapter.adapterName} finds ${name}, so it can't lock a row. ` +
      'Give the model a @@schema, or use @prisma/adapter-pg.',
  );
}
