import { AuthzError } from '../../../core/errors.js';

export const USE_PLAIN = 'Use the plain client for trusted work.';

export function refuse(what: string, fix = USE_PLAIN): never {
  throw new AuthzError('UNSUPPORTED_QUERY', `A guarded client refuses ${what}. ${fix}`);
}

/** An option that is `undefined` is left out. */
export function assertOnly(options: object | undefined, known: readonly string[], place: string): void {
  for (const [name, value] of Object.entries(options ?? {}))
    if (value !== undefined && !known.includes(name)) refuse(`the option '${name}' of ${place}`);
}
