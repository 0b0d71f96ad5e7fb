// Sequelize's `raw` with `nest` gives a relation that has no row as an object of NULLs. Nothing marks such an object, and
// a JSON column or an embedded document may look the same, so it is known by the foreign key beside it.
import { isPlainObject, type Row } from '../values.js';

/** More joins than any database makes, so an object that is deeper holds itself. */
const MAX_JOINS = 64;

function isAllNull(value: unknown, depth = 0): value is Row {
  if (!isPlainObject(value) || depth > MAX_JOINS) return false;
  let any = false;
  for (const key in value) {
    if (value[key] !== null && !isAllNull(value[key], depth + 1)) return false;
    any = true;
  }
  return any;
}

/** `_id` marks a MongoDB document, which has no joins. */
function mayBeJoined(record: Row, value: unknown): value is Row {
  // This settles nearly every related row, at no cost.
  if ((value as Row).id) return false;
  return isAllNull(value) && isPlainObject(record) && !('_id' in record);
}

/** Whether the value is such an object: a foreign key stands beside it, and either that or its own `id` is NULL. */
export function isMissingRow(record: Row, field: string, value: unknown): boolean {
  if (!mayBeJoined(record, value)) return false;
  const key = [`${field}Id`, `${field}_id`].find((name) => name in record);
  return key !== undefined && (record[key] === null || 'id' in value);
}

/** Whether a value with no such key could well be such an object. */
export function mayBeMissingRow(record: Row, value: unknown): value is Row {
  return mayBeJoined(record, value) && 'id' in value;
}
