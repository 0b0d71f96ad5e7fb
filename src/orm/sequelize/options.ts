import { assertKnownKeys, AuthzError, kindOf } from '../../core/errors.js';

/** Refuses an option that is unknown, or is not of the type that `types` gives for it. */
export function assertOptions(options: object, types: Record<string, 'function' | 'boolean'>, caller: string): void {
  assertKnownKeys(options, Object.keys(types), 'INVALID_OPTIONS', `The last argument of ${caller}`);
  for (const [name, given] of Object.entries(options) as [string, unknown][]) {
    if (given === undefined || typeof given === types[name]) continue;
    const fix = types[name] === 'function' ? 'a function that returns it' : 'true or false';
    throw new AuthzError('INVALID_OPTIONS', `The ${name} of ${caller} is ${kindOf(given)}. Give ${fix}.`);
  }
}
