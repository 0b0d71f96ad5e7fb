import type { AnyContext } from './context.js';
import { AuthzError } from './errors.js';
import type { Awaitable } from './values.js';

/** An HTTP answer that refuses a call. `redirect()` and `respond()` make one. */
export class DenialResponse {
  /** @internal */
  constructor(
    /** The HTTP status. */
    readonly status: number,
    /** Where a redirect leads, percent-encoded. */
    readonly location: string | undefined,
    /** The body of `respond()`. */
    readonly body: unknown,
  ) {}
}

/** What a `deny` may return. Nothing passes the choice on to the next `deny`. */
export type Denial = Error | DenialResponse | null | undefined | void;

export interface Denier {
  deny(context: AnyContext): Awaitable<Denial>;
}

/** A `deny` given as a function. Like a method, it may narrow its context. */
export type DenyFunction = { deny(context: AnyContext): Awaitable<Denial> }['deny'];

/** A denial that redirects an HTTP caller. On any other transport it is a plain 401 or 403. */
export function redirect(url: string, status = 302): DenialResponse {
  if (typeof url !== 'string' || url === '') {
    throw new AuthzError('INVALID_DENIAL', "redirect() needs a URL, as in redirect('/signin').");
  }
  assertStatus('redirect', status, 300, 399);
  // A line break would end the header, and browsers read a backslash as a slash.
  const location = url.replace(/[^\x21-\x5b\x5d-\x7e]+/g, (text) =>
    Buffer.from(text).toString('hex').toUpperCase().replace(/../g, '%$&'),
  );
  return new DenialResponse(status, location, undefined);
}

/**
 * A denial that answers an HTTP caller with this body: an object as JSON, a string as plain text unless the response
 * already has a content type. On any other transport it is a plain 401 or 403.
 */
export function respond(body: unknown, status = 403): DenialResponse {
  assertStatus('respond', status, 200, 599);
  return new DenialResponse(status, undefined, body);
}

function assertStatus(name: string, status: number, lowest: number, highest: number): void {
  if (Number.isInteger(status) && status >= lowest && status <= highest) return;
  throw new AuthzError('INVALID_DENIAL', `${name}() needs a status from ${lowest} to ${highest}, not ${status}.`);
}
