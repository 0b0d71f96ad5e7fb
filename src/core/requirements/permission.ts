// What gives a requirement a name or a denial of its own: a permission, `withDenial()`, or a policy's rule.
import type { DenyFunction } from '../denial.js';
import { AuthzError } from '../errors.js';
import type { Decision } from '../evaluation/decision.js';
import { evaluate, later } from '../evaluation/evaluate.js';
import { FailsEitherWay, refusalEitherWay } from '../evaluation/fails-either-way.js';
import { LookupScope } from '../evaluation/lookup-scope.js';
import { defineKind, Node } from '../evaluation/node.js';
import { type Outcome, Refusal } from '../evaluation/outcome.js';
import type { Scope } from '../evaluation/scope.js';
import type { Later } from '../values.js';
import {
  type AnyRequirement,
  type Builder,
  COMPILE,
  Expression,
  type ResourceOf,
  type UnloadedOf,
} from './requirement.js';

export const PERMISSION = defineKind(run);
export const WITH_DENIAL = defineKind(run);

/** The same requirement with another denial, which comes before those inside it. */
export function withDenial<R extends AnyRequirement>(
  requirement: R,
  deny: DenyFunction,
): Expression<ResourceOf<R>, UnloadedOf<R>> {
  if (typeof deny !== 'function') {
    throw new AuthzError('INVALID_DENIAL', "withDenial() takes a function: withDenial(X, () => redirect('/signin')).");
  }
  return new WithDenial(requirement, deny);
}

class WithDenial extends Expression {
  constructor(
    private readonly requirement: unknown,
    private readonly deny: DenyFunction,
  ) {
    super();
  }

  [COMPILE](builder: Builder): Node {
    const node = Node.operator(WITH_DENIAL, 'withDenial', [builder.operand(this.requirement)]);
    node.denies = true;
    return node.bind({ instance: { deny: this.deny } });
  }
}

function run(node: Node, decision: Decision, scope: Scope): Later<Outcome> {
  const loads = node.loads && decision.loader !== undefined && !scope.related && !scope.table;
  const inner = loads ? onOwnResource(node, decision, scope) : evaluate(node.operands[0]!, decision, scope);
  if (!node.denies) return inner;
  return inner instanceof Promise ? later(inner, addDenial, node, decision, scope) : addDenial(inner, node, decision);
}

/** A lookup around the permission goes on judging relations inside it. */
function onOwnResource(node: Node, decision: Decision, around: Scope): Later<Outcome> {
  return decision.loader!.within(node, (own) => {
    const isLookedUp = around instanceof LookupScope && own.holds !== 'rows';
    return evaluate(node.operands[0]!, decision, isLookedUp ? new LookupScope(own, around.open) : own);
  });
}

function addDenial(inner: Outcome, node: Node, decision: Decision): Outcome {
  if (inner === true) return true;
  if (inner instanceof Refusal) return inner.within(node);
  const refusal = decision.metFailsEitherWay && refusalEitherWay(inner);
  return refusal ? new FailsEitherWay(refusal.within(node)) : inner;
}
