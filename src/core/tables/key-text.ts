import { typeOfValue } from '../filters/comparison.js';
import { digitsOf, isDecimalObject, objectIdOf } from '../filters/digits.js';
import { isDate } from '../values.js';

/** The same for two values of one column that are the same key, as `5` and `5n` are. `undefined` for what is no key. */
export function keyText(value: unknown): string | undefined {
  if (typeOfValue(value)) return isDate(value) ? value.toISOString() : `${value as string}`;
  if (ArrayBuffer.isView(value)) return Buffer.from(value.buffer, value.byteOffset, value.byteLength).toString('hex');
  return isDecimalObject(value) ? digitsOf(value) : objectIdOf(value);
}
