import type { Source } from '../../core/filters/filter.js';
import { entryOf } from '../../core/memoize.js';
import { isPattern, twinOf } from '../lookalikes.js';
import { quote } from '../names.js';
import { Hierarchy, Member } from './hierarchy.js';
import { ANY } from './keys.js';

/** What a rule for `'*'` is filed under, so that a caller who claims a role of that name can't reach it. */
export const ANY_ROLE = Symbol('any role');

/** However few the rules, this much may be remembered of what roles inherit. */
const MIN_REMEMBERED = 1000;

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

export class Resource extends Member {
  byAction: Map<unknown, Bucket> | undefined = undefined;

  /** Puts the rule in front of those that are there. */
  add(rule: Rule): void {
    const bucket = entryOf((this.byAction ??= new Map<unknown, Bucket>()), rule.action, () => new Map());
    const role = rule.role === ANY ? ANY_ROLE : rule.role;
    rule.next = bucket.get(role);
    bucket.set(role, rule);
  }
}

/** One whole version of a policy's rules, indexed so that a check reads only those that concern it. */
export class RuleSet {
  readonly version = Symbol('version');
  readonly roles = new Hierarchy('role', Member);
  readonly resources = new Hierarchy('resource', Resource);
  readonly anyResource = new Resource(ANY);
  /** In the order that they were written. */
  readonly rules: Rule[] = [];
  /** The actions that rules name. */
  readonly actions = new Set<unknown>();
  /** Those of them that look like patterns. */
  patternActions: readonly string[] = [];
  /** Set once a rule has come too late. Without it the others may allow too much. */
  fault: Error | undefined = undefined;
  private readonly memories = new Set<Map<unknown, unknown>>();
  private remembered = 0;

  constructor(
    readonly policy: string,
    readonly warn: (message: string) => void,
  ) {}

  /** Files the rules, once all are written. */
  index(): void {
    const { roles, resources, rules, actions } = this;
    roles.link(this.policy);
    resources.link(this.policy);
    for (let index = rules.length - 1; index >= 0; index--) this.file(rules[index]!);
    actions.delete(ANY);
    this.patternActions = [...actions].filter(isPattern);
    this.warnOfTwins('role', roles.members);
    this.warnOfTwins('resource', resources.members);
    this.warnOfTwins('action', actions);
  }

  /** What a question has kept from an earlier check, unless it is of another version. It must not refer to the set. */
  prepared<T extends { version: symbol }>(kept: unknown): T | undefined {
    return (kept as T | undefined)?.version === this.version ? (kept as T) : undefined;
  }

  /** A declared resource, its ancestors, and the `'*'` that stands over all. */
  covering(key: unknown, where: Source): Resource[] {
    const { resources } = this;
    const covering = resources.lineage(resources.members.get(key) ?? resources.unknown(key, where.toString()));
    covering.push(this.anyResource);
    return covering;
  }

  /**
   * Keeps what a walk of a role's ancestors found among these rules. All such maps are emptied once they hold as much
   * as the rules do, so that memory stays in step with the rules however many roles ask however many questions.
   */
  remember<T>(memory: Map<unknown, T>, role: unknown, found: T, size: number): T {
    if ((this.remembered += size) > Math.max(MIN_REMEMBERED, this.rules.length)) {
      for (const each of this.memories) each.clear();
      this.memories.clear();
      this.remembered = size;
    }
    this.memories.add(memory.set(role, found));
    return found;
  }

  private file(rule: Rule): void {
    const hasRole = rule.role === ANY || this.roles.members.has(rule.role);
    const resource = rule.resource === ANY ? this.anyResource : this.resources.members.get(rule.resource);
    this.actions.add(rule.action);
    if (hasRole && resource) return resource.add(rule);
    const where = `${this.policy}, in ${rule.toString()},`;
    if (hasRole) this.resources.unknown(rule.resource, where);
    else this.roles.unknown(rule.role, where);
  }

  private warnOfTwins(what: string, names: ReadonlySet<unknown> | ReadonlyMap<unknown, unknown>): void {
    for (const name of names.keys()) {
      if (typeof name !== 'number' || !names.has(twinOf(name))) continue;
      return this.warn(
        `${this.policy} has both the ${what} ${name} and the ${what} '${name}', and a deny for one does not count for ` +
          'the other. If they are the same, write them the same way.',
      );
    }
  }
}
