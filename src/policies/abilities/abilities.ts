import type { Condition } from '../../core/conditions/condition.js';
import type { AnyContext, UserContext } from '../../core/context.js';
import type { CheckResult } from '../../core/requirements/classes.js';
import { Policy } from '../../core/requirements/policy.js';
import type { Expression } from '../../core/requirements/requirement.js';
import type { Awaitable, Class } from '../../core/values.js';
import { invalidName, type RowOf } from '../names.js';
import { AbilityQuestion } from './question.js';
import { isAbilityType } from './rules.js';

/** What an ability is about: a class, which covers its subclasses, or a name. */
export type AbilityType = string | Class;

type OneOrMore<T> = T | readonly T[];
type Members<S> = S extends readonly (infer T)[] ? T : S;
type Instances<S> = Extract<Members<S>, Class> extends Class<infer I> ? I : never;
type ResourceIn<S> = [Extract<Members<S>, Class>] extends [never] ? Record<string, unknown> : Instances<S>;
type RuleCondition<T> = Condition<T> | { test(resource: T): CheckResult }['test'];

/** What `define` writes its rules to. The last rule that matches action, type and condition decides. */
export interface AbilityRules<Action extends string = string, Type extends AbilityType = AbilityType> {
  /** Allows these actions on these types, on resources that meet the condition if there is one. */
  can<const S extends OneOrMore<Type | 'all'>>(
    actions: OneOrMore<Action | 'manage'>,
    types: S,
    ...condition: [] | [condition: RuleCondition<ResourceIn<S>>]
  ): void;
  /** Refuses them. */
  cannot<const S extends OneOrMore<Type | 'all'>>(
    actions: OneOrMore<Action | 'manage'>,
    types: S,
    ...condition: [] | [condition: RuleCondition<ResourceIn<S>>]
  ): void;
}

/** A policy whose rules are written afresh for each user. The generics narrow its actions and types. */
export abstract class Abilities<Action extends string = string, Type extends AbilityType = AbilityType> extends Policy {
  /** For the compiler only. */
  declare readonly '~names': { action: Action; type: Type };

  /**
   * The actions that a rule's action also covers. It replaces the defaults: `read` covers `index` and `show`, `create`
   * covers `new`, and `update` covers `edit`. Read once.
   */
  aliases?: Readonly<Record<string, readonly string[]>>;

  /** Writes a user's rules, once a call or `for(user)`. Never called for a guest. */
  abstract define(they: AbilityRules<Action, Type>, context: UserContext): Awaitable<void>;

  /** Writes a guest's rules. Without it a guest can do nothing. */
  defineGuest?(they: AbilityRules<Action, Type>, context: AnyContext): Awaitable<void>;

  /** The requirement that the caller can do this. With the type left out, it is the resource's class. */
  static can<P extends { '~names': { action: string; type: AbilityType } }, T extends P['~names']['type'] = string>(
    this: Class<P>,
    action: P['~names']['action'] | 'manage',
    ...type: [] | [type: T]
  ): Expression<RowOf<T> | undefined> {
    if (typeof action !== 'string' || action === '')
      throw invalidName(`${this.name}.can()`, 'the action', action, 'one name');
    if (type.length > 0 && !isAbilityType(type[0]))
      throw invalidName(`${this.name}.can()`, 'the type', type[0], 'one class or name');
    return new AbilityQuestion(this as unknown as Class<Abilities>, action, type[0]);
  }
}
