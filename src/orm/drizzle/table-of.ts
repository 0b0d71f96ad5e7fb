import { isTable, type Table } from 'drizzle-orm';
import { AuthzError, kindOf } from '../../core/errors.js';
import { ResourceTable, type TableOptions } from '../../core/tables/resource-table.js';
import { type Class, isObject } from '../../core/values.js';
import { assertToken } from '../assert-token.js';
import { adapterFor } from './adapter.js';
import { DrizzleConnection } from './connection.js';
import { databaseIn } from './drivers.js';
import { describeTable } from './drizzle-table.js';
import type { DrizzleDatabase } from './lookup-in.js';
import type { DrizzleRecord } from './record-type.js';
import { declaredIn } from './relations.js';
import { dialectOf } from './source.js';

/**
 * Names a table for `resource()`.
 *
 * @param provider The token of the provider that gives the database.
 * @param options `schema` or, with Drizzle 1.0, `relations`, as given to `drizzle()`.
 *
 * @example
 * ```ts
 * tableOf(DB, tasks, { schema });
 * tableOf(TransactionHost, tasks, { relations, client: (host) => host.tx });
 * ```
 */
export function tableOf<T extends Table, Schema extends object, Provider = unknown>(
  provider: Class<Provider> | string | symbol,
  table: T,
  options: { readonly schema: Schema } & TableOptions<Provider, DrizzleDatabase>,
): ResourceTable<DrizzleRecord<T, { schema: Schema }>>;
/** Names a table for `resource()`, with the `relations` of Drizzle 1.0. */
export function tableOf<T extends Table, Relations extends object, Provider = unknown>(
  provider: Class<Provider> | string | symbol,
  table: T,
  options: { readonly relations: Relations } & TableOptions<Provider, DrizzleDatabase>,
): ResourceTable<DrizzleRecord<T, { relations: Relations }>>;
export function tableOf(token: Class | string | symbol, table: Table, options: unknown): ResourceTable<unknown> {
  assertToken(token);
  const dialect = isTable(table) ? dialectOf(table) : undefined;
  if (!dialect) {
    throw new AuthzError(
      'INVALID_OPTIONS',
      `tableOf() was given ${kindOf(table)} as its table. Give a pgTable, mysqlTable or sqliteTable. Do two files import each other?`,
    );
  }
  // With no relations, no key that is written would be checked.
  if (!isObject(options) || !isObject(options.relations ?? options.schema)) {
    throw new AuthzError(
      'INVALID_OPTIONS',
      "tableOf() needs the table's relations. Pass { schema } as you do to drizzle(), or with Drizzle 1.0 { relations }.",
    );
  }
  const adapter = adapterFor(table, 'tableOf()');
  const described = describeTable(table, declaredIn(options));
  const connect = (client: unknown): DrizzleConnection | undefined => {
    const db = databaseIn(client, dialect);
    return db && new DrizzleConnection(adapter, db);
  };
  const { name, id } = described;
  const clients = `a Drizzle database or transaction for ${dialect}`;
  const source = { name, id, namespace: 'drizzle', token, clients, connect, describe: () => described };
  return new ResourceTable(source, options, ['schema', 'relations']);
}
