import { isSignedIn } from '../../core/context.js';
import { AuthzError } from '../../core/errors.js';
import type { Caller } from '../../core/evaluation/caller.js';
import { isIdOrList } from '../../core/guesses/index.js';
import { andThen, isList, isThenable, type Later } from '../../core/values.js';
import { fitsPattern } from '../lookalikes.js';
import { addedLate, invalidName, quote } from '../names.js';
import { notARecord } from '../records.js';
import type { Actions } from './aliases.js';
import type { AbilityRules, AbilityType } from './definition.js';
import type { Abilities } from './abilities.js';

export function isAbilityType(type: unknown): type is AbilityType {
  return typeof type === 'string' ? type !== '' : typeof type === 'function' && type.prototype !== undefined;
}

function isAction(action: unknown): boolean {
  return typeof action === 'string' && action !== '';
}

export class Rule {
  constructor(
    readonly allows: boolean,
    readonly actions: string | readonly string[],
    readonly types: AbilityType | readonly AbilityType[],
    /** `undefined` for a rule that always applies. */
    readonly condition: unknown,
    /** The rule that was written before it. The last one is asked first. */
    readonly previous: Rule | undefined,
  ) {}

  coversAction({ names }: Actions): boolean {
    const { actions } = this;
    if (typeof actions !== 'string') return actions.some((action) => action === 'manage' || names.includes(action));
    return actions === names[0] || actions === 'manage' || (names.length > 1 && names.includes(actions));
  }

  /** Whether it would cover the action if a `*` were a wildcard. */
  resemblesAction({ names, lookalikes }: Actions): boolean {
    const { actions } = this;
    if (typeof actions === 'string' && !actions.includes('*')) return lookalikes.includes(actions);
    return [actions].flat().some((own) => lookalikes.includes(own) || names.some((name) => fitsPattern(own, name)));
  }

  /** Whether one of the rule's types stands in this relation to the type asked about. */
  hasType(relation: (own: AbilityType, asked: AbilityType) => boolean, asked: AbilityType): boolean {
    const { types } = this;
    if (typeof types !== 'object') return relation(types, asked);
    for (const type of types) if (relation(type, asked)) return true;
    return false;
  }

  /** Lets a rule whose condition is a function stand as a role. */
  check(_: unknown, resource: unknown): unknown {
    if (!this.allows && isIdOrList(resource)) throw notARecord(this, resource);
    const result = (this.condition as (resource: unknown) => unknown)(resource);
    return this.allows ? result : andThen(result, (settled) => this.assertAnswered(settled));
  }

  /** A field that was not selected, or a forgotten `return`, must not lift a refusal. */
  private assertAnswered(result: unknown): unknown {
    if (result !== undefined) return result;
    throw new AuthzError('INVALID_RESULT', `The function of ${this.toString()} returned undefined. Return a boolean.`);
  }

  toString(): string {
    const list = (names: unknown): string => (isList(names) ? `[${names.map(quote).join(', ')}]` : quote(names));
    return `rule ${rulesUpTo(this).length}: ${this.allows ? 'can' : 'cannot'}(${list(this.actions)}, ${list(this.types)})`;
  }
}

export function rulesUpTo(last: Rule | undefined): Rule[] {
  const rules: Rule[] = [];
  for (let rule = last; rule; rule = rule.previous) rules.push(rule);
  return rules;
}

export class UserRules implements AbilityRules {
  last: Rule | undefined = undefined;
  /** Set once a rule has come too late. Without it the others may allow too much. */
  fault: AuthzError | undefined = undefined;
  private open = true;

  constructor(readonly policy: Abilities) {}

  can(actions: unknown, types: unknown, condition?: unknown): void {
    this.add(true, actions, types, condition, arguments.length);
  }

  cannot(actions: unknown, types: unknown, condition?: unknown): void {
    this.add(false, actions, types, condition, arguments.length);
  }

  close(): this {
    this.open = false;
    return this;
  }

  private add(allows: boolean, actions: unknown, types: unknown, condition: unknown, count: number): void {
    const valid =
      this.open &&
      (isAction(actions) || (isList(actions) && actions.every(isAction))) &&
      (isAbilityType(types) || (isList(types) && types.every(isAbilityType))) &&
      count === (condition === undefined ? 2 : 3);
    if (!valid) throw this.mistake(actions, types);
    this.last = new Rule(allows, actions as string, types, condition, this.last);
  }

  private mistake(actions: unknown, types: unknown): AuthzError {
    const { name } = this.policy.constructor;
    if (!this.open) return (this.fault = addedLate(name));
    const where = `Rule ${rulesUpTo(this.last).length + 1} of ${name}`;
    for (const action of [actions].flat())
      if (!isAction(action)) return invalidName(where, 'an action', action, 'a name');
    for (const type of [types].flat()) {
      if (!isAbilityType(type)) return invalidName(where, 'a type', type, "a class, a name or 'all'");
    }
    return new AuthzError(
      'INVALID_CONDITION',
      `${where} must end with its types or with one condition, which can't be undefined. ` +
        'For a rule that always applies, leave the argument out.',
    );
  }
}

export function defineRules(policy: Abilities, { context }: Caller): Later<UserRules> {
  const they = new UserRules(policy);
  const pending = isSignedIn(context) ? policy.define(they, context) : policy.defineGuest?.(they, context);
  return isThenable(pending) ? Promise.resolve(pending).then(they.close.bind(they)) : they.close();
}
