// Finds and locks the rows that a write reaches, and hands their data to the law of writes.
import type { GuardedWrites } from '../../../core/guarded/writes.js';
import { MAX_ROWS } from '../../../core/limits.js';
import { isSameValue } from '../../../core/resources/column-input.js';
import { identityOfKey, keyIn } from '../../../core/resources/find-rows.js';
import { Taken, tooLarge } from '../../../core/resources/refused.js';
import { type Key, OrmValue, type StoredRow } from '../../../core/tables/connection.js';
import { isList, isPlainObject, type Row } from '../../../core/values.js';
import { asJson } from '../json.js';
import type { PrismaColumn, PrismaTable } from '../table.js';
import { join, type Where } from '../where.js';
import { columnNamed, FieldReference, itemsOf, NullValue, objectOf, partsOf, unsupported } from './arguments.js';
import { isValue, readableWhere, uniqueWhere } from './conditions.js';
import { NestedWrite } from './nested-writes.js';
import { keyOf, type Query, written } from './query.js';

const ARITHMETIC = ['increment', 'decrement', 'multiply', 'divide'];

/** The writes of one query, inside its transaction. `scope` narrows a write to the rows of a parent, and `keys` point at one. */
export class Writer {
  constructor(
    readonly query: Query,
    readonly writes: GuardedWrites,
  ) {}

  /** A row that the caller may read, with these of its columns. */
  async find(table: PrismaTable, where: unknown, scope: Where = true, columns = table.key): Promise<Row | null> {
    const matching = await uniqueWhere(this.query, table, where, scope);
    return this.query.send(table, 'findFirst', { where: written(matching, table), select: keyOf(table, columns) });
  }

  async lockUnique(table: PrismaTable, where: unknown, scope: Where = true): Promise<Key | undefined> {
    const matching = await uniqueWhere(this.query, table, where, scope);
    const [key] = await this.locked(table, 'findFirst', { where: written(matching, table) });
    return key;
  }

  async lockMany(table: PrismaTable, where: unknown, scope: Where = true, limit: unknown = Infinity): Promise<Key[]> {
    if (typeof limit !== 'number' || !(limit >= 0))
      throw unsupported('this limit', 'Give a number that is not negative.');
    const matching = join('AND', [await readableWhere(this.query, table, where), scope]);
    return this.locked(table, 'findMany', { where: written(matching, table), take: Math.min(limit, MAX_ROWS + 1) });
  }

  /** Without a lock. */
  keysOf(table: PrismaTable, where: Where): Promise<Key[]> {
    return this.found(table, 'findMany', { where: written(where, table), take: MAX_ROWS + 1 });
  }

  create(table: PrismaTable, data: unknown, keys: Row = {}): Promise<StoredRow> {
    return this.save(table, undefined, data, keys);
  }

  update(table: PrismaTable, key: Key, data: unknown): Promise<StoredRow> {
    return this.save(table, key, data, {});
  }

  async createMany(table: PrismaTable, { data, skipDuplicates }: Row, keys: Row = {}): Promise<StoredRow[]> {
    const inputs = itemsOf(data ?? objectOf(data, 'data')).map((each) => withKeys(table, inputOf(table, each), keys));
    if (inputs.length > MAX_ROWS) throw tooLarge(`creates over ${MAX_ROWS} rows`);
    if (skipDuplicates !== true) return this.writes.create(table, inputs);
    const rows: StoredRow[] = [];
    for (const input of inputs) {
      try {
        rows.push(
          ...(await this.query.access.write(table, this.writes.connection, (inner) => inner.create(table, [input]))),
        );
      } catch (error) {
        if (!(error instanceof Taken)) throw error;
      }
    }
    return rows;
  }

  updateMany(table: PrismaTable, keys: readonly Key[], data: unknown): Promise<StoredRow[]> {
    const input = inputOf(table, data);
    return this.writes.update(
      table,
      keys.map((key) => [key, input]),
    );
  }

  /** Parents come first: the rows that this one points at, then the row itself, and then those that point at it. */
  private async save(table: PrismaTable, key: Key | undefined, data: unknown, keys: Row): Promise<StoredRow> {
    const fields = Object.entries(objectOf(data, 'data'));
    const input = inputOf(table, Object.fromEntries(fields.filter(([field]) => !table.relation(field))));
    const nested = fields.flatMap(([field, given]) =>
      table.relation(field) ? [new NestedWrite(this, table, field, given, key)] : [],
    );
    for (const each of nested) Object.assign(input, await each.before());
    const whole = withKeys(table, input, keys);
    const [row] = await (key ? this.writes.update(table, [[key, whole]]) : this.writes.create(table, [whole]));
    for (const each of nested) await each.after(row!);
    return row!;
  }

  /** A row may have stopped matching while its lock was waited for, as with a `version` in the `where`. */
  private async locked(table: PrismaTable, operation: string, args: Row): Promise<Key[]> {
    const keys = await this.found(table, operation, args);
    if (keys.length === 0) return keys;
    await this.writes.lock(table, keys);
    const still = new Set((await this.found(table, operation, args)).map((key) => identityOfKey(table.key, key)));
    return keys.filter((key) => still.has(identityOfKey(table.key, key)));
  }

  private async found(table: PrismaTable, operation: string, args: Row): Promise<Key[]> {
    const rows = [
      (await this.query.send<Row | Row[] | null>(table, operation, { ...args, select: keyOf(table) })) ?? [],
    ].flat();
    if (rows.length > MAX_ROWS) throw tooLarge(`writes over ${MAX_ROWS} rows`);
    return rows.map((row) => keyIn(row, table.key));
  }
}

/** Two relations of a row may share a column, such as its tenant. */
function withKeys(table: PrismaTable, input: Row, keys: Row): Row {
  const twice = Object.keys(keys).find(
    (field) => field in input && !isSameValue(table.column(field)!, input[field], keys[field]),
  );
  if (twice === undefined) return { ...input, ...keys };
  throw unsupported(`'${twice}' in a nested create, which takes it from its parent`, 'Leave it out.');
}

function inputOf(table: PrismaTable, data: unknown): Row {
  return Object.fromEntries(
    Object.entries(objectOf(data, 'data')).map(([field, given]) => [field, valueOf(columnNamed(table, field), given)]),
  );
}

/** The value that a column is to have, or the operator that works it out. */
function valueOf(column: PrismaColumn, given: unknown): unknown {
  const { type, typeName, label } = column;
  if (given instanceof FieldReference) throw unsupported(`another field as the value of ${label}`, 'Give a value.');
  if (given instanceof NullValue && type.kind === 'json') return given.name === 'DbNull' ? null : new OrmValue(given);
  if (type.kind === 'json' || !isPlainObject(given)) return given;
  const entries = Object.entries(
    partsOf(given, ['set', ...(type.kind === 'list' ? ['push'] : ARITHMETIC)], `the data of ${label}`),
  );
  const [operator, operand] = entries[0] ?? [];
  if (entries.length === 1 && operator === 'set') return operand;
  if (entries.length === 1 && typeName === 'Json')
    return new OrmValue({ push: isList(operand) ? operand.map(asJson) : asJson(operand) });
  if (entries.length === 1 && (isList(operand) ? operand : [operand]).every(isValue)) return new OrmValue(given);
  throw unsupported(`this data of ${label}`, 'Give one operator, with a value.');
}
