// Tests records against a filter. The browser's client runs this too, so all that knows ORMs or explains an error is in
// the `FieldReader` that it is given.
import { isList, isObject, isPlainObject, type Row } from '../values.js';
import { canonical, order, typeOfValue } from './comparison.js';
import { digitsOf, isDecimalObject, objectIdOf, orderDigits } from './digits.js';
import type { Comparator, ExtendedFilterNode, FieldTest, FilterValue, ValueTest } from './filter.js';

export type Matcher = (record: Row) => boolean;
export type Junction = Extract<ExtendedFilterNode, { operands: unknown }>;
export type FieldNode = Extract<ExtendedFilterNode, { field: string }>;
/** The nodes on relations that the JSON form has no kind for. */
export type ServerRelation = Extract<ExtendedFilterNode, { kind: 'inheritWhile' | 'inheritSome' | 'count' }>;
/** The nodes that no snapshot holds. */
type ServerNode = ServerRelation | Extract<FieldTest, { kind: 'field' }>;

/** How a matcher gets at a record. */
export interface FieldReader {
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
  /** The matcher of a node that no snapshot holds, and otherwise nothing. The browser is spared even their names. */
  onServer?(node: ExtendedFilterNode): Matcher | undefined;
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
export function matcherWith(given: ExtendedFilterNode, reader: FieldReader): Matcher {
  const own = reader.onServer?.(given);
  if (own) return own;
  const node = given as Exclude<ExtendedFilterNode, ServerNode>;
  switch (node.kind) {
    case 'all':
    case 'none':
      return () => node.kind === 'all';
    case 'and':
    case 'or': {
      const operands = node.operands.map((operand) => matcherWith(operand, reader));
      const decisive = node.kind === 'or';
      return (
        reader.join?.(node, operands) ??
        ((record) => operands.map((operand) => operand(record)).includes(decisive) === decisive)
      );
    }
    case 'not': {
      const operand = matcherWith(node.operand, reader);
      return (record) => !operand(record);
    }
    case 'related':
    case 'some':
    case 'inherit': {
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
  }
  // `testOf` takes only the kinds that it knows, so a new one does not compile here.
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
export function relatedRows(record: Row, node: FieldNode, reader: FieldReader): readonly Row[] {
  const actual = reader.read(record, node);
  const rows = actual === null ? [] : node.kind === 'some' ? actual : [actual];
  if (!isList(rows)) throw reader.mismatch(node, actual);
  // `is.empty()` reads no item, so it suits a list of scalars too. But an ObjectId may stand for a row that is gone.
  const readsNothing = node.kind === 'some' && node.filter.kind === 'all';
  for (const row of rows) if (readsNothing ? objectIdOf(row) : !reader.isRow(row)) throw reader.mismatch(node, row);
  return rows as Row[];
}

function testOf(node: Exclude<FieldTest, { kind: 'field' }>, reader: FieldReader, inJson = false): Test {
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

function valueTest(node: ValueTest, reader: FieldReader): Test {
  switch (node.kind) {
    case 'contains':
    case 'startsWith':
    case 'endsWith': {
      const method = node.kind === 'contains' ? 'includes' : node.kind;
      return (actual) => (typeof actual === 'string' ? actual[method](node.text) : undefined);
    }
    case 'oneOf': {
      const [type, values] = [typeOfValue(node.values[0]), new Set(node.values.map(canonical))];
      return (actual) => {
        if (typeOfValue(actual) === type) return values.has(canonical(actual as FilterValue));
        const digits = type === 'number' && isDecimalObject(actual) ? digitsOf(actual) : undefined;
        return digits === undefined ? undefined : node.values.some((value) => digitsOf(value) === digits);
      };
    }
    case 'decimal':
    case 'objectId': {
      const [textOf, orderOf] = node.kind === 'decimal' ? [digitsOf, orderDigits] : [objectIdOf, order];
      const values = new Set(node.values);
      return (actual) => {
        const text = textOf(actual);
        if (text === undefined) return undefined;
        return node.comparator === 'eq' ? values.has(text) : HOLDS[node.comparator](orderOf(text, node.values[0]!));
      };
    }
  }
  // Only a `Comparator` compiles here.
  return (actual) => compare(node, node.kind, actual, node.value, reader);
}

export function compare(
  node: FieldNode,
  how: Comparator,
  left: unknown,
  right: unknown,
  reader: FieldReader,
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
