import { AuthzError, kindOf } from '../core/errors.js';

/** For the `tableOf()` of an ORM that has no usual provider. */
export function assertToken(token: unknown): void {
  if (['function', 'string', 'symbol'].includes(typeof token)) return;
  throw new AuthzError(
    'INVALID_OPTIONS',
    `tableOf() was given ${kindOf(token)} as its provider. Give the provider's token. Do two files import each other?`,
  );
}
