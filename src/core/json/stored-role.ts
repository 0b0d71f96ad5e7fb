import type { AuthzContext, AuthzUser } from '../context.js';
import { AuthzError } from '../errors.js';
import type { Decision } from '../evaluation/decision.js';
import { FailsEitherWay } from '../evaluation/fails-either-way.js';
import { withEntry } from '../evaluation/memo.js';
import { defineKind, Node } from '../evaluation/node.js';
import { blame } from '../evaluation/outcome.js';
import type { ExtendedFilterNode } from '../filters/filter.js';
import { judgeFilter, onResource } from '../requirements/conditions.js';
import { COMPILE, Expression } from '../requirements/requirement.js';
import { andThen, isThenable, type Later } from '../values.js';
import { assertOptions, type StoredRoleOptions } from './options.js';
import { PreparedRule } from './prepare.js';
import { readRule } from './read.js';

type Parsed = { readonly filter: ExtendedFilterNode };

/**
 * Makes a resource role from a condition that was stored as JSON. It throws `INVALID_CONDITION` at once if the condition
 * is malformed, too large, or uses anything but these fields and values.
 *
 * @example
 * ```ts
 * const own = storedRole('own', row.condition, {
 *   fields: { authorId: 'number' },
 *   values: { 'user.id': ({ user }) => user.id },
 * });
 * ```
 */
export function storedRole<T = unknown>(
  name: string,
  condition: unknown,
  options: NoInfer<StoredRoleOptions<T>>,
): Expression<T> {
  if (typeof name !== 'string' || name === '') {
    throw new AuthzError(
      'INVALID_REQUIREMENT',
      "storedRole() starts with a name: storedRole('own', json, { fields }).",
    );
  }
  assertOptions(options, `storedRole('${name}')`);
  return new StoredRole(name, new PreparedRule(name, readRule(condition, name), options));
}

class StoredRole extends Expression {
  /** The filter, if it is the same for every caller. */
  readonly fixed: Parsed | undefined;

  constructor(
    readonly name: string,
    private readonly rule: PreparedRule,
  ) {
    super();
    this.fixed = rule.refs.size === 0 ? { filter: rule.filter(new Map()) } : undefined;
  }

  [COMPILE](): Node {
    return new Node(STORED_ROLE, this.name, undefined, this);
  }

  /** Each value is asked for once a decision. */
  filterFor(decision: Decision): Later<Parsed> {
    const known = this.fixed ?? (decision.memo?.get(this) as Parsed | undefined);
    return known ?? this.resolve(decision, new Map());
  }

  private resolve(decision: Decision, given: Map<string, unknown>): Later<Parsed> {
    for (const [name, get] of this.rule.refs) {
      if (given.has(name)) continue;
      const value = get(decision.caller.context as AuthzContext<AuthzUser>);
      if (isThenable(value)) {
        return decision.wait(value, this.name).then((settled) => this.resolve(decision, given.set(name, settled)));
      }
      given.set(name, value);
    }
    const parsed = { filter: this.rule.filter(given) };
    decision.memo = withEntry(decision.memo, this, parsed);
    return parsed;
  }
}

const judge = onResource((node, decision, scope) =>
  andThen((node.data as StoredRole).filterFor(decision), (parsed) => judgeFilter(parsed, node, decision, scope)),
);

const STORED_ROLE = defineKind(
  (node, decision, scope) => {
    if ((node.data as StoredRole).fixed || decision.caller.context.user !== null) return judge(node, decision, scope);
    decision.metFailsEitherWay = true;
    return new FailsEitherWay(blame(node));
  },
  { resource: 'needs', operands: 'base' },
);
