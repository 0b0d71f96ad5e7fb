// The connection of a query builder, whose rows are plain objects with no hooks and no identity map.
import { isDeepStrictEqual } from 'node:util';
import { AuthzError } from '../../core/errors.js';
import { entryOf } from '../../core/memoize.js';
import { identityOfKey, keyIn, KEYS_IN_A_QUERY } from '../../core/resources/find-rows.js';
import {
  type Changes,
  ColumnValues,
  type Connection,
  type Key,
  type Search,
  type StoredRow,
  type Violation,
} from '../../core/tables/connection.js';
import type { Relations } from '../../core/tables/lookup.js';
import type { Column, Table } from '../../core/tables/table.js';
import type { Row } from '../../core/values.js';
import { chunksOf } from '../chunks.js';
import { QUERIED, type SqlAdapter } from './adapter.js';
import { amongKeys } from './among-keys.js';
import { assertTransactional, type StoredName } from './engines.js';
import { assemble, type Fragment, list } from './fragment.js';
import { type Junction, junctionOf, linkedKeys } from './junction.js';
import { SqlRelations } from './lookup.js';
import { inSavepoint } from './savepoint.js';
import { violationIn } from './violations.js';
import { SqlWriter } from './writer.js';

/** Under the least of the databases' limits, with room for a value that is bound more than once. */
const VALUES_IN_A_QUERY = 8000;

class KeyTaken extends Error {}

/** `S` is the ORM's piece of SQL, and `T` the adapter's description of a table. */
export abstract class RowConnection<S, T extends Table> implements Connection {
  abstract readonly database: object;
  abstract readonly session: object | undefined;

  constructor(protected readonly adapter: SqlAdapter<S>) {}

  abstract transaction<R>(work: (connection: Connection) => Promise<R>): Promise<R>;
  /** Runs a SELECT that is given whole. */
  protected abstract query(query: S): Promise<readonly unknown[]>;
  /** Runs a statement that gives no rows. */
  protected abstract command(text: string): Promise<unknown>;
  /** With `lockBy`, it locks the rows in the order of those columns. */
  protected abstract selectRows(table: T, where: S, lockBy: readonly Column[] | undefined): Promise<Row[]>;
  /** Gives the primary key of each. MySQL can't, and is only asked this for a junction. */
  protected abstract insertRows(table: T, rows: readonly Row[]): Promise<Row[]>;
  /** For MySQL: gives what AUTO_INCREMENT has made. */
  protected abstract insertRow(table: T, row: Row): Promise<unknown>;
  /** For MySQL: whether AUTO_INCREMENT fills this column of the key. */
  protected abstract isCounted(column: Column): boolean;
  protected abstract updateRows(table: T, values: Row, where: S): Promise<unknown>;
  protected abstract deleteRows(table: T, where: S): Promise<unknown>;
  /** The table as the database knows it. */
  protected abstract storedName(table: T): StoredName;
  /** The driver's own error. */
  protected abstract causeOf(error: unknown): unknown;
  /** For an ORM that renames columns on their way to the database: what the table calls the one with this name. */
  protected declaredName?(table: T, stored: string): string | undefined;

  /** For MySQL: what the ORM would insert in a column of the key that is left out, if it knows. */
  protected defaultOf({ default: given }: Column): unknown {
    return typeof given === 'object' ? given.value : undefined;
  }

  relations(table: Table): Relations {
    return new SqlRelations<S>({ adapter: this.adapter, table, run: (query) => this.query(query) });
  }

  async find(table: T, search: Search): Promise<StoredRow[]> {
    const { adapter } = this;
    const { by, keys, filter, lock } = search;
    const test = filter ? [new SqlWriter(adapter).write(filter, table, QUERIED, keys.length === 1)] : [];
    const lockBy = lock && adapter.dialect.name !== 'sqlite' ? by : undefined;
    const records = await this.selectRows(table, this.among(by, keys, ...test), lockBy);
    // A write by a rounded key would go to another row than the one that was judged.
    const rounded = table.key.find(({ name }) => records.some((record) => isRounded(record[name])));
    if (!rounded) return records.map((record) => ({ record, values: ColumnValues.of(record) }));
    throw new AuthzError(
      'TYPE_MISMATCH',
      `${table.name}.${rounded.name} has a key past 2^53, which is read as a rounded number. Declare the column as a bigint.`,
    );
  }

  async links(table: T, field: string, rows: readonly StoredRow[]): Promise<Key[][]> {
    const junction = this.junctionOf(table, field);
    return linkedKeys(junction, rows, (keys) =>
      this.selectRows(junction.middle, this.among(junction.near, keys), undefined),
    );
  }

  async insert(table: T, rows: readonly Changes[]): Promise<Key[]> {
    await this.assertTransactional(table);
    const { name } = this.adapter.dialect;
    const values = rows.map((row) => row.values);
    const keys = name === 'mysql' ? await this.insertInMysql(table, values) : [];
    // SQLite gives the rows of RETURNING in any order.
    for (const some of name === 'mysql' ? [] : chunksOf(values, name === 'sqlite' ? 1 : rowsInAQuery(table)))
      keys.push(...(await this.insertRows(table, some)).map((row) => keyIn(row, table.key)));
    if (keys.length !== rows.length || !rows.some(({ links }) => links.size > 0)) return keys;
    // A junction may refer to any column, so the rows are read.
    const stored = new Map<string, StoredRow>();
    for (const some of chunksOf(keys, KEYS_IN_A_QUERY)) {
      for (const row of await this.find(table, { by: table.key, keys: some }))
        stored.set(identityOfKey(table.key, keyIn(row.values, table.key)), row);
    }
    const made = keys.map((key, index) => [stored.get(identityOfKey(table.key, key)), rows[index]!] as const);
    if (made.some(([row]) => !row)) throw unknownKey(table, 'has stored another key than it was given');
    await this.relink(table, made as (readonly [StoredRow, Changes])[]);
    return keys;
  }

  async update(table: T, rows: readonly (readonly [StoredRow, Changes])[]): Promise<void> {
    await this.assertTransactional(table);
    // Rows that get the same values share a statement.
    const groups = new Map<string, { values: Row; keys: Key[] }[]>();
    for (const [stored, { values }] of rows) {
      if (Object.keys(values).length === 0) continue;
      const alike = entryOf(groups, JSON.stringify(Object.keys(values)), () => []);
      if (!isDeepStrictEqual(alike.at(-1)?.values, values)) alike.push({ values, keys: [] });
      alike.at(-1)!.keys.push(keyIn(stored.values, table.key));
    }
    for (const { values, keys } of [...groups.values()].flat())
      for (const some of chunksOf(keys, KEYS_IN_A_QUERY))
        await this.updateRows(table, values, this.among(table.key, some));
    await this.relink(table, rows);
  }

  async delete(table: T, rows: readonly StoredRow[]): Promise<void> {
    await this.assertTransactional(table);
    const keys = rows.map(({ values }) => keyIn(values, table.key));
    for (const some of chunksOf(keys, KEYS_IN_A_QUERY)) await this.deleteRows(table, this.among(table.key, some));
  }

  violationOf(error: unknown, table: T): Violation | undefined {
    if (error instanceof KeyTaken) return { kind: 'taken' };
    const violation = violationIn(this.causeOf(error), this.adapter.dialect);
    const stored = violation?.empty?.column;
    if (stored === undefined || !this.declaredName) return violation;
    return { kind: 'invalid', empty: { column: this.declaredName(table, stored) } };
  }

  /** Runs `work` in a savepoint of the transaction that this connection is in. */
  protected inSavepoint<R>(work: () => Promise<R>): Promise<R> {
    // After a deadlock MySQL has rolled back already, and would accept the application's commit.
    const failing = { postgres: 'SELECT 1 / 0', mysql: 'KILL CONNECTION_ID()', sqlite: 'ROLLBACK' };
    const run = (text: string): Promise<unknown> => this.command(text);
    return inSavepoint(run, work, () => run(failing[this.adapter.dialect.name!]));
  }

  protected junctionOf(table: T, field: string): Junction<T> {
    return junctionOf(table, field);
  }

  private among(columns: readonly Column[], keys: readonly Key[], ...more: Fragment<S>[]): S {
    return assemble(list([amongKeys(this.adapter, columns, QUERIED, keys), ...more], ' AND '), this.adapter.tag);
  }

  private async relink(table: T, rows: readonly (readonly [StoredRow, Changes])[]): Promise<void> {
    for (const field of new Set(rows.flatMap(([, { links }]) => [...links.keys()]))) {
      const { middle, own, near, far } = this.junctionOf(table, field);
      const columns = [...near, ...far];
      const pairs = (side: 'add' | 'remove'): Key[] =>
        rows.flatMap(
          ([{ values }, { links }]) => links.get(field)?.[side].map((key) => [...keyIn(values, own), ...key]) ?? [],
        );
      await this.assertTransactional(middle);
      for (const some of chunksOf(pairs('remove'), KEYS_IN_A_QUERY))
        await this.deleteRows(middle, this.among(columns, some));
      const added = pairs('add').map((key) => Object.fromEntries(columns.map(({ name }, index) => [name, key[index]])));
      for (const some of chunksOf(added, rowsInAQuery(middle))) await this.insertRows(middle, some);
    }
  }

  /** MySQL has no RETURNING, and tells only the first number that a statement makes. */
  private async insertInMysql(table: T, rows: readonly Row[]): Promise<Key[]> {
    const filled = rows.map((row) => {
      const defaults = table.key.map((column) => [column.name, row[column.name] ?? this.defaultOf(column)] as const);
      const open = table.key.filter((_, index) => defaults[index]![1] === undefined);
      if (open.length > 1 || (open[0] && !this.isCounted(open[0])))
        throw unknownKey(table, `does not tell what it makes for '${open[0]!.name}'`);
      const values = { ...row, ...Object.fromEntries(defaults.filter(([, value]) => value !== undefined)) };
      return { values, counted: open[0] };
    });
    // A key of 0, or a trigger, makes MySQL store another key. The row that has the given one would be judged in its place.
    const given = filled.flatMap(({ values, counted }) => (counted ? [] : [keyIn(values, table.key)]));
    for (const some of chunksOf(given, KEYS_IN_A_QUERY))
      if ((await this.selectRows(table, this.among(table.key, some), undefined)).length > 0) throw new KeyTaken();
    const keys: Key[] = [];
    for (const { values, counted } of filled) {
      const made = await this.insertRow(table, values);
      if (counted && !Number(made)) throw unknownKey(table, `has made no number for '${counted.name}'`);
      keys.push(table.key.map((column) => (column === counted ? made : values[column.name])));
    }
    return keys;
  }

  private async assertTransactional(table: T): Promise<void> {
    const { dialect, param, tag } = this.adapter;
    if (dialect.name !== 'mysql') return;
    await assertTransactional(this.database, table.name, this.storedName(table), (text, values) => {
      const pieces = text.split('?').map((piece, index) => (index === 0 ? piece : [param(values[index - 1]!), piece]));
      return this.query(assemble<S>(pieces, tag));
    });
  }
}

/** Runs `work` in an ORM's `transaction`, which would throw the error of a failed ROLLBACK in place of its cause. */
export async function keepingCause<Client, R>(
  transaction: (run: (client: Client) => Promise<R>) => Promise<R>,
  work: (client: Client) => Promise<R>,
): Promise<R> {
  const causes: unknown[] = [];
  const remember = (error: unknown): never => {
    causes.push(error);
    throw error;
  };
  try {
    return await transaction((client) => work(client).catch(remember));
  } catch (error) {
    throw causes.length > 0 ? causes[0] : error;
  }
}

function isRounded(value: unknown): boolean {
  return Number.isInteger(value) && !Number.isSafeInteger(value);
}

function rowsInAQuery(table: Table): number {
  return Math.ceil(VALUES_IN_A_QUERY / [...table.fields()].length);
}

function unknownKey({ name }: Table, problem: string): AuthzError {
  return new AuthzError(
    'INVALID_OPTIONS',
    `A new row of ${name} can't be read back to be judged, since the database ${problem}. Let the application make the ` +
      'key, as in onCreate, or the database count it up.',
  );
}
