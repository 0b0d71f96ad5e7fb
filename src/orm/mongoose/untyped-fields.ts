// is.at() and is.has() in a field of no type. A dotted path also looks inside each array on its way, which a check does not.
import type { FieldTest, ListTest, ValueTest } from '../../core/filters/filter.js';
import { inexact } from '../comparison.js';
import { assertSendable } from '../narrow.js';
import type { MongooseColumn } from './column.js';
import type { Model } from './model.js';
import { and, not, or, type Query, test } from './query.js';
import { instanceFor, valueQuery } from './values.js';

export function isArrayAt(model: Model, path: string): Query {
  return test(model, path, '$type', 'array');
}

/** `{ path: null }` alone would also match an array that holds null. */
export function isNullAt(model: Model, path: string): Query {
  return and({ [path]: null }, not(isArrayAt(model, path)));
}

/** A value of another type than the test's fails it. */
export function untypedQuery(node: ValueTest | ListTest, model: Model, path: string, label: string): Query {
  const inner = node.kind === 'has' ? node.test : node;
  const query = valueQuery(inner, { model, path, label, instance: instanceFor(inner, label), isList: node !== inner });
  return and(query, node.kind === 'has' ? isArrayAt(model, path) : not(isArrayAt(model, path)));
}

export function queryAt(
  node: Extract<FieldTest, { kind: 'at' }>,
  model: Model,
  { path, label }: MongooseColumn,
): Query {
  assertSendable(node.path, label);
  if (node.path.some((key) => /^$|^\$|\./.test(key))) {
    throw inexact(label, "a query can't name a key that is empty, has a dot or starts with $. Rename the key.");
  }
  const steps = node.path.map((_, index) => [path, ...node.path.slice(0, index)].join('.'));
  const blocked = or(...steps.map((step) => isArrayAt(model, step)));
  const end = [path, ...node.path].join('.');
  if (node.test.kind === 'null') return or(blocked, isNullAt(model, end));
  return and(untypedQuery(node.test, model, end, label), not(blocked));
}
