// Finds the connection that a resource is to use, and keeps the users of one session from getting in each other's way.
import { AsyncLocalStorage } from 'node:async_hooks';
import { type AuthzContext, contextOf } from '../context.js';
import { AuthzError, kindOf } from '../errors.js';
import type { Host } from '../evaluation/caller.js';
import type { Decision } from '../evaluation/decision.js';
import type { Provider } from '../evaluation/provider.js';
import type { Connection } from '../tables/connection.js';
import type { Relations } from '../tables/lookup.js';
import type { Table } from '../tables/table.js';
import { andThen, ignore, isThenable, type Later } from '../values.js';
import type { Declaration } from './declaration.js';

/** A write whose transaction is open. Whatever its rules and hooks ask of its database goes through that transaction. */
interface OpenWrite {
  readonly connection: Connection;
  readonly outer: OpenWrite | undefined;
  isOver: boolean;
}

const writes = new AsyncLocalStorage<OpenWrite>();

/** For each session or open write, the end of the last work that has asked for a turn on it. */
const queues = new WeakMap<object, Promise<unknown>>();

/** A table on the connection that this use of it has. */
export class OpenTable {
  constructor(
    readonly table: Table,
    readonly connection: Connection,
    /** What it takes turns on, if it shares a session. */
    private readonly shared: object | undefined,
  ) {}

  /** Another table of the same database. */
  beside(table: Table): OpenTable {
    return new OpenTable(table, this.connection, this.shared);
  }

  /** A read in the middle of another's write would see a row that may yet be refused, and a write would be undone with it. */
  inTurn<T>(work: () => Promise<T>): Promise<T> {
    const { shared } = this;
    if (shared === undefined) return work();
    const result = (queues.get(shared) ?? Promise.resolve()).then(work);
    queues.set(shared, result.then(ignore, ignore));
    return result;
  }

  relations(): Relations {
    const relations = this.connection.relations(this.table);
    if (this.shared === undefined) return relations;
    const answer: Relations['answer'] = (questions) => this.inTurn(() => relations.answer(questions));
    return Object.assign(Object.create(relations) as Relations, { answer });
  }

  /** Runs a write in a transaction or a savepoint of its own. */
  write<T>(work: (open: OpenTable) => Promise<T>): Promise<T> {
    const outer = writes.getStore();
    return this.inTurn(() =>
      this.connection.transaction(async (connection) => {
        const write = { connection, outer, isOver: false };
        try {
          return await writes.run(write, work, new OpenTable(this.table, connection, write));
        } finally {
          write.isOver = true;
        }
      }),
    );
  }
}

/** `transaction` holds the one that the application gave, if it gave any. */
export function openTable(
  resource: Declaration,
  decision: Decision,
  transaction: readonly unknown[] = [],
): Later<OpenTable> {
  const { source, table } = resource;
  const open = (client: unknown): OpenTable => {
    const own = connectionOf(resource, client, transaction.length > 0);
    let write = writes.getStore();
    const isOwn = ({ connection }: OpenWrite): boolean =>
      connection.database === own.database && (transaction.length === 0 || connection.session === own.session);
    while (write && (write.isOver || !isOwn(write))) write = write.outer;
    const connection = write?.connection ?? own;
    return new OpenTable(source.describe(connection), connection, write ?? own.session);
  };
  if (transaction.length > 0) return open(transaction[0]);
  const provider = providerOf(resource, decision.caller.host);
  const instance = provider.instance ?? decision.instanceOf(provider, resource.name);
  const { client } = table.options;
  if (!client) return andThen(instance, open);
  return andThen(instance, (given) => {
    const found = client(given, decision.caller.context as AuthzContext);
    return isThenable(found) ? decision.wait(found, resource.name).then(open) : open(found);
  });
}

/** The table's description, if that can be had with no caller. */
export function describeAtBoot(resource: Declaration, host: Host): Table | undefined {
  const { source, table } = resource;
  const { instance } = providerOf(resource, host);
  const { client } = table.options;
  if (instance && !client) return source.describe(connectionOf(resource, instance, false));
  const candidates = [
    () => instance,
    () => instance && client!(instance, contextOf(null) as AuthzContext),
    () => host.provider(source.token)?.instance,
  ];
  for (const candidate of candidates) {
    try {
      const found = candidate();
      if (isThenable(found)) found.then(ignore, ignore);
      const connection = source.connect(found);
      if (connection) return source.describe(connection);
    } catch {
      // A tenant's connection may need a caller. The first use then makes the same checks.
    }
  }
  return undefined;
}

function providerOf({ name, source, table }: Declaration, host: Host): Provider {
  const token = table.options.inject ?? source.token;
  const provider = host.provider(token);
  if (provider) return provider;
  throw new AuthzError(
    'NOT_REGISTERED',
    `The resource of ${name} needs ${typeof token === 'function' ? token.name : String(token)}, but no module provides that. ` +
      'Import the module that does, or name another provider with the inject option of tableOf().',
  );
}

function connectionOf({ name, source, table }: Declaration, client: unknown, isTransaction: boolean): Connection {
  const connection = source.connect(client);
  if (connection) return connection;
  const [from, fix] = isTransaction
    ? ['as its transaction', 'Outside a transaction, leave the argument out.']
    : table.options.client
      ? ['from the client option of tableOf()', 'Let that function return one.']
      : ['from its provider', 'Give tableOf() a client option that gets one from it.'];
  throw new AuthzError(
    'INVALID_OPTIONS',
    `The resource of ${name} got ${kindOf(client)} ${from}, and needs ${source.clients}. ${fix}`,
  );
}
