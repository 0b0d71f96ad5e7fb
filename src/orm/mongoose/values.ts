// Compares one path with values. Each is given its BSON type here, since Mongoose does not cast an aggregation.
import { AuthzError, kindOf } from '../../core/errors.js';
import { typeOfValue } from '../../core/filters/comparison.js';
import { digitsOf } from '../../core/filters/digits.js';
import type { ExtendedFilterNode, FilterValue, ValueTest } from '../../core/filters/filter.js';
import { inFamily, valuesOf } from '../../core/filters/kinds.js';
import { oneOf } from '../../core/filters/logic.js';
import { matcher } from '../../core/records/record-reader.js';
import type { ColumnType } from '../../core/tables/column-type.js';
import { BOOLEAN, DECIMAL, FLOAT, integer, JSON_TYPE, TEXT, TIMESTAMP, UUID } from '../column-type.js';
import { type Comparison, inexact, isEquality } from '../comparison.js';
import { amongFloats } from '../decimals.js';
import { narrow, valueTypesOf } from '../narrow.js';
import type { Model, SchemaType } from './model.js';
import { exactPatterns, searchPattern } from './patterns.js';
import { and, joined, not, OPERATORS, type Query, test } from './query.js';

/** A path that holds one value, or an array whose items are compared. */
export interface Operand {
  readonly model: Model;
  readonly path: string;
  readonly label: string;
  /** Mongoose's name for the type, as in `'String'`. */
  readonly instance: string;
  /** What Mongoose will cast the values with. */
  readonly type?: SchemaType;
  readonly isList?: boolean;
}

const NUMBERS = ['double', 'int', 'long'];

/** For each of Mongoose's types that can be compared, what it is read as, and the BSON types that store it. */
const TYPES: Readonly<Record<string, readonly [type: ColumnType, stored: readonly string[]] | undefined>> = {
  String: [TEXT, ['string']],
  Number: [FLOAT, NUMBERS],
  Double: [FLOAT, NUMBERS],
  Int32: [integer(32), NUMBERS],
  BigInt: [integer(64), NUMBERS],
  Decimal128: [DECIMAL, ['decimal']],
  Boolean: [BOOLEAN, ['bool']],
  Date: [TIMESTAMP, ['date']],
  ObjectId: [{ kind: 'objectId' }, ['objectId']],
  UUID: [UUID, ['binData']],
};

const STORED = [...new Set(Object.values(TYPES).flatMap((type) => type![1])), 'object'];

/** For each kind of test by digits, the type of its values and what a message calls one. */
const DIGITS = { decimal: ['number', 'a decimal'], objectId: ['objectId', 'an ObjectId'] };

export function columnTypeOf(instance: string): ColumnType {
  return TYPES[instance]?.[0] ?? (instance === 'Mixed' ? JSON_TYPE : { kind: 'unsupported', name: instance });
}

/** Whether a path of this type is read as the type of the test's values. */
function suits(node: ValueTest, instance: string): boolean {
  const given = inFamily('digits', node) ? DIGITS[node.kind][0] : typeOfValue(valuesOf(node)[0]);
  return valueTypesOf(columnTypeOf(instance))[0] === given;
}

/** The type to compare by where the schema names none. */
export function instanceFor(node: ValueTest, label: string): string {
  if (node.kind === 'decimal')
    throw inexact(label, 'its type is Mixed. For decimal(), give it a type that holds numbers.');
  return Object.keys(TYPES).find((instance) => suits(node, instance))!;
}

export function storedTypesOf({ instance, label }: Pick<Operand, 'instance' | 'label'>): readonly string[] {
  const type = TYPES[instance];
  if (type) return type[1];
  throw inexact(label, `its type is ${instance}. Base the rule on a text, number, boolean, date or id field.`);
}

/** Whether something is stored that no comparison in a query matches, but that Mongoose may cast as it loads. */
export function holdsAnotherType(operand: Operand): Query {
  const own = storedTypesOf(operand);
  // MongoDB compares a stored decimal with a number by value.
  const others = STORED.filter((type) => !own.includes(type) && !(own === NUMBERS && type === 'decimal'));
  return test(operand.model, operand.path, '$type', operand.isList ? others : [...others, 'array']);
}

export function isCollated({ schema }: Model): boolean {
  return (schema.options.collation?.locale ?? 'simple') !== 'simple';
}

export function valueQuery(node: ValueTest, operand: Operand): Query {
  storedTypesOf(operand);
  if (suits(node, operand.instance)) return write(narrowed(node, operand), operand);
  const given = inFamily('digits', node) ? DIGITS[node.kind][1] : kindOf(valuesOf(node)[0]);
  throw new AuthzError(
    'TYPE_MISMATCH',
    `The filter compares ${operand.label} with ${given}, but its type is ${operand.instance}. Convert the value in the rule` +
      (operand.instance === 'ObjectId' ? ', with new Types.ObjectId(id).' : '.'),
  );
}

/** Restates the test with only values that Mongoose will not round or reject. */
function narrowed(node: ValueTest, { instance, label }: Operand): ExtendedFilterNode {
  const type = columnTypeOf(instance);
  if (type === UUID && !isEquality(node)) {
    throw inexact(label, 'a UUID is stored as bytes, not as text. Compare it for equality.');
  }
  if (type.kind === 'string' || type.kind === 'integer') return narrow(node, type, label);
  if (type.kind === 'float') return node.kind === 'decimal' ? amongFloats(node) : withoutBigints(node as Comparison);
  if (type.kind !== 'boolean') return node;
  const matches = matcher(node, label);
  const passing = [true, false].filter((value) => matches({ [node.field]: value }));
  return oneOf(node.field, passing);
}

function withoutBigints(node: Comparison): ExtendedFilterNode {
  const values = valuesOf(node) as readonly (number | bigint)[];
  const { field } = node;
  if (isEquality(node)) return oneOf(field, values.filter((value) => Number(value) == value).map(Number));
  const [limit, value] = [values[0]!, Number(values[0])];
  if (value == limit) return { ...node, value } as Comparison;
  const below = node.kind === 'lt' || node.kind === 'lte';
  return { kind: below ? (value < limit ? 'lte' : 'lt') : value < limit ? 'gt' : 'gte', field, value };
}

function write(node: ExtendedFilterNode, operand: Operand): Query {
  const { model, path, label, instance } = operand;
  if (node.kind === 'and' || node.kind === 'or') {
    const operands = node.operands.map((each) => write(each, operand));
    return joined(`$${node.kind}`, operands);
  }
  if (node.kind === 'none') return false;
  // All that narrowing negates is "is NULL".
  if (node.kind === 'not') return not({ [path]: null });
  const leaf = node as ValueTest;
  if (inFamily('text', leaf)) return matches(searchPattern(leaf), operand);

  const values = valuesOf(leaf).map((value) => toBson(value, operand));
  const comparator = inFamily('digits', leaf) ? leaf.comparator : leaf.kind === 'oneOf' ? 'eq' : leaf.kind;
  const plain =
    values.length > 1 || operand.isList
      ? test(model, path, '$in', values)
      : test(model, path, OPERATORS[comparator], values[0]);
  const survives = values.every((value) => survivesSetters(value, operand));
  if (instance === 'String' && comparator === 'eq') {
    // A query may bring a collation of its own. The plain test is there for the index.
    const patterns = exactPatterns(values as string[]).map((pattern) => matches(pattern, operand));
    return and(!survives || plain, joined('$or', patterns));
  }
  if (!survives)
    throw inexact(label, 'its setter would change the value in the query. Give the value as it is stored.');
  if (instance !== 'String' || !isCollated(model)) return plain;
  throw inexact(label, "the schema's collation orders text in its own way. Order by a number or a date.");
}

/** Mongoose runs the setters of an array's items on a pattern too, unless that is a RegExp. */
function matches(pattern: string, { model, path, label, type, isList }: Operand): Query {
  if (!isList || !type?.setters.length) return test(model, path, '$regex', pattern);
  if (!/[\u2028\u2029]/.test(pattern)) return test(model, path, '$regex', new RegExp(pattern));
  throw inexact(label, 'the value has a line or paragraph separator. Reject it before it reaches the rule.');
}

function toBson(value: FilterValue, { model, instance, label }: Operand): unknown {
  const { Types } = model.base;
  if (instance === 'ObjectId' || instance === 'UUID') return new Types[instance](value as string);
  if (instance === 'BigInt') return BigInt(value as number);
  if (instance !== 'Decimal128') return value;
  try {
    return Types.Decimal128.fromString(digitsOf(value)!);
  } catch {
    throw inexact(label, 'a Decimal128 keeps 34 digits, and the value has more or is infinite. Round the value.');
  }
}

/** Setters, `lowercase` and `trim` among them, run on the values in a query. */
function survivesSetters(value: unknown, { model, type }: Operand): boolean {
  if (!type?.setters.length) return true;
  const printed = (each: unknown): string => String(typeOfValue(each) === 'date' ? Number(each) : each);
  try {
    return printed(type.castForQuery(null, value, model.find())) === printed(value);
  } catch {
    return false;
  }
}
