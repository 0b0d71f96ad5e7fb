// What an application writes to define its `Abilities`, and what the rest of this folder needs of them.
import type { Condition } from '../../core/conditions/condition.js';
import type { CheckResult } from '../../core/requirements/classes.js';
import type { Class } from '../../core/values.js';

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
