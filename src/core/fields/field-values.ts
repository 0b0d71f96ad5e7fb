import { AuthzError, kindOf } from '../errors.js';
import { hasOwnFields, isScalarObject } from '../guesses/index.js';
import { definedKeys, isList, isObject, type Row } from '../values.js';

/** `origin` is the method that was given it. */
export function recordFrom(given: unknown, origin: string): Row {
  if (hasOwnFields(given)) return given;
  if (given === undefined || given === null)
    throw new AuthzError('MISSING_RESOURCE', `${origin} was given no record. If it was looked up, answer 404 first.`);
  const message = `${origin} was given ${kindOf(given)} as a record. Give a loaded one, awaited.`;
  throw new AuthzError('INVALID_RESOURCE', message);
}

/** Whether a client has sent back what it was shown, perhaps through JSON, which makes text of dates, decimals and ids. */
export function isSame(shown: unknown, sent: unknown): boolean {
  if (!isObject(shown)) return shown === sent || (typeof shown === 'bigint' && String(shown) === sent);
  if (isList(shown)) {
    return isList(sent) && shown.length === sent.length && shown.every((item, index) => isSame(item, sent[index]));
  }
  if (ArrayBuffer.isView(shown) && ArrayBuffer.isView(sent)) return bytesOf(shown).equals(bytesOf(sent));
  if (isScalarObject(shown) && isObject(sent) && isScalarObject(sent)) {
    const text = JSON.stringify(shown);
    return text !== '{}' && text === JSON.stringify(sent);
  }
  // Its own fields would confirm a guess at what its toJSON() hides.
  if (typeof shown.toJSON === 'function' && !(isObject(sent) && sent.constructor === shown.constructor)) {
    return isSame(JSON.parse(JSON.stringify(shown) ?? 'null'), sent);
  }
  if (!hasOwnFields(shown) || !hasOwnFields(sent)) return false;
  const [keys, sentKeys] = [definedKeys(shown), definedKeys(sent)];
  return (
    keys.length === sentKeys.length && keys.every((key) => Object.hasOwn(sent, key) && isSame(shown[key], sent[key]))
  );
}

function bytesOf({ buffer, byteOffset, byteLength }: ArrayBufferView): Buffer {
  return Buffer.from(buffer, byteOffset, byteLength);
}
