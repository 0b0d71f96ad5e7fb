// Saves one row with its model's own method, so that the application's query extensions run.
import { digitsOf } from '../../core/filters/digits.js';
import { keyIn } from '../../core/resources/find-rows.js';
import { type Changes, type Key, OrmValue, type Violation } from '../../core/tables/connection.js';
import { isList, isObject, type Row } from '../../core/values.js';
import type { Dialect } from '../sql/dialects.js';
import { violationIn } from '../sql/violations.js';
import { diverted, driverCodeOf, Sender } from './client.js';
import { readWhole } from './find-records.js';
import { asJson, DB_NULL } from './json.js';
import { columnsOf, type PrismaTable } from './table.js';
import { parameterLimit } from './value-lists.js';

/** The errors with which Prisma has refused the data of a save, before any query. They have no code. */
const refusedData = new WeakMap<object, Violation>();

const KINDS = new Map<unknown, Violation['kind']>([
  ['P2002', 'taken'],
  ...['P2003', 'P2014'].map((code) => [code, 'referenced'] as const),
  ...['P2000', 'P2004', 'P2006', 'P2007', 'P2011', 'P2012', 'P2020'].map((code) => [code, 'invalid'] as const),
]);

/** libSQL gives SQLite's extended codes as numbers. */
const SQLITE_CODES = new Map([
  ['20', 'SQLITE_MISMATCH'],
  ['275', 'SQLITE_CONSTRAINT_CHECK'],
  ['3091', 'SQLITE_CONSTRAINT_DATATYPE'],
]);

export function whereUnique({ key, keyName }: PrismaTable, values: Key): Row {
  const parts = key.map(
    ({ name, typeName }, index) => [name, typeName === 'Decimal' ? digitsOf(values[index]) : values[index]] as const,
  );
  return key.length === 1 ? Object.fromEntries(parts) : { [keyName!]: Object.fromEntries(parts) };
}

/** Creates a row or, given its key, updates it. It gives the key that is stored. */
export async function save(sender: Sender, table: PrismaTable, { values, links }: Changes, key?: Key): Promise<Key> {
  const own = Object.entries(values).map(([name, value]) => [name, value instanceof OrmValue ? value.operator : value]);
  // Prisma sends all of a relation's links in one statement. Those that pass the database's limit need further updates.
  const size = Math.floor(parameterLimit(table) / 2) - 10;
  const parts: Row[] = [Object.fromEntries(own) as Row];
  for (const [field, { add, remove }] of links) {
    const { target } = table.relation(field)!;
    for (let part = 0; part === 0 || part * size < Math.max(add.length, remove.length); part++) {
      const [connect, disconnect] = [add, remove].map((keys) =>
        keys.slice(part * size, (part + 1) * size).map((each) => whereUnique(target, each)),
      );
      (parts[part] ??= {})[field] = disconnect!.length > 0 ? { disconnect, connect } : { connect };
    }
  }
  for (const data of parts) key = await saveData(sender, table, data, key);
  return key!;
}

async function saveData(sender: Sender, table: PrismaTable, data: Row, key: Key | undefined): Promise<Key> {
  let sent = data;
  try {
    const [saved] = await readWhole(
      sender,
      table,
      key ? 'update' : 'create',
      key ? { where: whereUnique(table, key), data } : { data },
      (args) => ({ ...args, data: (sent = withJson(args.data as Row, table)) }),
    );
    if (saved) return keyIn(saved.values, table.key);
    if (key) return key;
    throw diverted(`turns ${table.id}.create() into another operation, which may overwrite a row`);
  } catch (error) {
    if (isObject(error) && error.name === 'PrismaClientValidationError') {
      const missing = columnsOf(table).filter(
        (column) => !key && !column.nullable && !column.default && sent[column.name] === undefined,
      );
      refusedData.set(error, {
        kind: 'invalid',
        fields: missing.length > 0 ? missing.map(({ name }) => name) : undefined,
      });
    }
    throw error;
  }
}

/** `null` empties the column, as `Prisma.DbNull` does. */
function withJson(data: Row, table: PrismaTable): Row {
  const written = { ...data };
  for (const { name, typeName, type } of columnsOf(table)) {
    const value = data[name];
    if (typeName !== 'Json' || value === undefined) continue;
    if (type.kind !== 'list') written[name] = value === null ? DB_NULL : asJson(value);
    else if (isList(value)) written[name] = value.map(asJson);
  }
  return written;
}

export function violationBehind(error: unknown, dialect: Dialect): Violation | undefined {
  if (!isObject(error)) return undefined;
  const kind = error.name === 'PrismaClientKnownRequestError' ? KINDS.get(error.code) : undefined;
  if (kind) return error.code === 'P2011' ? { kind, empty: { column: undefined } } : { kind };
  const code = driverCodeOf(error);
  if (typeof code !== 'string' && typeof code !== 'number') return refusedData.get(error);
  return violationIn(
    { code: (dialect.name === 'sqlite' && SQLITE_CODES.get(String(code))) || code, errno: Number(code) },
    dialect,
  );
}
