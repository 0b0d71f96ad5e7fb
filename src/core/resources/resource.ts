import { assertKnownKeys, AuthzError, kindOf } from '../errors.js';
import { Decision } from '../evaluation/decision.js';
import { type AnyFieldRules, FIELD_RULES } from '../fields/field-rules.js';
import { entryOf } from '../memoize.js';
import type { Columns } from '../requirements/relations/with-lookup.js';
import type { Expression } from '../requirements/requirement.js';
import { ResourceTable } from '../tables/resource-table.js';
import { andThen, isPlainObject, type Later, type Row } from '../values.js';
import { Can } from './can.js';
import { Declaration, DECLARATION } from './declaration.js';
import { resourcesOf } from './resources.js';
import type { CanOptions, GuestResourceRules, Noting, ResourceRules, Spelt } from './types.js';

/** An action's name may come from a request. */
const MAX_KEPT = 256;

/** The rules of one table, whose records are `T` and whose actions are `A`. `resource()` makes one. */
export class Resource<T, A extends string = string> {
  /** For the compiler only. */
  declare readonly '~fieldsOf': (record: T) => void;

  /** @internal */
  readonly [DECLARATION]: Declaration;
  /** A `can()` that is written inside a check is then compiled once, as a constant is. */
  private readonly questions = new Map<string, Can>();

  /** @internal */
  constructor(table: ResourceTable<unknown>, rules: unknown) {
    this[DECLARATION] = new Declaration(table, () =>
      typeof rules === 'function' ? (rules as (self: unknown) => unknown)(this) : rules,
    );
  }

  /** @internal */
  [FIELD_RULES](decision: Decision): Later<AnyFieldRules> {
    const [resources, declaration] = [resourcesOf(decision.caller.host), this[DECLARATION]];
    const table =
      resources.tableOf(declaration) ?? andThen(resources.open(declaration, decision), (open) => open.table);
    return andThen(table, (described) => resources.rulesOf(declaration, described).fields);
  }

  /**
   * The requirement for an action on a row. Every action but `create` also needs `read`. In the guard it loads the row by
   * the route's key, and a row that the caller may not read is a 404.
   *
   * @example
   * ```ts
   * \@Get(':id') \@RequirePermission(Tasks.can('read')) \@Redact(Tasks)
   * show(\@AuthorizedResource() task: Task) { return task; }
   * ```
   */
  can(action: A, options?: CanOptions<T>): Expression<Columns<T>, unknown>;
  can(action: string, options: unknown = {}): Expression<never, unknown> {
    const declaration = this[DECLARATION];
    const place = `${declaration.name}.can('${String(action)}')`;
    const faulty = (problem: string): AuthzError => new AuthzError('INVALID_OPTIONS', `${place} ${problem}`);
    if (!isPlainObject(options))
      throw faulty(`was given ${kindOf(options)} as its options. Give { field } or { key }.`);
    assertKnownKeys(options, ['field', 'key'], 'INVALID_OPTIONS', `The second argument of ${place}`);
    const { field, key } = options as CanOptions<Row>;
    if ('field' in options && typeof field !== 'string')
      throw faulty(`has ${kindOf(field)} as its field. Give a name.`);
    if ('key' in options && typeof key !== 'string' && typeof key !== 'function') {
      throw faulty(`has ${kindOf(key)} as its key. Give the name of a parameter, or a function of the context.`);
    }
    const make = (): Can => new Can(resourcesOf, declaration, action, field, key);
    return field === undefined && key === undefined && this.questions.size < MAX_KEPT
      ? entryOf(this.questions, action, make)
      : make();
  }
}

/** A resource of any table. */
export type AnyResource = { readonly '~fieldsOf': (record: never) => void; can(...question: never): unknown };

/** The rules of a table in which guests may create rows. */
export function resource<T, A extends string, Given = unknown, Made = unknown>(
  table: ResourceTable<T> & NoInfer<Spelt<T, Given, Made>>,
  rules:
    | GuestResourceRules<NoInfer<T>, A, Made>
    | ((self: Resource<NoInfer<T>>) => Noting<Given, GuestResourceRules<NoInfer<T>, A, Made>>),
): Resource<T, A>;
/**
 * Declares a table's rules, once. A function is read on first use and is given the resource itself, so that resources can
 * refer to each other. Register the result with `AuthzModule.forFeature()`.
 *
 * @example
 * ```ts
 * export const Tasks = resource(tableOf(Task), {
 *   actions: { read: via('project', Projects.can('read')), update: Assignee },
 *   fields: { read: ['id', 'title', { cost: Finance }], write: ['title'] },
 * });
 * ```
 */
export function resource<T, A extends string, Given = unknown, Made = unknown>(
  table: ResourceTable<T> & NoInfer<Spelt<T, Given, Made>>,
  rules:
    | ResourceRules<NoInfer<T>, A, Made>
    | ((self: Resource<NoInfer<T>>) => Noting<Given, ResourceRules<NoInfer<T>, A, Made>>),
): Resource<T, A>;
export function resource(table: unknown, rules: unknown): Resource<unknown> {
  if (!(table instanceof ResourceTable)) {
    throw new AuthzError(
      'INVALID_OPTIONS',
      `resource() was given ${kindOf(table)} as its table. Give what your ORM's tableOf() returns, as in tableOf(Task).`,
    );
  }
  return new Resource(table, rules);
}
