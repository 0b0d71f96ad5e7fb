import { AuthzError, didYouMean, kindOf } from '../../core/errors.js';
import { ResourceTable, type TableOptions } from '../../core/tables/resource-table.js';
import type { Class, Row } from '../../core/values.js';
import { connectionTo, PrismaConnection } from './connection.js';
import { tablesIn } from './describe.js';
import type { PrismaModelName } from './lookup-in.js';
import type { PrismaTable } from './table.js';

/** What a generated client says of a model: its columns, and the same of each relation. */
interface Payload {
  readonly scalars: object;
  readonly objects: object;
}

type RecordIn<P> = P extends readonly (infer Item)[]
  ? RecordIn<Item>[]
  : P extends Payload
    ? P['scalars'] & { [Field in keyof P['objects']]?: RecordIn<P['objects'][Field]> }
    : P;

type RecordOf<Client, Model> = Model extends keyof Client
  ? Client[Model] extends { [key: symbol]: { types: { payload: infer P } } }
    ? RecordIn<P>
    : unknown
  : unknown;

/** The client that gives the types: the one that the `client` option returns, if that has any models. */
type Typed<Token, Client> = 0 extends 1 & Client
  ? Token
  : [Client] extends [never]
    ? Token
    : [PrismaModelName<Client>] extends [never]
      ? Token
      : Client;

type ModelIn<Client> = [PrismaModelName<Client>] extends [never] ? string : PrismaModelName<Client>;

/**
 * Names a model's table for `resource()`. Its queries go through the client's extensions.
 *
 * @param provider The client's class or token. Tables that are related must name the same one. The record's type comes
 * from the class, or from what the `client` option returns.
 *
 * @example
 * ```ts
 * tableOf(PrismaService, 'task');
 * tableOf(PrismaService, 'task', { client: (prisma) => prisma.extended });
 * tableOf(PrismaService, 'task', { inject: TransactionHost, client: (host) => host.tx });
 * tableOf<ExtendedClient, 'task'>('PRISMA', 'task');
 * ```
 */
export function tableOf<Token, Model extends ModelIn<Typed<Token, Client>>, Provider = Token, Client = unknown>(
  provider: Class<Token> | string | symbol,
  model: Model,
  options: TableOptions<Provider, Client> = {},
): ResourceTable<RecordOf<Typed<Token, Client>, Model>> {
  const name: unknown = model;
  if (!['function', 'string', 'symbol'].includes(typeof provider) || typeof name !== 'string') {
    throw new AuthzError(
      'INVALID_OPTIONS',
      `tableOf() was given ${kindOf(provider)} and ${kindOf(name)}. Give the class or token of a Prisma client's provider and ` +
        "a model's name, as in tableOf(PrismaService, 'task'). Do two files import each other?",
    );
  }
  const describe = ({ client }: PrismaConnection): PrismaTable => {
    const tables = tablesIn(client);
    const table = tables.get((client[name] as Row | undefined)?.$name as string);
    if (table?.id === name) return table;
    const known = Array.from(tables.values(), ({ id }) => id);
    throw new AuthzError(
      'NOT_REGISTERED',
      `tableOf() finds no model '${name}' in its Prisma client.${didYouMean(name, known)} Name it as the client does, and run prisma generate.`,
    );
  };
  const clients = 'a Prisma 6 or 7 client, or a transaction of one';
  return new ResourceTable(
    { name, id: name, namespace: provider, token: provider, clients, connect: connectionTo, describe },
    options,
  );
}
