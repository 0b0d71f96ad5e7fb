import { assertKnownKeys, AuthzError, kindOf } from '../errors.js';
import type { Host } from '../evaluation/caller.js';
import { Decision } from '../evaluation/decision.js';
import type { Node } from '../evaluation/node.js';
import { MAX_DEPTH } from '../limits.js';
import { entryOf } from '../memoize.js';
import { and } from '../requirements/and.js';
import { anyone, role } from '../requirements/function-role.js';
import type { AnyRequirement, Expression, Requirement } from '../requirements/requirement.js';
import type { Table } from '../tables/table.js';
import { isPlainObject, type Later, type Unwrapped } from '../values.js';
import { type Action, faultyRules, type FieldRule, RuleList, ruleListOf } from './rule-list.js';
import type { FieldName } from './types.js';

/** An object, or a list of them, that is shown or written as it is. */
interface WholeRule<T> {
  /** Who may. */
  readonly when: Requirement<T>;
  /** The object is taken as it is, and its own fields are not judged. */
  readonly whole: true;
  readonly fields?: never;
}

/** A record, or a list of them, that is judged by its own rules. A function lets rules refer to each other. */
interface NestedRule<T, R> {
  /** Who may see the field at all. */
  readonly when: Requirement<T>;
  /** The rules of the nested records. Give a function for rules that refer to themselves. */
  readonly fields: RulesFor<R> | (() => RulesFor<R>);
  readonly whole?: never;
}

/** Field rules that can judge an `R`. */
interface RulesFor<R> {
  readonly '~fieldsOf': (record: R) => void;
}

type RecordIn<V> = V extends Iterable<infer Item> ? Item : V;

interface FieldRulesOptions<T> {
  /** Who may see such a record at all. The default is `anyone`. */
  readonly when?: Requirement<T>;
  /** Who may read each field. */
  readonly read?: {
    readonly [K in FieldName<T>]?:
      Requirement<T> | WholeRule<T> | NestedRule<T, RecordIn<NonNullable<Unwrapped<T[K]>>>>;
  };
  /** Who may write each field. */
  readonly write?: { readonly [K in FieldName<T>]?: Requirement<T> | WholeRule<T> };
}

/** Who may read and write each field of a `T`. `fieldRules()` makes them. */
export class FieldRules<T> {
  /** For the compiler only. */
  declare readonly '~fieldsOf': (record: T) => void;

  private readonly nested = new Map<FieldRule, AnyFieldRules>();

  /** @internal */
  constructor(
    /** @internal */
    readonly when: unknown,
    /** @internal */
    readonly read: RuleList,
    /** @internal */
    readonly write: RuleList,
    /** @internal The resource that they come from. */
    readonly owner?: object,
    /** @internal That resource's table. */
    readonly table?: Table,
  ) {}

  /**
   * The requirement for reading or writing one field, or with no field for seeing the record at all.
   *
   * @example
   * ```ts
   * console.log(await authz.explain(UserFields.can('read', 'email'), user));
   * ```
   */
  can(...question: [action: 'read', field?: FieldName<T>] | [action: 'write', field: FieldName<T>]): Expression<T>;
  can(action: Action, ...named: [field?: string]): Expression<never> {
    const when = this.when as AnyRequirement;
    if (action === 'read' && named.length === 0) return and(when);
    const [field] = named;
    if ((action !== 'read' && action !== 'write') || typeof field !== 'string') {
      throw new AuthzError(
        'INVALID_REQUIREMENT',
        "Field rules are asked can('read'), can('read', field) or can('write', field).",
      );
    }
    const rule = this[action].get(field);
    if (rule === undefined) return role(`'${field}' is listed in ${action}`, () => false);
    const own = rule.requirement as AnyRequirement;
    return action === 'read' && when !== anyone ? and(when, own) : and(own);
  }

  /** @internal The rules of the records that a field holds. */
  rulesIn(rule: FieldRule): AnyFieldRules {
    return entryOf(this.nested, rule, ({ name, fields }) =>
      rulesFrom(typeof fields === 'function' ? (fields as () => unknown)() : fields, `The fields of read.${name}`),
    );
  }
}

/** Field rules for any record. */
export type AnyFieldRules = FieldRules<never>;

/**
 * Lists who may read and write each field of a record. A field that is not listed is hidden, and can't be written.
 *
 * @example
 * ```ts
 * const UserFields = fieldRules<User>({
 *   when: signedIn,
 *   read: { id: anyone, name: anyone, email: or(Admin, Self) },
 *   write: { name: Self, email: Self, role: Admin },
 * });
 * ```
 */
export function fieldRules<T = Record<string, unknown>>(rules: NoInfer<FieldRulesOptions<T>>): FieldRules<T> {
  const given: unknown = rules;
  if (!isPlainObject(given)) throw faultyRules(`takes { when, read, write }, not ${kindOf(given)}.`);
  assertKnownKeys(given, ['when', 'read', 'write'], 'INVALID_OPTIONS', 'fieldRules()');
  // A `when` that is undefined, as after a circular import, is left for the compiler to refuse.
  const { when, read, write } = { when: anyone, read: {}, write: {}, ...given };
  return new FieldRules(when, ruleListOf('read', read), ruleListOf('write', write));
}

/** `where` starts the sentence of the error. */
export function rulesFrom(given: unknown, where: string): AnyFieldRules {
  if (given instanceof FieldRules) return given as AnyFieldRules;
  const circle = given === undefined ? ' They are also undefined when two files import each other.' : '';
  throw new AuthzError('INVALID_OPTIONS', `${where} must be what fieldRules() returns, not ${kindOf(given)}.${circle}`);
}

/** A resource has this method, which gives its fields as field rules. */
export const FIELD_RULES = Symbol('nestjs-authz:field rules');

/** The same where a resource may stand for them, which is wherever they are only read. */
export function rulesToRead(given: unknown, decision: Decision, place: string): Later<AnyFieldRules> {
  const source = given as { [FIELD_RULES]?: (decision: Decision) => Later<AnyFieldRules> } | null | undefined;
  return source?.[FIELD_RULES] ? source[FIELD_RULES](decision) : rulesFrom(given, place);
}

type Compiler = Host['compiler'];

/** All are compiled before any runs, so that the parts which they share are known. */
export function compileReads(rules: AnyFieldRules, compiler: Compiler, origin: string): { when: Node; read: Node[] } {
  const when = compileShared(rules.when, compiler, `${origin}, in the when of its field rules,`);
  return { when, read: compileList(rules.read, compiler, origin) };
}

/** The node of each distinct requirement, which a rule finds by its `index`. */
export function compileList({ action, distinct }: RuleList, compiler: Compiler, origin: string): Node[] {
  return distinct.map(({ name, requirement }) =>
    compileShared(requirement, compiler, `${origin}, to ${action} '${name}',`),
  );
}

/** One rule's requirement may be a part of another's, and must still run only once. */
function compileShared(requirement: unknown, compiler: Compiler, origin: string): Node {
  const node = compiler.compile(requirement, origin);
  node.shared = true;
  return node;
}

/** The nodes of all the requirements in these rules and in those nested in them, for boot to check. */
export function compileAll(root: AnyFieldRules, compiler: Compiler, origin: string): Node[] {
  const all = new Set([root]);
  for (const rules of all) {
    for (const rule of rules.read.all) if (rule.holds === 'records') all.add(rules.rulesIn(rule));
    if (all.size <= MAX_DEPTH) continue;
    throw new AuthzError(
      'TOO_DEEP',
      `${origin} reaches over ${MAX_DEPTH} sets of field rules. Does a fields function make new rules at each call? ` +
        'Make them once, and return those.',
    );
  }
  return [...all].flatMap((rules) => {
    const { when, read } = compileReads(rules, compiler, origin);
    return [when, ...read, ...compileList(rules.write, compiler, origin)];
  });
}
