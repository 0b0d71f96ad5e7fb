// Reads the `read` or the `write` of `fieldRules()`.
import { assertKnownKeys, AuthzError, kindOf } from '../errors.js';
import { isPlainObject, type Row } from '../values.js';

export type Action = 'read' | 'write';

export interface FieldEntry {
  readonly name: string;
  readonly requirement: unknown;
  /** What the field may hold: a value or a list of values, any object, or records with rules of their own. */
  readonly holds: 'value' | 'whole' | 'records';
  /** For `records`: their rules, or a function that gives them. */
  readonly fields?: unknown;
  /** Whether a query can sort and search by it. The default is that it holds a value. */
  readonly isQueryable?: boolean;
  /** For a reference that is a column too: its key, which is shown where its record is not. */
  readonly keyOf?: (record: Row) => unknown;
  /** For an array of references: whether the record holds their records, which an empty one does not show. */
  readonly isPopulated?: (record: Row) => boolean | undefined;
  /** Throws if this value may not be shown whole. */
  readonly inspect?: (value: unknown) => void;
}

export interface FieldRule extends FieldEntry {
  /** The index of its requirement among the list's distinct ones. */
  readonly index: number;
}

export class RuleList {
  readonly all: readonly FieldRule[];
  /** For each distinct requirement, the first rule that has it. */
  readonly distinct: readonly FieldRule[];
  private readonly byName: ReadonlyMap<string, FieldRule>;

  constructor(
    readonly action: Action,
    entries: readonly FieldEntry[],
  ) {
    const first = new Map<unknown, FieldRule>();
    this.all = entries.map((entry) => {
      const rule = { ...entry, index: first.get(entry.requirement)?.index ?? first.size };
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

export function ruleListOf(action: Action, given: unknown): RuleList {
  if (!isPlainObject(given)) {
    throw faultyRules(`needs ${action} to be an object, as in { email: AdminRole }, not ${kindOf(given)}.`);
  }
  return new RuleList(
    action,
    Object.keys(given).map((name) => ({ name, ...partsOf(action, name, given[name]) })),
  );
}

function partsOf(action: Action, name: string, given: unknown): Omit<FieldEntry, 'name'> {
  const path = `${action}.${name}`;
  if (/^$|^\$|[.*]/.test(name) || name in Object.prototype) {
    throw faultyRules(
      `can't list '${name}' in ${action}. Name each field by itself: there are no wildcards, paths or operators.`,
    );
  }
  if (!isPlainObject(given)) return { requirement: given, holds: 'value' };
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
