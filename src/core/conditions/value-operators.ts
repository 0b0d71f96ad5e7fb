// The operators that test a field's own value.
import { kindOf } from '../errors.js';
import { typeOfValue } from '../filters/comparison.js';
import { digitsOf, isDecimalObject, objectIdOf } from '../filters/digits.js';
import { type Comparator, type ExtendedFilterNode, type FilterValue, NONE, type ValueTest } from '../filters/filter.js';
import type { KindIn } from '../filters/kinds.js';
import { oneOf as oneOfValues } from '../filters/logic.js';
import { isList } from '../values.js';
import { FieldOperator, invalid, type OperatorContext, type Parse } from './operator.js';

/** A bare value is `comparison('eq')`. */
export function comparison(comparator: Comparator): Parse {
  return (context, value) => {
    const { field, source } = context;
    if (value instanceof FieldOperator && value.parse === otherField) {
      return { ...otherField(context, ...value.operands), comparator };
    }
    const type = typeOf(context, value);
    if (type === 'decimal' || type === 'objectId') return exact(type, field, comparator, [value]);
    if (type !== 'boolean' || comparator === 'eq') return { kind: comparator, field, value: value as FilterValue };
    throw invalid(source, `orders '${field}' by a boolean. Compare it directly.`);
  };
}

export function oneOf(context: OperatorContext, given: unknown, name: unknown = 'oneOf'): ExtendedFilterNode {
  const { field, source } = context;
  if (!isList(given))
    throw invalid(source, `gives is.${String(name)}() ${kindOf(given)} for '${field}'. Give an array.`);
  const types = new Set(Array.from(given, (value) => typeOf(context, value)));
  if (types.has('decimal') && given.every((value) => digitsOf(value) !== undefined)) types.delete('number');
  if (types.size > 1) {
    throw invalid(source, `gives is.${String(name)}() values of different types for '${field}'. Convert them to one.`);
  }
  const [type] = types;
  if (type === 'decimal' || type === 'objectId') return exact(type, field, 'eq', given);
  return oneOfValues(field, given as FilterValue[]);
}

export function otherField(
  { field, source }: OperatorContext,
  other?: unknown,
): ExtendedFilterNode & { kind: 'field' } {
  if (typeof other === 'string' && other !== '') return { kind: 'field', field, comparator: 'eq', other };
  throw invalid(source, `gives is.field() ${kindOf(other)} for '${field}'. Give the name of another column.`);
}

function exact(
  kind: 'decimal' | 'objectId',
  field: string,
  comparator: Comparator,
  given: readonly unknown[],
): ExtendedFilterNode {
  const values = new Set(given.map(kind === 'decimal' ? digitsOf : objectIdOf) as string[]);
  return { kind, field, comparator, values: [...values] };
}

function typeOf({ field, source }: OperatorContext, value: unknown): string {
  const type = typeOfValue(value);
  if (type !== undefined) return type;
  if (isDecimalObject(value) && digitsOf(value) !== undefined) return 'decimal';
  if (objectIdOf(value) !== undefined) return 'objectId';
  const fix =
    value === null || value === undefined
      ? 'If the value may be missing, return false first; to match NULL, say is.null().'
      : 'Give a string, number, bigint, boolean or valid date, a decimal or ObjectId, or an operator such as ' +
        'is.oneOf() or is.related().';
  throw invalid(source, `compares '${field}' with ${kindOf(value)}. ${fix}`);
}

export const hasAny: Parse = (context, values) => {
  const test = oneOf(context, values, 'hasAny');
  return test === NONE ? NONE : { kind: 'has', field: context.field, test: test as ValueTest };
};

export const has: Parse = (context, value) => hasAny(context, [value]);

export function text(kind: KindIn<'text'>): Parse {
  return ({ field, source }, given) => {
    if (typeof given === 'string' && given !== '') return { kind, field, text: given };
    const what = given === '' ? 'an empty text, which would match everything,' : kindOf(given);
    throw invalid(
      source,
      `gives is.${kind}() ${what} for '${field}'. Give some text; if there may be none, return false first.`,
    );
  };
}
