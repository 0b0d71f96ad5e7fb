import type { AuthzContext } from '../context.js';
import { assertKnownKeys, AuthzError, kindOf } from '../errors.js';
import { type Awaitable, type Class, isPlainObject } from '../values.js';
import type { Connection } from './connection.js';
import type { Table } from './table.js';

/** Where a table's client comes from, if not straight from the usual provider. */
export interface TableOptions<Provider, Client> {
  /** The provider to take, such as that of a second database. */
  // eslint-disable-next-line @typescript-eslint/no-unsafe-function-type -- What getDataSourceToken() is declared to give.
  readonly inject?: Class<Provider> | Function | string | symbol;
  /**
   * Gives the client from that provider, at each use: a tenant's connection, or the transaction under way. The boot may
   * try it once for a guest, to check the rules. If it throws then, those checks wait for the first use.
   */
  readonly client?: { get(provider: Provider, context: AuthzContext): Awaitable<Client> }['get'];
}

/** What an adapter's `tableOf()` knows before there is any client. */
export interface TableSource<C extends Connection = Connection> {
  readonly name: string;
  /** The `id` of its description. */
  readonly id: unknown;
  /** Equal ids mean one table only within one of these: an ORM, or a schema of one. */
  readonly namespace: unknown;
  /** The usual provider. */
  readonly token: Class | string | symbol;
  /** What a client is, for errors, as in "a DataSource or an EntityManager". */
  readonly clients: string;
  /** `undefined` for whatever is no client or transaction of this ORM. It makes no query. */
  connect(client: unknown, session?: unknown): C | undefined;
  /** Whether it is a transaction that does not say which database it is for. `connect` then gets it beside a client. `provider` is where the `client` option got it from. */
  isSession?(given: unknown, provider?: unknown): boolean;
  /** The same object for as long as the ORM's own description is. */
  describe(connection: C, registered: RegisteredTables): Table;
}

/** The tables that have a resource in one application, for an ORM with no schema, whose tables describe one another. */
export interface RegisteredTables {
  sourceOf(namespace: unknown, id: unknown): object | undefined;
}

/** A table whose records are `T`, and the way to its database. An adapter's `tableOf()` gives one, for `resource()`. */
export class ResourceTable<T> {
  /** For the compiler only. */
  declare readonly '~record': T;

  /** @internal */
  readonly options: TableOptions<unknown, unknown>;

  /** @internal `others` are the keys of the adapter's own options. */
  constructor(
    /** @internal */
    readonly source: TableSource,
    options: unknown,
    others: readonly string[] = [],
  ) {
    const place = `The options object of tableOf(${source.name})`;
    const faulty = (problem: string): AuthzError => new AuthzError('INVALID_OPTIONS', `${place} ${problem}`);
    if (!isPlainObject(options)) throw faulty(`is ${kindOf(options)}. Give { inject, client }.`);
    assertKnownKeys(options, ['inject', 'client', ...others], 'INVALID_OPTIONS', place);
    // Falling back on the usual provider would read another database.
    if ('inject' in options && !['function', 'string', 'symbol'].includes(typeof options.inject)) {
      throw faulty(`has ${kindOf(options.inject)} as inject. Give a provider's token. Do two files import each other?`);
    }
    if ('client' in options && typeof options.client !== 'function') {
      throw faulty(`has ${kindOf(options.client)} as client. Give a function from the provider to ${source.clients}.`);
    }
    this.options = options;
  }
}
