import { AuthzError } from '../../core/errors.js';
import { remembered } from '../../core/evaluation/decide.js';
import { cannotNegate } from '../../core/evaluation/node.js';
import { HOST } from '../../core/requirements/policy.js';
import { isList } from '../../core/values.js';
import { addedLate, invalidName } from '../names.js';
import type { RbacRules } from './definition.js';
import { guestRolesOf } from './held-roles.js';
import { ANY, isKey, isResourceKey } from './keys.js';
import { Rule, RuleSet } from './rule-set.js';
import type { Rbac } from './rbac.js';

/** Takes what `define` writes, in any order, and makes a rule set of it or says what is wrong. */
export class RuleSetBuilder implements RbacRules {
  private readonly set: RuleSet;
  private readonly name: string;
  private open = true;

  constructor(private readonly policy: Rbac) {
    this.name = policy.constructor.name;
    this.set = new RuleSet(this.name, (message) => policy[HOST]?.warnOnce(message));
  }

  role(name: unknown, parents: unknown = []): void {
    this.set.roles.declare(name, this.declared('role', name, parents));
  }

  resource(key: unknown, parents: unknown = []): void {
    this.set.resources.declare(key, this.declared('resource', key, parents));
  }

  allow(role: unknown, action: unknown, resource: unknown, ...when: unknown[]): void {
    this.add(new Rule(true, role, action, resource, when[0]), when.length);
  }

  deny(role: unknown, action: unknown, resource: unknown, ...when: unknown[]): void {
    this.add(new Rule(false, role, action, resource, when[0]), when.length);
  }

  finish(): RuleSet {
    const { set, name, policy } = this;
    this.open = false;
    set.index();
    for (const rule of set.rules) if (rule.when !== undefined) this.compile(rule);
    const guest = guestRolesOf(policy);
    for (const key of [...guest.everywhere, ...(guest.somewhere?.keys() ?? [])]) {
      if (!set.roles.members.has(key)) set.roles.unknown(key, `${name}.guestRoles`);
    }
    return set;
  }

  private compile(rule: Rule): void {
    const when = this.policy[HOST]?.compiler.compile(rule.when, `${this.name}, in ${rule.toString()},`);
    if (when === undefined) return;
    // A decision may reach it before it reaches this policy.
    remembered(when);
    if (when.notNegatable !== undefined && !rule.allows) throw cannotNegate(when.notNegatable);
  }

  private declared(what: 'role' | 'resource', key: unknown, parents: unknown): readonly unknown[] {
    this.assertOpen();
    const isValid = what === 'role' ? isKey : isResourceKey;
    if (!isValid(key) || key === ANY)
      throw invalidName(this.name, `a ${what}`, key, "a name other than '*', or a number");
    if (!isList(parents)) throw invalidName(this.name, `the parents of a ${what}`, parents, 'an array');
    return parents;
  }

  private assertOpen(): void {
    if (!this.open) throw (this.set.fault = addedLate(this.name));
  }

  private add(rule: Rule, conditions: number): void {
    this.assertOpen();
    if (!isKey(rule.action)) throw invalidName(this.name, "a rule's action", rule.action, "one name, or '*'");
    if (conditions !== (rule.when === undefined ? 0 : 1)) {
      throw new AuthzError(
        'INVALID_CONDITION',
        `${this.name}, in ${rule.toString()}, must end with the resource or with one requirement, which can't be ` +
          'undefined. For a rule that always applies, leave the argument out.',
      );
    }
    this.set.rules.push(rule);
  }
}
