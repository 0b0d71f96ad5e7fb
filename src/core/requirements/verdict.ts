import { AuthzError, kindOf } from '../errors.js';
import type { Decision } from '../evaluation/decision.js';
import type { Node } from '../evaluation/node.js';
import { blame, type Outcome } from '../evaluation/outcome.js';
import { hasFields } from '../guesses/index.js';
import { isSubscribable, isThenable, type Later, type Subscribable } from '../values.js';

/** The outcome that the result of a role's `check` stands for. */
export function verdict(result: unknown, node: Node, decision: Decision, resource?: unknown): Later<Outcome> {
  if (result === true) return true;
  if (result === false || result === null || result === undefined) {
    // An id or a list has none of a record's fields, so a role that reads one finds nothing whatever the record holds.
    if (resource === undefined || (hasFields(resource) && !(resource instanceof Set))) return blame(node);
    return blame(node, { node, cause: result === undefined ? 'no record' : 'perhaps no record' });
  }
  return verdictLater(result, node, decision, resource);
}

function verdictLater(result: unknown, node: Node, decision: Decision, resource: unknown): Promise<Outcome> {
  const pending = isSubscribable(result) ? lastValue(result, node) : result;
  if (isThenable(pending))
    return decision.wait(pending, node.label).then((value) => verdict(value, node, decision, resource));
  throw new AuthzError(
    'INVALID_RESULT',
    `The check of ${node.describe()} returned ${kindOf(result)}. Return true to pass, or false, null or undefined to ` +
      'fail. To pass on something being there, compare it: found !== null.',
  );
}

/** The last value counts, as it does for Nest's guards: an early `true` may yet be taken back. */
function lastValue(observable: Subscribable<unknown>, node: Node): Promise<unknown> {
  return new Promise((resolve, reject) => {
    let last: { value: unknown } | undefined;
    observable.subscribe({
      next: (value) => (last = { value }),
      error: reject,
      complete: () => {
        if (last) return resolve(last.value);
        const message = `The observable of ${node.describe()} ended with no value. Add defaultIfEmpty(false).`;
        reject(new AuthzError('INVALID_RESULT', message));
      },
    });
  });
}
