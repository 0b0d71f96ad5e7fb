import { AuthzError } from '../../../core/errors.js';
import { isObject } from '../../../core/values.js';

/** Reading a lazy relation would load it, so this looks where TypeORM keeps one that is loaded or was set. */
export function loadedLazily(record: unknown, field: string): unknown {
  if (!isObject(record)) return undefined;
  if (record[`__promise_${field}__`]) {
    throw new AuthzError(
      'TYPE_MISMATCH',
      `withLookup() found the lazy relation '${field}' still pending. Await it first.`,
    );
  }
  const own = Object.getOwnPropertyDescriptor(record, field);
  return own && 'value' in own ? own.value : record[`__${field}__`];
}
