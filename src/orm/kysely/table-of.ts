import { MysqlAdapter, PostgresAdapter, type QueryExecutorProvider, SqliteAdapter } from 'kysely';
import { AuthzError } from '../../core/errors.js';
import { memoize } from '../../core/memoize.js';
import {
  type RegisteredTables,
  ResourceTable,
  type TableOptions,
  type TableSource,
} from '../../core/tables/resource-table.js';
import { type Class, isObject } from '../../core/values.js';
import { assertToken } from '../assert-token.js';
import type { DialectName } from '../sql/dialects.js';
import { adapterFor } from './adapter.js';
import { NAMESPACE, ResourceCatalog, shapesOfSources } from './catalog.js';
import { type Database, KyselyConnection } from './connection.js';
import { TABLE_OPTIONS } from './kysely-table.js';
import type { ColumnTypes, KyselyRelation, KyselyWhereOptions } from './options.js';
import type { KyselyRecord } from './record-type.js';

/** The options of `applyFilter()`, with those that a resource can't do without. */
interface KyselyTableOptions<Types, Relations> extends Pick<KyselyWhereOptions, 'columns'> {
  /** The database's SQL. */
  readonly dialect: NonNullable<KyselyWhereOptions['dialect']>;
  /** The table's name. */
  readonly table: string;
  /** The column or columns of the primary key. */
  readonly key: NoInfer<(keyof Types & string) | readonly (keyof Types & string)[]>;
  /** The type of each column. */
  readonly types: Types;
  /** The relations that rules, `read` and `write` may name. */
  readonly relations?: Relations;
}

const ADAPTERS = { postgres: PostgresAdapter, mysql: MysqlAdapter, sqlite: SqliteAdapter };

/** For each application, a catalog in each dialect. */
const catalogsOf = memoize<RegisteredTables, Partial<Record<DialectName, ResourceCatalog>>>(() => ({}));

/**
 * Names a table for `resource()`. The record's type comes from `types` and `relations`, unless you give it as `Row`.
 *
 * @param provider The token of the provider that gives the `Kysely` instance.
 *
 * @example
 * ```ts
 * tableOf(DB, {
 *   dialect: 'postgres',
 *   table: 'tasks',
 *   key: 'id',
 *   types: { id: 'integer', projectId: 'integer', dueAt: { type: 'timestamp', nullable: true } },
 *   relations: { project: { kind: 'one', on: { projectId: 'id' }, ...PROJECTS } },
 * });
 * ```
 */
export function tableOf<
  Row = never,
  Provider = unknown,
  const Types extends ColumnTypes = ColumnTypes,
  const Relations extends Readonly<Record<string, KyselyRelation>> | undefined = [Row] extends [never]
    ? undefined
    : Readonly<Record<string, KyselyRelation>>,
>(
  provider: Class<Provider> | string | symbol,
  options: KyselyTableOptions<Types, Relations> & TableOptions<Provider, QueryExecutorProvider>,
): ResourceTable<[Row] extends [never] ? KyselyRecord<Types, Relations extends object ? Relations : unknown> : Row> {
  assertToken(provider);
  const { dialect, table: name, key, types, columns, relations } = Object(options) as Partial<typeof options>;
  if (!dialect || typeof name !== 'string' || name.includes(' as ') || !key?.length || !isObject(types)) {
    throw new AuthzError(
      'INVALID_OPTIONS',
      "tableOf() needs a 'dialect', a 'table' with no alias, its 'key' and its 'types'.",
    );
  }
  const adapter = adapterFor({ dialect }, `The options object of tableOf(${name})`);
  const shape = { table: name, key, types, columns, relations };
  const source: TableSource = {
    name,
    id: name,
    namespace: NAMESPACE,
    token: provider,
    clients: `a Kysely instance or transaction for ${dialect}`,
    connect: (client) => (isDatabase(client, dialect) ? new KyselyConnection(adapter, client) : undefined),
    describe: (_, registered) =>
      (catalogsOf(registered)[dialect] ??= new ResourceCatalog(dialect, (id) =>
        registered.sourceOf(NAMESPACE, id),
      )).describe(shape),
  };
  shapesOfSources.set(source, shape);
  return new ResourceTable(source, options, TABLE_OPTIONS);
}

/** Taken for SQLite, another database would have no row locked. */
function isDatabase(client: unknown, dialect: DialectName): client is Database {
  if (!isObject(client) || typeof client.getExecutor !== 'function' || typeof client.transaction !== 'function')
    return false;
  const { adapter } = (client as unknown as Database).getExecutor();
  return Object.entries(ADAPTERS).every(([name, type]) => name === dialect || !(adapter instanceof type));
}
