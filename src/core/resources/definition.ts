// Reads what `resource()` was given, as far as that needs no table.
import type { AnyContext } from '../context.js';
import { assertKnownKeys, AuthzError, didYouMean, kindOf } from '../errors.js';
import { anyone, nobody } from '../requirements/function-role.js';
import { isRoleOrPermission } from '../requirements/read-class.js';
import { isList, isPlainObject, type Row } from '../values.js';

export interface DeclaredAction {
  readonly before: unknown;
  /** `undefined` unless the action is a pair. */
  readonly after?: { readonly requirement: unknown };
}

export interface FieldWrite {
  readonly when: unknown;
  readonly on: readonly string[];
  readonly references?: { readonly requirement: unknown } | { readonly of: (row: Row) => unknown };
}

const BUILT_IN = ['read', 'create', 'update', 'delete'];

export class Definition {
  readonly actions = new Map<string, DeclaredAction>(BUILT_IN.map((name) => [name, { before: nobody }]));
  /** Those that the application wrote. */
  readonly declared: readonly string[];
  readonly read: ReadonlyMap<string, unknown>;
  readonly write = new Map<string, FieldWrite>();
  readonly onCreate: ((context: AnyContext) => unknown) | undefined;
  readonly guests: boolean;

  constructor(
    private readonly name: string,
    given: unknown,
  ) {
    const rules = this.objectOf(given, 'its rules', ['actions', 'fields', 'onCreate', 'guests']);
    const actions = this.objectOf(rules.actions, 'actions');
    this.declared = Object.keys(actions);
    for (const action of this.declared) this.actions.set(action, this.actionOf(action, actions[action]));

    const fields = 'fields' in rules ? this.objectOf(rules.fields, 'fields', ['read', 'write']) : {};
    this.read = this.listOf(fields, 'read');
    for (const [field, rule] of this.listOf(fields, 'write')) this.write.set(field, this.writeOf(field, rule));

    const { onCreate, guests = false } = rules;
    if ('onCreate' in rules && typeof onCreate !== 'function') {
      throw this.faulty(
        `has ${kindOf(onCreate)} as onCreate. Give a function, as in ({ user }) => ({ authorId: user.id }).`,
      );
    }
    if (typeof guests !== 'boolean') throw this.faulty('needs guests to be true or false.');
    this.onCreate = onCreate as Definition['onCreate'];
    this.guests = guests;
  }

  /** `asker` starts the sentence of the error. */
  action(name: unknown, asker: string): DeclaredAction {
    const action = this.actions.get(name as string);
    if (action) return action;
    throw new AuthzError(
      'UNKNOWN_NAME',
      `${asker} names the action '${String(name)}', which the resource of ${this.name} does not declare.` +
        didYouMean(String(name), this.declared),
    );
  }

  faulty(problem: string): AuthzError {
    return new AuthzError('INVALID_OPTIONS', `The resource of ${this.name} ${problem}`);
  }

  private objectOf(given: unknown, what: string, keys?: readonly string[]): Row {
    if (!isPlainObject(given)) throw this.faulty(`has ${kindOf(given)} as ${what}. Give an object.`);
    if (keys) assertKnownKeys(given, keys, 'INVALID_OPTIONS', `In the resource of ${this.name}, the object of ${what}`);
    return given;
  }

  /** A requirement that is undefined, as after a circular import, is left for the compiler to refuse. */
  private actionOf(name: string, given: unknown): DeclaredAction {
    if (!isPlainObject(given)) return { before: given };
    const { before, after } = this.objectOf(given, `actions.${name}`, ['before', 'after']);
    if (name !== 'read') return { before, after: { requirement: after } };
    throw this.faulty(`has { before, after } as '${name}', which leaves no new row to judge. Give one requirement.`);
  }

  private listOf(fields: Row, use: 'read' | 'write'): Map<string, unknown> {
    const given = use in fields ? fields[use] : [];
    const entries = (isList(given) ? [...given] : [given]).flatMap((entry): [string, unknown][] =>
      typeof entry === 'string' && isList(given)
        ? [[entry, anyone]]
        : Object.entries(this.objectOf(entry, `fields.${use}`)),
    );
    const list = new Map<string, unknown>();
    for (const [field, rule] of entries) {
      if (list.has(field))
        throw this.faulty(`lists '${field}' twice in ${use}. Keep one, or join the rules with and().`);
      if (use === 'read' && isPlainObject(rule)) {
        throw this.faulty(`has an object as read.${field}. Give a requirement: the table says what the field holds.`);
      }
      list.set(field, rule);
    }
    return list;
  }

  private writeOf(field: string, given: unknown): FieldWrite {
    const rule = isPlainObject(given)
      ? this.objectOf(given, `write.${field}`, ['when', 'on', 'references'])
      : { when: given };
    const { when, on, references }: Row = { when: anyone, on: ['create', 'update'], ...rule };
    if (!isList(on) || on.length === 0) throw this.faulty(`needs write.${field}.on to be a list of actions.`);
    for (const action of on) {
      this.action(action, `write.${field}.on`);
      if (action === 'read' || action === 'delete')
        throw this.faulty(`has '${action}' in write.${field}.on, which writes no field.`);
    }
    const write = { when, on: [...on] as string[] };
    if (!('references' in rule)) return write;
    const isFunction = typeof references === 'function' && !isRoleOrPermission(references);
    return {
      ...write,
      references: isFunction ? { of: references as (row: Row) => unknown } : { requirement: references },
    };
  }
}
