import { quote } from '../names.js';
import { Hierarchy, Member } from './hierarchy.js';

export const ANY = '*';

export class Rule {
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

/** The rules on one action and one resource, by role. */
export type Bucket = Map<Member, Rule[]>;

class Resource extends Member {
  byAction: Map<unknown, Bucket> | undefined = undefined;
  anyAction: Bucket | undefined = undefined;

  add(rule: Rule, role: Member): void {
    let bucket = rule.action === ANY ? this.anyAction : this.byAction?.get(rule.action);
    if (!bucket) {
      bucket = new Map();
      if (rule.action === ANY) this.anyAction = bucket;
      else (this.byAction ??= new Map()).set(rule.action, bucket);
    }
    if (!bucket.get(role)?.push(rule)) bucket.set(role, [rule]);
  }

  collect(action: unknown, buckets: Bucket[]): void {
    const own = this.byAction?.get(action);
    if (own) buckets.push(own);
    if (this.anyAction) buckets.push(this.anyAction);
  }
}

/** One whole version of a policy's rules, indexed so that a check reads only those that concern it. */
export class RuleSet {
  readonly roles = new Hierarchy('role', Member);
  readonly resources = new Hierarchy('resource', Resource);
  /** Stands for `'*'` as a rule's role, once there is such a rule. */
  anyRole: Member | undefined = undefined;
  private readonly anyResource = new Resource(ANY);

  add(rule: Rule, policy: string): void {
    const role = rule.role === ANY ? (this.anyRole ??= new Member(ANY)) : this.roles.members.get(rule.role);
    const resource = rule.resource === ANY ? this.anyResource : this.resources.members.get(rule.resource);
    if (role && resource) return resource.add(rule, role);
    const where = `${policy}, in ${rule.toString()},`;
    if (role) this.resources.unknown(rule.resource, where);
    else this.roles.unknown(rule.role, where);
  }

  /** Every bucket whose rules cover this action on this resource. */
  buckets(action: unknown, key: unknown, where: { toString(): string }): Bucket[] {
    const resource = this.resources.members.get(key) ?? this.resources.unknown(key, where.toString());
    const buckets: Bucket[] = [];
    if (resource.parents.length === 0) resource.collect(action, buckets);
    else for (const each of this.resources.lineage(resource)) each.collect(action, buckets);
    this.anyResource.collect(action, buckets);
    return buckets;
  }

  isAllowed(key: unknown, action: unknown, resource: unknown, where: string): boolean {
    const role = this.roles.members.get(key);
    const roles = [...(role ? this.roles.lineage(role) : []), ...(this.anyRole ? [this.anyRole] : [])];
    const rules = this.buckets(action, resource, where).flatMap((bucket) =>
      roles.flatMap((each) => bucket.get(each) ?? []),
    );
    return rules.every((rule) => rule.allows) && rules.some((rule) => rule.when === undefined);
  }
}
