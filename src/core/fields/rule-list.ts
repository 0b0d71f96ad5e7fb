// Reads the `read` or the `write` of `fieldRules()`.
import { assertKnownKeys, AuthzError, kindOf } from '../errors.js';
import { isPlainObject } from '../values.js';

export type Action = 'read' | 'write';

export interface FieldRule {
  readonly name: string;
  readonly requirement: unknown;
  /** The index of its requirement among the list's distinct ones. */
  readonly index: number;
  /** What the field may hold: a value or a list of values, any object, or records with rules of their own. */
  readonly holds: 'value' | 'whole' | 'records';
  /** For `records`: their rules, or a function that gives them. */
  readonly fields: unknown;
}

export class RuleList {
  readonly all: readonly FieldRule[];
  /** For each distinct requirement, the first rule that has it. */
  readonly distinct: readonly FieldRule[];
  private readonly byName: ReadonlyMap<string, FieldRule>;

  constructor(
    readonly action: Action,
    given: unknown,
  ) {
    if (!isPlainObject(given)) {
      throw faultyRules(`needs ${action} to be an object, as in { email: AdminRole }, not ${kindOf(given)}.`);
    }
    const first = new Map<unknown, FieldRule>();
    this.all = Object.keys(given).map((name) => {
      const parts = partsOf(action, name, given[name]);
      const rule = { name, ...parts, index: first.get(parts.requirement)?.index ?? first.size };
      if (rule.index === first.size) first.set(rule.requirement, rule);
      return rule;
    });
    this.distinct = [...first.values()];
    this.byName = new Map(this.all.map((rule) => [rule.name, rule]));
  }

  get(name: string): FieldRule | undefined {
    return this.byName.get(name);
  }
}

function partsOf(action: Action, name: string, given: unknown): Omit<FieldRule, 'name' | 'index'> {
  const path = `${action}.${name}`;
  if (/^$|^\$|[.*]/.test(name) || name in Object.prototype) {
    throw faultyRules(
      `can't list '${name}' in ${action}. Name each field by itself: there are no wildcards, paths or operators.`,
    );
  }
  if (!isPlainObject(given)) return { requirement: given, holds: 'value', fields: undefined };
  if (action === 'write' && 'fields' in given) {
    throw faultyRules(
      `has fields in ${path}, but a write sets one record. List the relation's key, and authorize the related record by itself.`,
    );
  }
  assertKnownKeys(given, ['when', 'fields', 'whole'], 'INVALID_OPTIONS', `${path} of fieldRules()`);
  if (!('when' in given) || ('fields' in given ? 'whole' in given : given.whole !== true)) {
    throw faultyRules(`needs ${path} to be a requirement, { when, fields } or { when, whole: true }.`);
  }
  return { requirement: given.when, holds: given.whole ? 'whole' : 'records', fields: given.fields };
}

export function faultyRules(problem: string): AuthzError {
  return new AuthzError('INVALID_OPTIONS', `fieldRules() ${problem}`);
}
