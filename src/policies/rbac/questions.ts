import type { Caller } from '../../core/evaluation/caller.js';
import type { Decision } from '../../core/evaluation/decision.js';
import { withEntry } from '../../core/evaluation/memo.js';
import type { Node } from '../../core/evaluation/node.js';
import type { Scope } from '../../core/evaluation/scope.js';
import { derived, PolicyQuestion } from '../../core/requirements/policy.js';
import { anyNode, FAIL, filterNode, namedNode, PASS } from '../../core/requirements/rule-nodes.js';
import type { Class, Later } from '../../core/values.js';
import { fitsPattern, spelledOtherwise } from '../lookalikes.js';
import { invalidName, quote } from '../names.js';
import { Coverage } from './coverage.js';
import { type HeldRoles, heldRolesOf, plainRolesOf } from './held-roles.js';
import type { Member } from './hierarchy.js';
import { ANY, assertQuestion, isKey } from './keys.js';
import { RuleSelection } from './rule-selection.js';
import type { RuleSet } from './rule-set.js';
import { storeOf } from './rule-store.js';
import type { Rbac } from './rbac.js';

abstract class RbacQuestion extends PolicyQuestion<Rbac> {
  protected abstract select(set: RuleSet, held: HeldRoles, decision: Decision, node: Node): Node;

  rules(policy: Rbac, decision: Decision, scope: Scope, node: Node): Later<Node> {
    const held = derived(policy, decision, heldRolesOf);
    if (held instanceof Promise) return held.then(this.rules.bind(this, policy, decision, scope, node));
    // A decision keeps the version that it first saw, however many questions it holds.
    const set = (decision.memo?.get(policy) as RuleSet | undefined) ?? storeOf(policy).current();
    if (set instanceof Promise)
      return decision.wait(set, this).then(this.rules.bind(this, policy, decision, scope, node));
    decision.memo = withEntry(decision.memo, policy, set);
    return this.select(set, held, decision, node);
  }
}

export class CanQuestion extends RbacQuestion {
  constructor(
    policy: Class<Rbac>,
    private readonly action: unknown,
    readonly resource: unknown,
  ) {
    super(policy);
    assertQuestion(this, action, resource);
  }

  protected select(set: RuleSet, held: HeldRoles, decision: Decision, node: Node): Node {
    const coverage = set.prepared<Coverage>(node.prepared) ?? this.cover(set, node);
    if (held.somewhere === undefined && decision.tracer === undefined) {
      const answer = coverage.plainAnswer(set, held.everywhere, decision.caller.context.user === null);
      if (answer !== undefined) return answer ? PASS : FAIL;
    }
    return new RuleSelection(set, coverage, decision).select(held, this);
  }

  override shortcut(policy: Rbac, caller: Caller, node: Node): boolean | undefined {
    const roles = plainRolesOf(policy, caller);
    if (roles === undefined) return undefined;
    const set = storeOf(policy).usable();
    if (set === undefined) return undefined;
    const coverage = set.prepared<Coverage>(node.prepared) ?? this.cover(set, node);
    return coverage.plainAnswer(set, roles, caller.context.user === null);
  }

  private cover(set: RuleSet, node: Node): Coverage {
    return (node.prepared = new Coverage(set, this.action, this.resource, this));
  }

  override verify(policy: Rbac): void {
    storeOf(policy).loaded(this.toString()).covering(this.resource, this);
  }

  toString(): string {
    return `${this.policy.name}.can(${quote(this.action)}, ${quote(this.resource)})`;
  }
}

/** Which roles inherit from the one that is asked about, as far as that has been worked out. */
interface Heirs {
  readonly version: symbol;
  readonly known: Map<unknown, boolean>;
}

export class HasRoleQuestion extends RbacQuestion {
  constructor(
    policy: Class<Rbac>,
    private readonly role: unknown,
  ) {
    super(policy);
    if (!isKey(role) || role === ANY) throw invalidName(this.toString(), 'the role', role, 'one name');
  }

  protected select(set: RuleSet, { everywhere, somewhere }: HeldRoles, decision: Decision, node: Node): Node {
    const { roles, version } = set;
    const wanted = roles.members.get(this.role) ?? roles.unknown(this.role, this.toString());
    const { known }: Heirs = (node.prepared = set.prepared<Heirs>(node.prepared) ?? { version, known: new Map() });
    const isHeir = (role: Member | undefined): boolean => {
      if (role === undefined || role === wanted || role.parents.length === 0) return role === wanted;
      return known.get(role) ?? set.remember(known, role, roles.lineage(role).includes(wanted), 1);
    };
    const inherits = (key: unknown): boolean => isHeir(roles.members.get(key));
    const held = everywhere.find(inherits);
    if (held !== undefined) return decision.tracer ? namedNode(`role ${quote(held)}`, PASS) : PASS;

    const options = [...(somewhere ?? [])].filter(([key]) => inherits(key));
    const rules = anyNode(options.map(([key, where]) => filterNode(`role ${quote(key)}`, where)));
    const isPattern = roles.patterns.has(wanted);
    if (!roles.hasNumbers && !isPattern) return rules;
    const lookalike = [...everywhere, ...(somewhere?.keys() ?? [])].find(
      (key) => isHeir(roles.twinOf(key)) || (isPattern && key !== this.role && fitsPattern(this.role, key)),
    );
    if (lookalike === undefined) return rules;
    return spelledOtherwise(rules, this, `the caller holds ${quote(lookalike)}, which only looks like such a role`);
  }

  override verify(policy: Rbac): void {
    const { roles } = storeOf(policy).loaded(this.toString());
    if (!roles.members.has(this.role)) roles.unknown(this.role, this.toString());
  }

  toString(): string {
    return `${this.policy.name}.hasRole(${quote(this.role)})`;
  }
}
