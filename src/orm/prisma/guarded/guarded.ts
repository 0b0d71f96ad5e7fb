import { AuthzError, kindOf } from '../../../core/errors.js';
import { watchRules } from '../../../core/evaluation/in-rule.js';
import { GuardedAccess, type GuardedClient } from '../../../core/guarded/access.js';
import { Authorizer } from '../../../core/questions/authorizer.js';
import { isList, isObject, type Row } from '../../../core/values.js';
import { isClient, type PrismaClient } from '../client.js';
import { connectionTo, type PrismaConnection } from '../connection.js';
import { tablesIn } from '../describe.js';
import { plainOf, standsFor } from '../plain.js';
import type { PrismaTable } from '../table.js';
import { objectOf, partsOf, plainArguments, unsupported } from './arguments.js';
import { type Extension, extensionOf, modelMembers, throughCallbacks } from './extensions.js';
import { GuardedPromise } from './guarded-promise.js';
import { Query } from './query.js';
import { READS } from './reads.js';
import { SELECTION } from './selection.js';
import { WRITES } from './writes.js';

const OPERATIONS = { ...READS, ...WRITES };

/** Those that give one row, whose relations are methods of their promise. */
const FLUENT = [
  'findUnique',
  'findUniqueOrThrow',
  'findFirst',
  'findFirstOrThrow',
  'create',
  'update',
  'upsert',
  'delete',
];

/** Nest calls these on every provider that has them. They are the plain client's affair. */
const HOOKS = [
  'onModuleInit',
  'onApplicationBootstrap',
  'onModuleDestroy',
  'beforeApplicationShutdown',
  'onApplicationShutdown',
];

type Callback = (client: object) => unknown;

interface Guard {
  readonly plain: () => PrismaClient;
  readonly authz: Authorizer;
  readonly extensions: readonly Extension[];
  readonly parent?: object;
}

/**
 * A client that reads only the rows and fields which the caller may read, and judges each write by its resource. Whatever
 * it does not understand, such as a raw query, it refuses.
 *
 * @param client The client, or a function that gives one at each use, such as that of the current transaction.
 * @param authz `AuthzService` for the current caller, or `authz.for(user)`.
 *
 * @example
 * ```ts
 * const db = guarded(prisma, authz);
 * const tasks = await db.task.findMany({ where: { title: { contains: text } }, take: 20 });
 * ```
 */
export function guarded<Client extends object>(client: (() => Client) | Client, authz: Authorizer): Client {
  if (!(authz instanceof Authorizer)) {
    throw new AuthzError(
      'INVALID_OPTIONS',
      `guarded() was given ${kindOf(authz)} as its second argument. Give AuthzService, or authz.for(user).`,
    );
  }
  watchRules();
  const given = typeof client === 'function' ? undefined : clientIn(client);
  return clientOf({ plain: () => given ?? clientIn((client as () => Client)()), authz, extensions: [] }) as Client;
}

function clientIn(given: unknown): PrismaClient {
  const client = plainOf(given);
  if (isClient(client)) return client;
  throw new AuthzError(
    'INVALID_OPTIONS',
    `guarded() was given ${kindOf(given)}. Give a Prisma 6 or 7 client, or a transaction of one.`,
  );
}

function clientOf(guard: Guard): object {
  const members: Row = {
    $connect: () => guard.plain().$connect(),
    $disconnect: () => guard.plain().$disconnect(),
    $transaction: (work: unknown, options?: object) => transaction(guard, work, options),
    $extends: (given: unknown) =>
      typeof given === 'function'
        ? (given as Callback)(client)
        : clientOf({ ...guard, extensions: [...guard.extensions, extensionOf(given)], parent: client }),
  };
  const client: object = facade(members, (name) => {
    if (name === '$parent') return guard.parent ?? client;
    // Nest looks for these as it starts, when a function may have no client to give.
    if (name === 'then' || HOOKS.includes(name)) return undefined;
    const plain = guard.plain();
    const table = [...tablesIn(plain).values()].find(({ id }) => id === name);
    return table ? (members[name] = modelOf(guard, table, client)) : refusing(plain, name, name);
  });
  Object.assign(members, ...guard.extensions.map((extension) => extension.client));
  return standsFor(client, guard.plain);
}

function modelOf(guard: Guard, table: PrismaTable, $parent: object): object {
  const plain = (): Row => guard.plain()[table.id] as Row;
  const members: Row = { name: table.name, $name: table.name, fields: plain().fields, $parent };
  for (const name of Object.keys(OPERATIONS)) {
    if (typeof plain()[name] !== 'function') continue;
    members[name] = (args?: unknown) =>
      FLUENT.includes(name) ? fluent(guard, table, name, args, []) : call(guard, table, name, args);
  }
  Object.assign(members, modelMembers(guard.extensions, table));
  return standsFor(
    facade(members, (name) => refusing(plain(), name, `${table.id}.${name}`)),
    plain,
  );
}

/** An object with these members, and with what `other` gives for any other name. */
function facade(members: Row, other: (name: string) => unknown): object {
  return new Proxy(members, {
    get: (_, name) => (typeof name === 'symbol' || name in members ? members[name as string] : other(name)),
  });
}

/** A method that the guarded client does not know could reach the database by itself. */
function refusing(plain: Row, name: string, label: string): unknown {
  if (name.startsWith('_') || typeof plain[name] !== 'function') return undefined;
  return () => {
    throw unsupported(
      `${label}(), whose queries no rule can judge`,
      'Take the plain client for trusted work. If an extension adds it, extend the guarded client instead.',
    );
  };
}

function call(
  guard: Guard,
  table: PrismaTable,
  name: string,
  given: unknown,
  unpack = (result: unknown) => result,
): GuardedPromise {
  return new GuardedPromise(async (outer) => {
    const run = (args: unknown) =>
      new GuardedPromise((inner) => answer(connectionFor(guard, inner ?? outer), guard.authz, table.name, name, args));
    return unpack(await throughCallbacks(guard.extensions, table, name, run)(given));
  });
}

/** A list may hold another client's query, which must keep that client's database and extensions. */
function connectionFor(guard: Guard, transaction: PrismaClient | undefined): PrismaConnection {
  const [own, other] = [connectionTo(guard.plain())!, connectionTo(transaction)];
  if (!other) return own;
  if (other.database === own.database) return own.within(other);
  throw unsupported("a transaction with a query of another database's client", 'Make all of them with one client.');
}

/** `path` has the relations that have been called on it, as in `findUnique(…).project().tasks({ take: 3 })`. */
function fluent(
  guard: Guard,
  table: PrismaTable,
  name: string,
  args: unknown,
  path: readonly (readonly [string, unknown])[],
): GuardedPromise {
  const nested = (own: unknown, [next, ...rest]: typeof path): unknown => {
    if (!next) return own;
    const others = Object.entries(isObject(own) ? own : {}).filter(([key]) => !SELECTION.includes(key));
    return { ...Object.fromEntries(others), select: { [next[0]]: nested(next[1] ?? true, rest) } };
  };
  const unpack = (result: unknown): unknown =>
    path.reduce((row, [field]) => (row as Row | null)?.[field] ?? null, result);
  const promise = call(guard, table, name, nested(args, path), unpack);
  const last = path.reduce((from, [field]) => from.relation(field)!.target, table);
  for (const field of last.fields()) {
    if (!last.relation(field) || field in promise) continue;
    Object.defineProperty(promise, field, {
      value: (inner?: unknown) => fluent(guard, table, name, args, [...path, [field, inner]]),
    });
  }
  return promise;
}

async function answer(
  connection: PrismaConnection,
  authz: Authorizer,
  model: string,
  name: string,
  given: unknown,
): Promise<unknown> {
  const { client } = connection;
  const [table, { action, takes, run }] = [tablesIn(client).get(model)!, OPERATIONS[name]!];
  const configOf = (described: unknown): PrismaTable['config'] => (described as PrismaTable | undefined)?.config;
  const owner: GuardedClient = {
    ask: (weight, work) => authz.ask(weight, work),
    owns: (source, described) =>
      source.connect === connectionTo &&
      (!described || configOf(described)?.inlineSchema === table.config!.inlineSchema),
    prefers: (described) => configOf(described) === table.config,
  };
  return GuardedAccess.run(owner, { table, action }, (access) => {
    const args = plainArguments(given, client._previewFeatures.includes('strictUndefinedChecks'));
    const query = new Query(access, connection);
    query.open(table);
    return run(query, table, partsOf(args, takes, `${table.id}.${name}()`), name);
  });
}

/** A list of queries runs as one interactive transaction, since a write takes several statements. */
async function transaction(guard: Guard, work: unknown, options: object = {}): Promise<unknown> {
  const plain = guard.plain();
  if (typeof plain.$transaction !== 'function')
    throw unsupported('a transaction inside another, which Prisma 6 does not have', 'Use the outer one.');
  partsOf(
    objectOf(options, 'the options of $transaction()'),
    ['maxWait', 'timeout', 'isolationLevel'],
    '$transaction()',
  );
  if (typeof work === 'function') {
    return plain.$transaction(
      (inside) =>
        (work as Callback)(clientOf({ ...guard, plain: () => inside, parent: undefined })) as Promise<unknown>,
      options,
    );
  }
  if (!isList(work) || !work.every((each) => each instanceof GuardedPromise))
    throw unsupported(
      'a transaction of queries that are not its own',
      'Give a function, or a list of its queries that have not been awaited.',
    );
  return plain.$transaction(async (inside) => {
    const results: unknown[] = [];
    for (const each of work) results.push(await GuardedPromise.start(each, inside));
    return results;
  }, options);
}
