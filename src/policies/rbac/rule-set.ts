import { quote } from '../names.js';
import { Hierarchy, Member } from './hierarchy.js';

export const ANY = '*';
/** What a rule for `'*'` is filed under, so that a caller who claims a role of that name can't reach it. */
export const ANY_ROLE = Symbol('any role');

export class Rule {
  /** The next rule for the same role, action and resource. */
  next: Rule | undefined = undefined;

  constructor(
    readonly allows: boolean,
    readonly role: unknown,
    readonly action: unknown,
    readonly resource: unknown,
    /** A requirement, or `undefined` for a rule that always applies. */
    readonly when: unknown,
  ) {}

  toString(): string {
    return `${this.allows ? 'allow' : 'deny'}(${[this.role, this.action, this.resource].map(quote).join(', ')})`;
  }
}

/** The rules on one action and one resource, by the name of their role. */
export type Bucket = Map<unknown, Rule>;

class Resource extends Member {
  byAction: Map<unknown, Bucket> | undefined = undefined;

  /** Puts the rule in front of those that are there. */
  add(rule: Rule): void {
    const byAction = (this.byAction ??= new Map<unknown, Bucket>());
    let bucket = byAction.get(rule.action);
    if (!bucket) byAction.set(rule.action, (bucket = new Map<unknown, Rule>()));
    const role = rule.role === ANY ? ANY_ROLE : rule.role;
    rule.next = bucket.get(role);
    bucket.set(role, rule);
  }
}

/** The rules that cover one action on one resource, in one version of a policy. */
export interface Coverage {
  readonly version: symbol;
  readonly buckets: readonly Bucket[];
  readonly hasAnyRole: boolean;
}

/** One whole version of a policy's rules, indexed so that a check reads only those that concern it. */
export class RuleSet {
  readonly version = Symbol('version');
  readonly roles = new Hierarchy('role', Member);
  readonly resources = new Hierarchy('resource', Resource);
  /** Set once a rule has come too late. Without it the others may allow too much. */
  fault: Error | undefined = undefined;
  private readonly anyResource = new Resource(ANY);

  add(rule: Rule, policy: string): void {
    const hasRole = rule.role === ANY || this.roles.members.has(rule.role);
    const resource = rule.resource === ANY ? this.anyResource : this.resources.members.get(rule.resource);
    if (hasRole && resource) return resource.add(rule);
    const where = `${policy}, in ${rule.toString()},`;
    if (hasRole) this.resources.unknown(rule.resource, where);
    else this.roles.unknown(rule.role, where);
  }

  coverage(action: unknown, key: unknown, where: { toString(): string }): Coverage {
    const resource = this.resources.members.get(key) ?? this.resources.unknown(key, where.toString());
    const buckets: Bucket[] = [];
    const covering = this.resources.lineage(resource);
    covering.push(this.anyResource);
    for (const { byAction } of covering) {
      const own = byAction?.get(action);
      const wild = byAction?.get(ANY);
      if (own) buckets.push(own);
      if (wild) buckets.push(wild);
    }
    return { version: this.version, buckets, hasAnyRole: buckets.some((bucket) => bucket.has(ANY_ROLE)) };
  }

  isAllowed(key: unknown, action: unknown, resource: unknown, where: string): boolean {
    const role = this.roles.members.get(key);
    const names = [ANY_ROLE, ...(role ? this.roles.lineage(role) : []).map((each) => each.key)];
    const rules: Rule[] = [];
    for (const bucket of this.coverage(action, resource, where).buckets) {
      for (const name of names) for (let rule = bucket.get(name); rule; rule = rule.next) rules.push(rule);
    }
    return rules.every((rule) => rule.allows) && rules.some((rule) => rule.when === undefined);
  }
}
