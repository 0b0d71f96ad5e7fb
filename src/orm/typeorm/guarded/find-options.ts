// Applications pass a client's find options straight in, so they are held to what is understood, and to a size.
import {
  type EntityMetadata,
  type FindManyOptions,
  InstanceChecker,
  type ObjectLiteral,
  type QueryBuilder,
} from 'typeorm';
import { Refused, tooLarge } from '../../../core/resources/refused.js';
import { isObject } from '../../../core/values.js';
import { assertOnly } from './refuse.js';

export type RelationMetadata = EntityMetadata['relations'][number];

/** A builder's own methods refuse `cache`, `withDeleted` and `transaction`, unless they are false. */
const OPTIONS =
  'select where relations relationLoadStrategy order skip take lock comment loadEagerRelations loadRelationIds cache withDeleted transaction'.split(
    ' ',
  );

const MAX_DEPTH = 32;
const MAX_VALUES = 10_000;
export const MAX_RELATIONS = 30;

/** The name of a parameter. Unlike a builder's other parts, those pass from brackets and subqueries to the whole query. */
const PAST_LIMIT = 'authz_past_limit';

/** Stands for what was too large to read. No database takes it. */
export const TOO_LARGE = 'TOO LARGE';

/** A builder has no caller to answer until it runs, so it keeps the refusal for `assertWithinLimits`. */
export function isWithinLimits(builder: QueryBuilder<ObjectLiteral>, check: () => unknown): boolean {
  try {
    check();
    return true;
  } catch (error) {
    if (!(error instanceof Refused)) throw error;
    builder.setParameter(PAST_LIMIT, error);
    return false;
  }
}

export function assertWithinLimits({ expressionMap }: QueryBuilder<ObjectLiteral>): void {
  const refusal: unknown = expressionMap.parameters[PAST_LIMIT];
  if (refusal instanceof Refused) throw refusal;
}

export function assertUnderstood(entity: EntityMetadata | undefined, options: FindManyOptions): void {
  assertOnly(options, OPTIONS, 'a find');
  assertSmall([options.select, options.where, options.relations, options.order]);
  if (entity) relationsNamed(entity, options);
}

export function assertSmall(given: unknown): void {
  let count = 0;
  const visit = (value: unknown, depth: number): void => {
    if (++count > MAX_VALUES) throw tooLarge(`has over ${MAX_VALUES} values`);
    if (!isObject(value) || ArrayBuffer.isView(value)) return;
    if (depth > MAX_DEPTH) throw tooLarge(`nests more than ${MAX_DEPTH} levels deep`);
    if (InstanceChecker.isFindOperator(value)) return visit(value.child ?? value.value, depth + 1);
    for (const each of Object.values(value)) visit(each, depth + 1);
  };
  visit(given, 0);
}

/** The relations that the options name, as opposed to the eager ones that TypeORM adds. */
export function relationsNamed(
  entity: EntityMetadata,
  { where, relations, order }: FindManyOptions,
): RelationMetadata[] {
  const found = new Map<string, RelationMetadata>();
  const visit = (owner: EntityMetadata, value: unknown, route: string, embedded: string): void => {
    if (Array.isArray(value)) return value.forEach((each) => visit(owner, each, route, embedded));
    if (!isObject(value) || InstanceChecker.isFindOperator(value)) return;
    for (const [name, inner] of Object.entries(value)) {
      const path = embedded + name;
      const relation = owner.findRelationWithPropertyPath(path);
      if (inner === undefined || inner === false) continue;
      if (owner.findEmbeddedWithPropertyPath(path)) visit(owner, inner, route, `${path}.`);
      if (!relation) continue;
      if (found.set(`${route}/${path}`, relation).size > MAX_RELATIONS)
        throw tooLarge(`follows over ${MAX_RELATIONS} relations`);
      visit(relation.inverseEntityMetadata, inner, `${route}/${path}`, '');
    }
  };
  // TypeORM 0.3 also takes a list of paths.
  const nested = (path: unknown): unknown =>
    typeof path === 'string'
      ? path.split('.', MAX_DEPTH).reduceRight<unknown>((inner, name) => ({ [name]: inner }), true)
      : path;
  visit(entity, [where, order, Array.isArray(relations) ? relations.map(nested) : relations], '', '');
  return [...found.values()];
}
