import type { Filter } from '../../core/conditions/filter.js';
import { AuthzError } from '../../core/errors.js';
import { assertFilter } from '../assert-filter.js';
import { modelIn, type PrismaModel, UNKNOWN_MODEL } from './prisma-model.js';
import { schemaOf } from './schema.js';
import { translate } from './translate.js';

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
  const described = model === undefined ? UNKNOWN_MODEL : modelIn(...schemaOf(model));
  const where = translate(filter, described, false);
  if (typeof where !== 'boolean') return { AND: [where] };
  if (where && described.guessed) return { AND: [] };
  // Prisma ignores `OR: []` once it stands inside an AND. Only a constant that names a field holds anywhere.
  return { AND: [{ [listableField(described)]: where ? { notIn: [] } : { in: [] } }] };
}

function listableField(model: PrismaModel): string {
  for (const field of model.fields()) {
    const kind = model.column(field)?.type.kind;
    if (kind !== undefined && kind !== 'boolean' && kind !== 'unsupported') return field;
  }
  throw new AuthzError(
    'UNSUPPORTED_FILTER',
    `Prisma can't say "no rows" of ${model.name}, which has no text, number or date field. Test filter.kind yourself.`,
  );
}
