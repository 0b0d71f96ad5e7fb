// The server's short cut for the commonest test: a field that equals a primitive of its own type. It counts where it could
// branch, since a processor can't predict what records hold, and each wrong guess costs as much as reading a field.
import type { Junction, Matcher } from '../filters/matcher.js';
import { hasPlainPrimitives } from '../guesses/index.js';
import { isObject, type Row } from '../values.js';

const NOT_PLAIN = -1;

/** 1 if they are equal, 0 if not. Each type has its own `===`, which V8 can then specialise. */
function plainlyEqual(expected: unknown, actual: unknown): number {
  if (typeof expected === 'number') {
    const comparable = typeof actual === 'number' && !Number.isNaN(actual) && !Number.isNaN(expected);
    return comparable ? Number(actual === expected) : NOT_PLAIN;
  }
  if (typeof expected === 'string') return typeof actual === 'string' ? Number(actual === expected) : NOT_PLAIN;
  const isTrue = Number(actual === true);
  const isFalse = Number(actual === false);
  if (isTrue + isFalse === 0) return NOT_PLAIN;
  if (expected === true) return isTrue;
  return expected === false ? isFalse : NOT_PLAIN;
}

/** Judges a condition without building its filter, or gives `undefined` if any of its fields is less plain. */
export function matchesPlainly(condition: unknown, resource: Row): boolean | undefined {
  if (!isObject(condition) || condition.constructor !== Object) return undefined;
  let fields = 0;
  let equal = 0;
  for (const field in condition) {
    const result = plainlyEqual(condition[field], resource[field]);
    if (result === NOT_PLAIN) return undefined;
    equal += result;
    fields++;
  }
  if (fields === 0 || !hasPlainPrimitives(resource)) return undefined;
  if (equal < fields) return false;
  // The loop does not see a symbol, such as Sequelize's Op.or. Looking for one is slow, and only a match can be undone by it.
  return Object.getOwnPropertySymbols(condition).length > 0 ? undefined : true;
}

export function joinPlainly(node: Junction, operands: readonly Matcher[]): Matcher {
  const equalities = node.operands.map((operand) => (operand.kind === 'eq' ? operand : undefined));
  const needed = node.kind === 'and' ? operands.length : 1;
  const inFull: Matcher = (record) => {
    const isPlain = hasPlainPrimitives(record);
    let count = 0;
    for (let index = 0; index < operands.length; index++) {
      // Most operands are equalities, and a call apiece would be most of the cost of filtering a list.
      const part = isPlain ? equalities[index] : undefined;
      const result = part === undefined ? NOT_PLAIN : plainlyEqual(part.value, record[part.field]);
      count += result === NOT_PLAIN ? Number(operands[index]!(record)) : result;
    }
    return count >= needed;
  };
  const [first, second] = equalities;
  if (!first || !second || operands.length > 2) return inFull;
  // The usual condition has two equalities, and a loop would be a third of its cost.
  const [{ field, value }, { field: otherField, value: otherValue }] = [first, second];
  return (record) => {
    const one = plainlyEqual(value, record[field]);
    const other = plainlyEqual(otherValue, record[otherField]);
    return (one | other) !== NOT_PLAIN && hasPlainPrimitives(record) ? one + other >= needed : inFull(record);
  };
}
