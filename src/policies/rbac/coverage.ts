import type { Source } from '../../core/filters/filter.js';
import { memoize } from '../../core/memoize.js';
import { fitsPattern, twinOf } from '../lookalikes.js';
import { quote } from '../names.js';
import { ANY } from './keys.js';
import { ANY_ROLE, type Bucket, type Resource, type Rule, type RuleSet } from './rule-set.js';

/** What rules come to, as bits: one always allows, one always denies, one depends on something. */
const [ALLOWS, DENIES, DEPENDS] = [1, 2, 4];

type EffectsByName = Readonly<Record<string, number | undefined>>;

/** The rules of a coverage that reach whoever holds one role. */
export interface Reach {
  readonly rules: readonly Rule[];
  /** Set if an allow misses them only because a name is a number in one place and text in another. It says which. */
  readonly mismatch: string | undefined;
  readonly effects: number;
}

/**
 * The rules that cover one action on one resource, in one version of a policy. A question keeps it, so it
 * is handed the set at each use: a question that is not asked again would otherwise keep old rules alive.
 */
export class Coverage {
  readonly version: symbol;
  readonly buckets: readonly Bucket[];
  readonly hasAnyRole: boolean;
  /** Whether a role's rules are all in `buckets`, under its own name. Otherwise `reachOf` finds them. */
  readonly isDirect: boolean;
  /** What each role gets, if there is only one of `buckets`, as is usual. */
  private readonly only: EffectsByName | undefined;
  /** The rules on lookalikes of the action or the resource. */
  private readonly lookalikes: readonly Bucket[];
  private readonly twinAction: unknown;
  private reaches: Map<unknown, Reach> | undefined = undefined;

  constructor(
    set: RuleSet,
    private readonly action: unknown,
    resource: unknown,
    where: Source,
  ) {
    const { roles, resources, actions, patternActions } = set;
    const covering = set.covering(resource, where);
    const twin = actions.has(action) ? undefined : twinOf(action);
    const likeActions: unknown[] = patternActions.filter((each) => each !== action && fitsPattern(each, action));
    if (actions.has(twin)) likeActions.push(twin);
    const likeResources = [...resources.patterns].filter(
      (each) => !covering.includes(each) && covering.some(({ key }) => key !== ANY && fitsPattern(each.key, key)),
    );
    this.version = set.version;
    this.twinAction = twin;
    this.buckets = bucketsOf(covering, [action, ANY]);
    this.lookalikes = bucketsOf(covering, likeActions).concat(bucketsOf(likeResources, [action, ANY, ...likeActions]));
    this.hasAnyRole = this.buckets.concat(this.lookalikes).some((bucket) => bucket.has(ANY_ROLE));
    this.isDirect = roles.isFlat && !roles.hasNumbers && roles.patterns.size === 0 && this.lookalikes.length === 0;
    this.only = this.isDirect && this.buckets.length === 1 ? effectsByName(this.buckets[0]!) : undefined;
  }

  /**
   * The answer for a caller who holds these roles everywhere, if it takes only rules that always apply. This is most
   * checks, and they need no node. Otherwise `undefined`.
   */
  plainAnswer(set: RuleSet, roles: readonly unknown[], isGuest: boolean): boolean | undefined {
    let found = this.hasAnyRole ? this.effectsOn(set, ANY_ROLE) & (isGuest ? ~ALLOWS : ~0) : 0;
    for (let index = 0; index < roles.length; index++) found |= this.effectsOn(set, roles[index]);
    if (found & DENIES) return false;
    return found & DEPENDS ? undefined : found === ALLOWS;
  }

  private effectsOn(set: RuleSet, role: unknown): number {
    if (this.only !== undefined && typeof role === 'string') return this.only[role] ?? 0;
    return this.isDirect ? effectsInAll(this.buckets, role) : this.reachOf(set, role).effects;
  }

  reachOf(set: RuleSet, role: unknown): Reach {
    const known = this.reaches?.get(role);
    if (known !== undefined) return known;
    const found = this.find(set, role);
    // Callers may hold any number of names that no rule knows.
    if (role !== ANY_ROLE && !set.roles.members.has(role) && !set.roles.twinOf(role)) return found;
    return set.remember((this.reaches ??= new Map<unknown, Reach>()), role, found, 1 + found.rules.length);
  }

  /** What anyone signed in may do who holds just this role. */
  verdictFor(set: RuleSet, role: unknown): 'always' | 'conditionally' | 'never' {
    const rules = [...this.find(set, role).rules, ...this.find(set, ANY_ROLE).rules];
    const [allows, denies] = [rules.filter((rule) => rule.allows), rules.filter((rule) => !rule.allows)];
    const isSure = ({ when }: Rule): boolean => when === undefined;
    if (allows.length === 0 || denies.some(isSure)) return 'never';
    return denies.length === 0 && allows.some(isSure) ? 'always' : 'conditionally';
  }

  private find(set: RuleSet, role: unknown): Reach {
    const { roles } = set;
    const twin = roles.twinOf(role);
    const member = twin ?? roles.members.get(role);
    const names = member ? roles.lineage(member).map(({ key }) => key) : [role];
    const rules = twin ? [] : rulesIn(this.buckets, names);
    if (!twin && this.lookalikes.length === 0 && roles.patterns.size === 0) return reach(rules, undefined);

    const patterns = [...roles.patterns].map(({ key }) => key);
    const like = patterns.filter((key) => !names.includes(key) && names.some((name) => fitsPattern(key, name)));
    let mismatch: string | undefined;
    for (const rule of rulesIn([...this.buckets, ...this.lookalikes], [...names, ...like])) {
      if (rules.includes(rule)) continue;
      if (!rule.allows) rules.push(warned(set, rule));
      else if (twin) mismatch = `the caller holds the role ${quote(role)} and the rules name ${quote(twin.key)}`;
      else if (rule.action === this.twinAction) mismatch = `${rule.toString()} does not name ${quote(this.action)}`;
    }
    return reach(rules, mismatch);
  }
}

function reach(rules: readonly Rule[], mismatch: string | undefined): Reach {
  return { rules, mismatch, effects: rules.reduce((found, rule) => found | effectOf(rule), mismatch ? DEPENDS : 0) };
}

/** An object finds a string by its address, where a map compares its text with that of each neighbour. */
const effectsByName = memoize((bucket: Bucket): EffectsByName => {
  const effects = Object.create(null) as Record<string, number>;
  for (const role of bucket.keys()) if (typeof role === 'string') effects[role] = effectsIn(bucket, role);
  return effects;
});

function effectsInAll(buckets: readonly Bucket[], role: unknown): number {
  let found = 0;
  for (let index = 0; index < buckets.length; index++) found |= effectsIn(buckets[index]!, role);
  return found;
}

function effectsIn(bucket: Bucket, role: unknown): number {
  let found = 0;
  for (let rule = bucket.get(role); rule !== undefined; rule = rule.next) found |= effectOf(rule);
  return found;
}

function effectOf({ allows, when }: Rule): number {
  if (when !== undefined) return DEPENDS;
  return allows ? ALLOWS : DENIES;
}

function warned(set: RuleSet, rule: Rule): Rule {
  set.warn(
    `${set.policy} counts ${rule.toString()} for a name that only looks like one of its own, as '7' does to 7 ` +
      "and 'book/edit' to 'book/*'. An allow would not count. Write each name in full, and the same way everywhere.",
  );
  return rule;
}

function bucketsOf(resources: readonly Resource[], actions: readonly unknown[]): Bucket[] {
  const buckets: Bucket[] = [];
  for (const { byAction } of resources) {
    for (const action of actions) {
      const bucket = byAction?.get(action);
      if (bucket) buckets.push(bucket);
    }
  }
  return buckets;
}

function rulesIn(buckets: readonly Bucket[], roles: readonly unknown[]): Rule[] {
  const rules: Rule[] = [];
  for (const role of roles) {
    for (const bucket of buckets) for (let rule = bucket.get(role); rule; rule = rule.next) rules.push(rule);
  }
  return rules;
}
