// What gives a requirement a name or a denial of its own: a permission, `withDenial()`, or a policy's rule.
import type { DenyFunction } from '../denial.js';
import { AuthzError } from '../errors.js';
import type { Decision } from '../evaluation/decision.js';
import { evaluate, later } from '../evaluation/evaluate.js';
import { defineKind } from '../evaluation/kind.js';
import { Node } from '../evaluation/node.js';
import { type Outcome, Refusal, toFormula } from '../evaluation/outcome.js';
import type { Scope } from '../evaluation/scope.js';
import { aroundUndecided, Undecided, undecidedRefusal } from '../evaluation/undecided.js';
import type { Later } from '../values.js';
import {
  type AnyRequirement,
  type Builder,
  COMPILE,
  Expression,
  type ResourceOf,
  type UnloadedOf,
} from './requirement.js';

export const PERMISSION = defineKind(run, { requires: 'all' });
export const WITH_DENIAL = defineKind(run, { requires: 'all', isOperator: true });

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
    const node = new Node(WITH_DENIAL, 'withDenial', [builder.operand(this.requirement)]);
    node.denies = true;
    return node.bind({ instance: { deny: this.deny } });
  }
}

function run(node: Node, decision: Decision, scope: Scope): Later<Outcome> {
  const own = node.loads && decision.loader !== undefined && !scope.related ? loading(node, decision, scope) : scope;
  const inner = evaluate(node.operands[0]!, decision, own);
  if (!node.denies && (own === scope || !own.label)) return inner;
  return inner instanceof Promise ? later(inner, conclude, node, decision, own) : conclude(inner, node, decision, own);
}

function loading(node: Node, decision: Decision, around: Scope): Scope {
  const own = decision.loader!.scopeOf(node);
  return around.enter?.(own) ?? own;
}

function conclude(inner: Outcome, node: Node, decision: Decision, scope: Scope): Outcome {
  if (inner === true) return true;
  if (inner instanceof Refusal) return node.denies ? inner.within(node) : inner;
  const refusal = decision.undecided && undecidedRefusal(inner);
  if (refusal) return node.denies ? new Undecided(refusal.within(node)) : inner;
  if (!node.loads || !scope.label) return inner;
  return aroundUndecided(inner, (decided) => toFormula(scope.label!(decided))) ?? scope.label(inner);
}
