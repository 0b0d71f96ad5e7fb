import { AuthzError } from '../../core/errors.js';
import type { Filter } from '../../core/filters/filter.js';
import { assertFilter } from '../assert-filter.js';
import { constant, modelIn, type PrismaModel, UNKNOWN_MODEL } from './prisma-model.js';
import { schemaOf } from './schema.js';
import { translate } from './translate.js';
import { writeLists } from './value-lists.js';

/**
 * The `where` for the rows that the filter allows. Combine it with others in an `AND`.
 *
 * @param model The model being queried, such as `prisma.topic`. It tells which fields are optional, which a negated
 * comparison needs, and lets fields and values be checked against the schema.
 *
 * @example
 * ```ts
 * const topics = await prisma.topic.findMany({ where: toPrismaWhere(filter, prisma.topic) });
 * ```
 */
export function toPrismaWhere(filter: Filter, model?: { readonly fields: object }): { AND: Record<never, never>[] } {
  assertFilter(filter, 'toPrismaWhere()');
  const described = model === undefined ? UNKNOWN_MODEL : describe(model);
  const where = translate(filter, described, false);
  if (typeof where !== 'boolean') return { AND: writeLists(where, described) };
  if (where && described.guessed) return { AND: [] };
  return { AND: [constant(described, where)] };
}

function describe(delegate: unknown): PrismaModel {
  const found = schemaOf(delegate);
  if (found) return modelIn(...found);
  throw new AuthzError(
    'UNSUPPORTED_FILTER',
    'toPrismaWhere() finds no schema behind its second argument. Pass a model of a Prisma 6 or 7 client, such as prisma.topic.',
  );
}
