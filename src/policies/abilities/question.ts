import { AuthzError, kindOf } from '../../core/errors.js';
import type { Caller } from '../../core/evaluation/caller.js';
import type { Decision } from '../../core/evaluation/decision.js';
import type { Node } from '../../core/evaluation/node.js';
import { Rows, type Scope } from '../../core/evaluation/scope.js';
import { unfilterable } from '../../core/filters/filter.js';
import { hasSibling, isIdOrList, isModel, isSubdocument, modelOf, nameOfClass } from '../../core/guesses/index.js';
import { derived, derivedFor, PolicyQuestion } from '../../core/requirements/policy.js';
import { FAIL, unfilterableNode } from '../../core/requirements/rule-nodes.js';
import { andThen, type Class, isObject, isPlainObject, isRecord, type Later } from '../../core/values.js';
import { quote } from '../names.js';
import { notARecord } from '../records.js';
import { type Actions, actionsCovering } from './aliases.js';
import type { AbilityType } from './definition.js';
import { plainAnswer } from './plain-answer.js';
import { type Candidate, chain } from './rule-chain.js';
import { defineRules, type Rule, type UserRules, rulesUpTo } from './rule-list.js';
import { classOf, covers, isInstance, isNarrower, isOrExtends, resembles } from './type-matching.js';
import type { Abilities } from './abilities.js';

export class AbilityQuestion extends PolicyQuestion<Abilities> {
  constructor(
    policy: Class<Abilities>,
    private readonly action: string,
    private readonly type: AbilityType | undefined,
  ) {
    super(policy);
  }

  rules(policy: Abilities, decision: Decision, scope: Scope, node: Node): Later<Node> {
    const list = derived(policy, decision, defineRules);
    // Each instance of a request-scoped policy may have aliases of its own.
    if (node.prepared === undefined || node.scoped) node.prepared = actionsCovering(this.action, policy);
    const actions = node.prepared as Actions;
    if (list instanceof Promise || scope.holds !== 'resource') return this.prepare(list, actions, decision, scope);
    return this.select(list, actions, decision, scope);
  }

  override shortcut(policy: Abilities, caller: Caller, node: Node, resource: unknown): boolean | undefined {
    const { type } = this;
    if (type === undefined || !isObject(resource)) return undefined;
    if (typeof type !== 'string' && resource.constructor !== type) return undefined;
    const list = derivedFor(policy, caller, defineRules);
    if (list instanceof Promise || list.fault !== undefined) return undefined;
    node.prepared ??= actionsCovering(this.action, policy);
    return plainAnswer(list.last, node.prepared as Actions, type, resource);
  }

  /** The resource's class picks the rules, so it is loaded first, unless no rule could allow the action. */
  private prepare(pending: Later<UserRules>, actions: Actions, decision: Decision, scope: Scope): Later<Node> {
    return andThen(pending, (list) => {
      const select = (): Node => this.select(list, actions, decision, scope);
      const mightAllow = (): boolean => rulesUpTo(list.last).some((rule) => rule.allows && rule.coversAction(actions));
      if (scope instanceof Rows && scope.purpose === 'list' && (!scope.related || mightAllow()))
        this.limitBatch(rulesUpTo(list.last), scope);
      if (scope.holds !== 'nothing' || !scope.load) return select();
      return mightAllow() || list.fault ? scope.load(select) : FAIL;
    });
  }

  /** The rules for the stated type are not the whole answer for an instance of a class that has rules of its own. */
  private limitBatch(rules: readonly Rule[], scope: Rows): void {
    const [{ type }, { appliesTo }] = [this, scope];
    const refused = rules.flatMap((rule) => (rule.allows ? [] : rule.types)).filter((each) => typeof each !== 'string');
    const isOrdinary =
      typeof type === 'function'
        ? (resource: object) =>
            resource.constructor === type ||
            (!(resource instanceof type) && !modelOf(resource) && !isIdOrList(resource))
        : (resource: object) => !refused.some((each) => isInstance(resource, each));
    scope.appliesTo = appliesTo ? (resource) => appliesTo(resource) && isOrdinary(resource) : isOrdinary;
  }

  private select({ last, fault }: UserRules, actions: Actions, decision: Decision, scope: Scope): Node {
    if (fault !== undefined) throw fault;
    const type = last === undefined ? 'all' : this.typeOf(scope);
    if (type === undefined) return this.withoutType();

    // From the last rule back to one that always applies, which hides all before it.
    let earliest: Candidate | undefined;
    let base: Rule | undefined;
    for (let rule = last; rule !== undefined && base === undefined; rule = rule.previous) {
      const hasAction = rule.coversAction(actions);
      if (!hasAction && (rule.allows || !rule.resemblesAction(actions))) continue;
      const covered = rule.types === type || this.hasType(rule, type, decision, scope);
      if (covered && !hasAction) this.warnOfLookalike(decision);
      if (covered && rule.condition === undefined) base = rule;
      else if (covered || this.splits(rule, type, decision, scope)) {
        earliest = { rule, subclassOf: covered ? undefined : type, next: earliest };
      }
    }
    return chain(base, earliest, decision.tracer !== undefined);
  }

  private hasType(rule: Rule, type: AbilityType, decision: Decision, scope: Scope): boolean {
    if (rule.hasType(covers, type)) return true;
    // A Mongoose document is no instance of the class that was stated, but its model may stand for a subclass of that.
    const model = typeof type === 'string' ? undefined : modelOf(scope.resource);
    if (model && rule.hasType(covers, model) && (!rule.allows || covers(type, model))) return true;
    if (rule.allows || !rule.hasType(resembles, type)) return false;
    this.warnOfLookalike(decision);
    return true;
  }

  /** Whether a rule about another type still applies to some of the rows of a list. */
  private splits(rule: Rule, type: AbilityType, decision: Decision, scope: Scope): boolean {
    if (typeof type === 'string') {
      if (!rule.allows) this.assertNotDodged(rule, type, scope);
      return false;
    }
    if (!rule.allows && scope.holds === 'resource')
      this.assertClassKnown(rule, type, decision, scope.resource as object);
    return scope.holds === 'rows' && (scope as Rows).purpose !== 'menu' && rule.hasType(isNarrower, type);
  }

  /** `undefined` when the resources are not at hand and no type was stated. */
  private typeOf(scope: Scope): AbilityType | undefined {
    const { type } = this;
    if (typeof type === 'string') return type;
    if (scope.holds === 'resource') {
      if (type !== undefined && (scope.resource as object).constructor === type) return type;
      const row = scope.row(this);
      if (!isRecord(row)) throw notARecord(this, row);
      if (type !== undefined) return row instanceof type ? classOf(row) : type;
      if (!isPlainObject(row)) return classOf(row);
    } else if (type !== undefined || !(scope.isMissing || (scope as Rows).purpose === 'menu')) return type;
    throw this.needsType(scope.holds === 'resource' ? 'INVALID_RESOURCE' : 'MISSING_RESOURCE', scope.resource);
  }

  private needsType(code: 'INVALID_RESOURCE' | 'MISSING_RESOURCE', resource: unknown): AuthzError {
    return new AuthzError(
      code,
      `${this.toString()} takes the type from the resource's class, but the resource is ${kindOf(resource)}. ` +
        `State the type, as in can(${quote(this.action)}, Article).`,
    );
  }

  private withoutType(): Node {
    const name = this.toString();
    return unfilterableNode(this, unfilterable(name, `${name} names no type. Give one, as in can('read', Article).`));
  }

  /** A `cannot` on another class is passed over only where the resource shows its own. */
  private assertClassKnown(rule: Rule, type: Class, decision: Decision, resource: object): void {
    const isStated = this.type !== undefined;
    if (isStated && !rule.hasType(isNarrower, type)) return;
    if (isIdOrList(resource)) throw notARecord(this, resource);
    if (isStated) return;
    if (isSubdocument(resource)) throw this.needsType('INVALID_RESOURCE', resource);
    if (!isModel(type)) return;
    const hasNoModel = (own: AbilityType): boolean =>
      typeof own !== 'string' && !isModel(own) && !hasSibling(type, own.name);
    if (!rule.hasType(hasNoModel, type)) return;
    decision.caller.host.warnOnce(
      `${this.policy.name} takes a document's type from the name of its model, '${type.modelName}', and so passes over ` +
        "a cannot on a class that no model is named after. If that class is the document's, state it in can(...).",
    );
  }

  private warnOfLookalike({ caller }: Decision): void {
    caller.host.warnOnce(
      `${this.policy.name} counts a cannot for a name that only looks like one of its own, as 'delete:any' does to ` +
        "'delete:*'. A can would not count. Write each name in full; the wildcards are 'manage' and 'all'.",
    );
  }

  /** A name never stands for a class, so asking by name would slip past a `cannot` that names the class. */
  private assertNotDodged(rule: Rule, name: string, scope: Scope): void {
    const isMeant = (own: AbilityType): boolean =>
      typeof own !== 'string' &&
      (nameOfClass(own) === name ||
        isInstance(scope.resource, own) ||
        ((scope as Rows).purpose === 'query' && isOrExtends(own, name)));
    if (!rule.hasType(isMeant, name)) return;
    throw new AuthzError(
      'INVALID_POLICY',
      `${this.toString()} asks by name, but ${rule.toString()} names a class. Ask with the class, or use the name in both.`,
    );
  }

  toString(): string {
    const type = this.type === undefined ? '' : `, ${quote(this.type)}`;
    return `${this.policy.name}.can(${quote(this.action)}${type})`;
  }
}
