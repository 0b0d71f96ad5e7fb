// Finds the connection that a resource is to use, and keeps the users of one session from getting in each other's way.
import { AsyncLocalStorage } from 'node:async_hooks';
import { setImmediate } from 'node:timers/promises';
import { type AuthzContext, contextOf } from '../context.js';
import { AuthzError, kindOf } from '../errors.js';
import type { Host } from '../evaluation/caller.js';
import type { Decision } from '../evaluation/decision.js';
import type { Provider, Token } from '../evaluation/provider.js';
import type { Connection } from '../tables/connection.js';
import type { Relations } from '../tables/lookup.js';
import type { RegisteredTables, TableSource } from '../tables/resource-table.js';
import type { Table } from '../tables/table.js';
import { andThen, ignore, isThenable, type Later } from '../values.js';
import type { Declaration } from './declaration.js';

/** Work that has a session to itself. Whatever its rules and hooks ask of that database goes through its connection. */
interface Turn {
  readonly connection: Connection;
  readonly outer: Turn | undefined;
  isOver: boolean;
}

const turns = new AsyncLocalStorage<Turn>();

/** For each session or turn, the end of the last work that has asked for a turn in it. */
const queues = new WeakMap<object, Promise<unknown>>();

/** It ends only when all that it has started has, or a write that a hook did not await could be committed unjudged. */
async function takeTurn<T>(connection: Connection, work: (turn: Turn) => Promise<T>): Promise<T> {
  const turn = { connection, outer: turns.getStore(), isOver: false };
  try {
    return await turns.run(turn, work, turn);
  } finally {
    for (let last; last !== queues.get(turn);) await (last = queues.get(turn));
    turn.isOver = true;
  }
}

/** A table on the connection that this use of it has. */
export class OpenTable {
  constructor(
    readonly table: Table,
    readonly connection: Connection,
    /** What it takes turns on, if it shares a session. */
    private readonly shared: object | undefined,
    /** Set inside a transaction that the package has certainly opened itself, which is then READ COMMITTED. */
    readonly isOwnTransaction = false,
  ) {}

  /** Another table of the same database. */
  beside(table: Table): OpenTable {
    return new OpenTable(table, this.connection, this.shared, this.isOwnTransaction);
  }

  /** A read in the middle of another's write would see a row that may yet be refused, and a write would be undone with it. */
  inTurn<T>(work: () => Promise<T>): Promise<T> {
    return this.shared === undefined ? work() : this.queued(() => takeTurn(this.connection, work));
  }

  /**
   * Waits for what others have begun on its session. After `Promise.all`, the first refusal would otherwise have the
   * application roll back under a write that is half done, whose other statements would then be committed one by one.
   */
  async settled(): Promise<void> {
    if (this.shared === undefined) return;
    await setImmediate();
    await queues.get(this.shared);
  }

  relations(): Relations {
    const relations = this.connection.relations(this.table);
    if (this.shared === undefined) return relations;
    const answer: Relations['answer'] = (questions) => this.inTurn(() => relations.answer(questions));
    return Object.assign(Object.create(relations) as Relations, { answer });
  }

  /** Runs a write in a transaction or a savepoint of its own. */
  write<T>(work: (open: OpenTable) => Promise<T>): Promise<T> {
    return this.queued(() =>
      this.connection.transaction((inside) =>
        takeTurn(inside, (turn) => work(new OpenTable(this.table, inside, turn, this.shared === undefined))),
      ),
    );
  }

  private queued<T>(work: () => Promise<T>): Promise<T> {
    const { shared } = this;
    if (shared === undefined) return work();
    const result = (queues.get(shared) ?? Promise.resolve()).then(work);
    queues.set(shared, result.then(ignore, ignore));
    return result;
  }
}

/** `transaction` holds the one that the application gave, if it gave any. */
export function openTable(
  resource: Declaration,
  decision: Decision,
  registered: RegisteredTables,
  transaction: readonly unknown[] = [],
): Later<OpenTable> {
  const { source, table } = resource;
  const isGiven = transaction.length > 0;
  const isSession = (client: unknown, provider?: unknown): boolean => source.isSession?.(client, provider) === true;
  const given = isGiven && !isSession(transaction[0]) ? connectionOf(resource, transaction[0], true) : undefined;
  // A write that is under way may have the connection of another resource, whose client names another table.
  const on = (connection: Connection): Later<OpenTable> =>
    andThen(connection.ready?.() ?? connection, (own) => openOn(own, isGiven, () => source.describe(own, registered)));
  if (given && !(table.options.client ?? table.options.inject)) return on(given);
  const open = (client: unknown, session?: unknown): Later<OpenTable> => {
    const own = connectionOf(resource, client, false, isGiven && !given ? transaction[0] : session);
    if (!given) return on(own);
    if (given.database === own.database) return on(own.within?.(given) ?? given);
    throw new AuthzError(
      'INVALID_OPTIONS',
      `The resource of ${resource.name} got a transaction of another database than its own. Start it on the one that tableOf() names.`,
    );
  };
  const instanceOf = (token?: TableSource['token']): unknown => {
    const provider = providerOf(resource, decision.caller.host, token);
    return provider.instance ?? decision.instanceOf(provider, resource.name);
  };
  const { client } = table.options;
  return andThen(instanceOf(), (provided) => {
    // A session is for the database of the injected provider if that is a client, and otherwise of the usual one.
    const openFor = (found: unknown): Later<OpenTable> =>
      isSession(found, provided)
        ? andThen(source.connect(provided) ? provided : instanceOf(source.token), (own) => open(own, found))
        : open(found);
    // Callers share their queries only if they have the same client.
    const use = (found: unknown): Later<OpenTable> =>
      decision.crowd?.share([resource, provided, found], () => openFor(found)) ?? openFor(found);
    const found = client ? client(provided, decision.caller.context as AuthzContext) : provided;
    return client && isThenable(found) ? decision.wait(found, resource.name).then(use) : use(found);
  });
}

/** Inside a write on the same database, it is that write's connection, unless the application has chosen another session. */
export function openOn(own: Connection, isChosen: boolean, describe: (connection: Connection) => Table): OpenTable {
  const isOwn = ({ connection }: Turn): boolean =>
    connection.database === own.database &&
    (!isChosen || own.session === undefined || connection.session === own.session);
  let turn = turns.getStore();
  while (turn && (turn.isOver || !isOwn(turn))) turn = turn.outer;
  const connection = turn ? (own.within?.(turn.connection) ?? turn.connection) : own;
  return new OpenTable(describe(connection), connection, turn ?? own.session);
}

/** The table's description, if that can be had with no caller. */
export function describeAtBoot(resource: Declaration, host: Host, registered: RegisteredTables): Table | undefined {
  const { source, table } = resource;
  const { instance } = providerOf(resource, host);
  const { client } = table.options;
  if (instance && !client && !source.isSession?.(instance))
    return source.describe(connectionOf(resource, instance, false), registered);
  const candidates = [
    // The provider may be a client too, but need not describe the table as the one that is used does.
    () => instance && client!(instance, contextOf(null) as AuthzContext),
    () => instance,
    () => host.provider(source.token)?.instance,
  ];
  for (const candidate of candidates) {
    try {
      const found = candidate();
      if (isThenable(found)) found.then(ignore, ignore);
      const connection = source.connect(found);
      if (connection) return source.describe(connection, registered);
    } catch {
      // A tenant's connection may need a caller. The first use then makes the same checks.
    }
  }
  return undefined;
}

function providerOf(
  { name, source, table }: Declaration,
  host: Host,
  token = (table.options.inject as Token | undefined) ?? source.token,
): Provider {
  const provider = host.provider(token);
  if (provider) return provider;
  throw new AuthzError(
    'NOT_REGISTERED',
    `The resource of ${name} needs ${typeof token === 'function' ? token.name : String(token)}, but no module provides that. ` +
      'Import the module that does, or name another provider with the inject option of tableOf().',
  );
}

function connectionOf(
  { name, source, table }: Declaration,
  client: unknown,
  isTransaction: boolean,
  session?: unknown,
): Connection {
  const connection = source.connect(client, session);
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
