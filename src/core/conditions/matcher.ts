// Tests records against a filter. The browser's client runs this too, so all that knows ORMs or explains an error is in
// the `Reader` that it is given.
import { isList, isObject, isPlainObject } from '../values.js';
import { canonical, order, typeOfValue } from './comparison.js';
import { digitsOf, isDecimalObject, objectIdOf, orderDigits } from './digits.js';
import type { Comparator, ExtendedFilterNode, FieldTest, FilterValue, ValueTest } from './filter.js';

export type Row = Record<string, unknown>;
export type Matcher = (record: Row) => boolean;
export type Junction = Extract<ExtendedFilterNode, { operands: unknown }>;
export type FieldNode = Extract<ExtendedFilterNode, { field: string }>;

/** How a matcher gets at a record. */
export interface Reader {
  /** The field that this node tests, with `null` for NULL. It throws if the record lacks it. */
  read(record: Row, node: FieldNode): unknown;
  /** The error for a value that this node can't test. */
  mismatch(node: FieldNode, actual: unknown): Error;
  /** Whether a relation may hold this. */
  isRow(value: unknown): boolean;
  /** Whether this shows that its field is not NULL. */
  isLoaded(value: unknown): boolean;
  /** A quicker way to join the matchers of an `and` or an `or`. */
  join?(node: Junction, operands: readonly Matcher[]): Matcher;
  /** The matcher of `is.field()`, which no snapshot holds. */
  twoFields?(node: Extract<FieldTest, { kind: 'field' }>): Matcher;
  /** Throws if two strings may not be ordered as text, which gave `result`. */
  checkOrder?(node: FieldNode, left: string, right: string, holds: (sign: number) => boolean, result: boolean): void;
}

/** `undefined` for a value that the test can't judge. It is never given NULL. */
type Test = (actual: unknown) => boolean | undefined;

const HOLDS: Readonly<Record<Comparator, (sign: number) => boolean>> = {
  eq: (sign) => sign === 0,
  lt: (sign) => sign < 0,
  lte: (sign) => sign <= 0,
  gt: (sign) => sign > 0,
  gte: (sign) => sign >= 0,
};

/**
 * Turns a filter into a test of records. Every operand is tried, so that a field that was not selected is an error
 * on the first record, not only on the one whose data happens to reach it.
 */
export function matcherWith(node: ExtendedFilterNode, reader: Reader): Matcher {
  if ('operands' in node) {
    const operands = node.operands.map((operand) => matcherWith(operand, reader));
    const decisive = node.kind === 'or';
    return (
      reader.join?.(node, operands) ??
      ((record) => operands.map((operand) => operand(record)).includes(decisive) === decisive)
    );
  }
  if ('operand' in node) {
    const operand = matcherWith(node.operand, reader);
    return (record) => !operand(record);
  }
  if (!('field' in node)) return () => node.kind === 'all';

  if (node.kind === 'field') return reader.twoFields!(node);
  if ('filter' in node) {
    const inner = matcherWith(node.filter, reader);
    if (node.kind !== 'inherit') return (record) => relatedRows(record, node, reader).some(inner);
    return (record) => {
      // A set is walked as it grows, and a cycle adds nothing to it.
      const chain = new Set([record]);
      for (const row of chain) {
        if (inner(row)) return true;
        for (const parent of relatedRows(row, node, reader)) chain.add(parent);
      }
      return false;
    };
  }
  const test = testOf(node, reader);
  const ifNull = (node.kind === 'at' ? node.test : node).kind === 'null';
  return (record) => {
    const actual = reader.read(record, node);
    const result = actual === null ? ifNull : test(actual);
    if (result === undefined) throw reader.mismatch(node, actual);
    return result;
  };
}

/** The loaded rows of a relation: at most one, unless the node is a `some`. */
export function relatedRows(record: Row, node: FieldNode, reader: Reader): readonly Row[] {
  const actual = reader.read(record, node);
  const rows = actual === null ? [] : node.kind === 'some' ? actual : [actual];
  if (!isList(rows)) throw reader.mismatch(node, actual);
  // `is.empty()` reads no item, so it suits a list of scalars too. But an ObjectId may stand for a row that is gone.
  const readsNothing = node.kind === 'some' && node.filter.kind === 'all';
  for (const row of rows) if (readsNothing ? objectIdOf(row) : !reader.isRow(row)) throw reader.mismatch(node, row);
  return rows as Row[];
}

function testOf(node: Exclude<FieldTest, { kind: 'field' }>, reader: Reader, inJson = false): Test {
  if (node.kind === 'null') return (actual) => (reader.isLoaded(actual) ? false : undefined);
  if (node.kind === 'has') {
    const test = valueTest(node.test, reader);
    return (actual) => {
      if (!isList(actual)) return undefined;
      const results = actual.map((item) => item !== null && test(item));
      return !inJson && results.includes(undefined) ? undefined : results.includes(true);
    };
  }
  if (node.kind !== 'at') return valueTest(node, reader);
  const test = testOf(node.test, reader, true);
  return (json) => {
    // Some drivers leave JSON as text, in which every key would seem to be missing.
    if (typeof json === 'string' && /^\s*\{/.test(json)) return undefined;
    for (const key of node.path) {
      if (!isJson(json)) return undefined;
      json = isPlainObject(json) && Object.hasOwn(json, key) ? (json[key] ?? null) : null;
    }
    if (!isJson(json)) return undefined;
    return json === null ? node.test.kind === 'null' : test(json) === true;
  };
}

function isJson(value: unknown): boolean {
  return isObject(value) ? isPlainObject(value) || isList(value) : typeof value !== 'function';
}

function valueTest(node: ValueTest, reader: Reader): Test {
  if ('text' in node) {
    const method = node.kind === 'contains' ? 'includes' : node.kind;
    return (actual) => (typeof actual === 'string' ? actual[method](node.text) : undefined);
  }
  if ('value' in node) return (actual) => compare(node, node.kind, actual, node.value, reader);
  if (node.kind === 'oneOf') {
    const [type, values] = [typeOfValue(node.values[0]), new Set(node.values.map(canonical))];
    return (actual) => {
      if (typeOfValue(actual) === type) return values.has(canonical(actual as FilterValue));
      const digits = type === 'number' && isDecimalObject(actual) ? digitsOf(actual) : undefined;
      return digits === undefined ? undefined : node.values.some((value) => digitsOf(value) === digits);
    };
  }
  const [textOf, orderOf] = node.kind === 'decimal' ? [digitsOf, orderDigits] : [objectIdOf, order];
  const values = new Set(node.values);
  return (actual) => {
    const text = textOf(actual);
    if (text === undefined) return undefined;
    return node.comparator === 'eq' ? values.has(text) : HOLDS[node.comparator](orderOf(text, node.values[0]!));
  };
}

export function compare(
  node: FieldNode,
  how: Comparator,
  left: unknown,
  right: unknown,
  reader: Reader,
): boolean | undefined {
  const [holds, type] = [HOLDS[how], typeOfValue(left)];
  if (type !== undefined && type === typeOfValue(right)) {
    const result = holds(order(left as FilterValue, right as FilterValue));
    if (type === 'string' && how !== 'eq') reader.checkOrder?.(node, left as string, right as string, holds, result);
    return result;
  }
  // A string stands for a number only where the rule says decimal().
  if (typeof left === 'string' || typeof right === 'string') return undefined;
  const [textOf, orderOf] = objectIdOf(left) ? [objectIdOf, order] : [digitsOf, orderDigits];
  const [first, second] = [textOf(left), textOf(right)];
  return first && second ? holds(orderOf(first, second)) : undefined;
}
