// MongoDB's query documents. A constant stays a boolean until the end, since Mongoose drops an empty `$or` or `$nor`.
import type { Model } from './model.js';

export type QueryDocument = Record<string, unknown>;
export type Query = QueryDocument | boolean;

export const OPERATORS = { eq: '$eq', lt: '$lt', lte: '$lte', gt: '$gt', gte: '$gte' };

export function and(...parts: readonly Query[]): Query {
  return joined('$and', parts);
}

export function or(...parts: readonly Query[]): Query {
  return joined('$or', parts);
}

export function not(query: Query): Query {
  return typeof query === 'boolean' ? !query : { $nor: query.$or ?? [query] };
}

/** Each test keeps an object to itself, so that none is cast by the schema of a discriminator that another names. */
export function joined(operator: '$and' | '$or', parts: readonly Query[]): Query {
  const neutral = operator === '$and';
  if (parts.includes(!neutral)) return !neutral;
  const documents = parts.flatMap((part) => (typeof part === 'boolean' ? [] : (part[operator] ?? part)));
  return documents.length > 1 ? { [operator]: documents } : ((documents[0] as QueryDocument | undefined) ?? neutral);
}

/** `sanitizeFilter` would turn an operator that is not trusted into a value, which a negation then passes. */
export function test(model: Model, path: string, operator: string, operand: unknown): QueryDocument {
  return { [path]: model.base.trusted({ [operator]: operand }) };
}

/** Under `$and`, which Mongoose appends to where it would overwrite any other key. */
export function finished(query: Query, model: Model): { $and: QueryDocument[] } {
  if (query === true) return { $and: [{}] };
  if (query !== false) return { $and: (query.$and as QueryDocument[] | undefined) ?? [query] };
  return { $and: [model.schema.paths._id ? test(model, '_id', '$in', []) : { $nor: [{}] }] };
}
