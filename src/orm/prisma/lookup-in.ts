import { AuthzError, didYouMean, kindOf } from '../../core/errors.js';
import { Lookup } from '../../core/tables/lookup.js';
import { isObject } from '../../core/values.js';
import { tableBehind } from './describe.js';
import { isGuarded, plainOf } from './plain.js';
import { PrismaRelations } from './relations.js';

/** The names of a client's models, such as `'topic'`. */
export type PrismaModelName<Client> = {
  [Name in keyof Client & string]: Client[Name] extends { readonly fields: object } ? Name : never;
}[keyof Client & string];

/**
 * Lets `withLookup()` ask Prisma about the relations of a model's records. Its queries go through the client's extensions.
 *
 * @param client The client, or a function that gives one at each use, such as that of the current transaction.
 *
 * @example
 * ```ts
 * withLookup(ReadTask, lookupIn(this.prisma, 'task'))
 * ```
 */
export function lookupIn<Client extends object>(
  client: (() => Client) | Client,
  model: NoInfer<PrismaModelName<Client>>,
): Lookup {
  if (typeof client === 'function') return new Lookup(() => relationsIn(plainOf(client()), model));
  if (isGuarded(client)) return new Lookup(() => relationsIn(plainOf(client), model));
  const relations = relationsIn(client, model);
  return new Lookup(() => relations);
}

function relationsIn(client: unknown, model: string): PrismaRelations {
  const table = isObject(client) && tableBehind(client[model]);
  if (table) return new PrismaRelations(client, table);
  const known = isObject(client) ? Object.keys(client).filter((key) => /^[a-z]/.test(key)) : [];
  throw new AuthzError(
    'INVALID_OPTIONS',
    `lookupIn() finds no model '${String(model)}' in ${kindOf(client)}.${didYouMean(String(model), known)} ` +
      "Pass a Prisma 6 or 7 client and the name of one of its models, as in lookupIn(prisma, 'topic').",
  );
}
