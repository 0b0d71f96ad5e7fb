// Sequelize's `raw` with `nest` gives a relation that has no row as an object of NULLs. Nothing marks such an object, and
// a JSON column or an embedded document may look the same, so it is known by the foreign key beside it.
import { isPlainObject, type Row } from '../values.js';
import { isFromMongoDb, isKeyOf } from './foreign-keys.js';
import { NotLoaded } from './orm.js';

/** More joins than any database makes, so an object that is deeper holds itself. */
const MAX_JOINS = 64;

const KEYS_DISAGREE = new NotLoaded(
  'It is an object of NULLs, and the foreign keys beside it disagree on whether it is a row. Select its id too.',
);

function isAllNull(value: unknown, depth = 0): value is Row {
  if (!isPlainObject(value) || depth > MAX_JOINS) return false;
  let any = false;
  for (const key in value) {
    if (value[key] !== null && !isAllNull(value[key], depth + 1)) return false;
    any = true;
  }
  return any;
}

function mayBeJoined(record: Row, value: unknown): value is Row {
  // This settles nearly every related row, at no cost.
  if ((value as Row).id) return false;
  return isAllNull(value) && isPlainObject(record) && !isFromMongoDb(record);
}

/** The value, or `null` if it is such an object: a foreign key stands beside it, and that or its own `id` is NULL. */
export function nullIfMissing(record: Row, field: string, value: Row): unknown {
  if (!mayBeJoined(record, value)) return value;
  const keys = Object.keys(record).filter((name) => isKeyOf(name, field));
  const nulls = keys.filter((key) => record[key] === null || 'id' in value);
  if (nulls.length === 0) return value;
  return nulls.length === keys.length ? null : KEYS_DISAGREE;
}

/** Whether a value with no such key could well be such an object. */
export function mayBeMissingRow(record: Row, value: unknown): value is Row {
  return mayBeJoined(record, value) && 'id' in value;
}
