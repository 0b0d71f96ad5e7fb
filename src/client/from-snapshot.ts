import { AuthzError } from '../core/errors.js';
import { type Matcher, matcherWith } from '../core/filters/matcher.js';
import type { Snapshot } from '../core/json/form.js';
import type { Row } from '../core/values.js';
import { decodeRule } from './decode.js';
import { jsonReader } from './json-reader.js';

/**
 * Gives the server's answers for the caller of `authz.snapshot()`, on records that came as JSON. It is for drawing
 * buttons: the server must still check. `can` throws if the record lacks a field or relation that the rule reads.
 *
 * @example
 * ```ts
 * const can = fromSnapshot(snapshot);
 * can('edit', topic);
 * ```
 */
export function fromSnapshot<Name extends string>(snapshot: Snapshot<Name>): (name: Name, record?: object) => boolean {
  const matchers = matchersOf(snapshot);
  return (name, record) => {
    const matches = matchers.get(name);
    if (matches) return matches((record ?? {}) as Row);
    throw new AuthzError('UNKNOWN_NAME', `The snapshot lacks '${name}'.`);
  };
}

function matchersOf(snapshot: Snapshot): Map<string, Matcher> {
  try {
    return new Map(Object.entries(snapshot).map(([name, rule]) => [name, matcherWith(decodeRule(rule), jsonReader)]));
  } catch {
    throw new AuthzError('INVALID_CONDITION', 'Not a snapshot of version 1.');
  }
}
