// Decides which of the fields that were sent are changes, and refuses those that nobody may write.
import { isDeepStrictEqual } from 'node:util';
import { AuthzError, kindOf } from '../errors.js';
import type { SentField } from '../fields/body.js';
import { isSame } from '../fields/field-values.js';
import { entryOf } from '../memoize.js';
import { OrmValue } from '../tables/connection.js';
import { isPlainObject } from '../values.js';
import { type Draft, type FieldValue, type Origin, readField } from './draft.js';
import { badInput, refuseFields } from './refused.js';
import type { TableRules } from './table-rules.js';

/** The application's own values, by field. */
export type OwnFields = ReadonlyMap<string, { readonly value: unknown; readonly origin: 'set' | 'onCreate' }>;

export function ownFields(given: unknown, origin: 'set' | 'onCreate', name: string): OwnFields {
  const faulty = (problem: string): AuthzError =>
    new AuthzError('INVALID_RESULT', `In a write to ${name}, ${origin} ${problem}`);
  if (!isPlainObject(given)) throw faulty(`gave ${kindOf(given)}. Give an object of columns.`);
  return new Map(
    Object.entries(given).map(([field, value]) => {
      if (value === undefined)
        throw faulty(
          `gave undefined for '${field}', which would leave it to the client or a default. Give a value, or null.`,
        );
      return [field, { value, origin }];
    }),
  );
}

export class WrittenFields {
  private readonly forbidden = new Map<string, string>();
  private readonly unfit = new Set<string>();
  /** Readable lists of links that may not be written. Only their rows can tell whether they were sent back unchanged. */
  private readonly keptLinks: [Draft, field: string, reason: string][] = [];
  /** The rows of `updateMany` share their input. */
  private readonly read = new Map<object, FieldValue | undefined>();

  constructor(
    private readonly rules: TableRules,
    private readonly action: string,
  ) {}

  /** `shown` has the value of each sent field that the caller may read on this row, as they would be shown it. */
  fill(draft: Draft, sent: readonly SentField[], own: readonly OwnFields[], shown: ReadonlyMap<string, unknown>): void {
    const { rules, forbidden } = this;
    const fixed = new Map<string, FieldValue | undefined>();
    const agrees = (field: string, value: FieldValue | undefined): boolean => {
      const partsOf = (each: FieldValue | undefined) =>
        each && [each.keys, [...each.columns.values()].map(({ saved }) => saved)];
      return value !== undefined && isDeepStrictEqual(partsOf(value), partsOf(fixed.get(field)));
    };
    for (const [field, entry] of own.flatMap((fields) => [...fields])) {
      const value = this.readOwn(field, entry);
      if (fixed.has(field) && !agrees(field, value)) forbidden.set(field, 'is given by onCreate');
      else if (value && !this.isKept(draft, field, value, shown)) this.putOwn(draft, field, value, entry.origin);
      fixed.set(field, value);
    }
    for (const each of sent) {
      const { name: field, value: given, isUnsafe } = each;
      if (shown.has(field) && !(given instanceof OrmValue) && isSame(shown.get(field), given)) continue;
      const rule = rules.resource.definition.write.get(field);
      const column = rules.table.column(field);
      const isStored = (rule ?? fixed.has(field)) ? true : shown.has(field) && column !== undefined && !column.isMirror;
      const value =
        isStored && !isUnsafe ? entryOf(this.read, each, () => readField(rules, field, given, 'write')) : undefined;
      if (value && shown.has(field) && draft.holds(field, value)) continue;
      if (fixed.has(field) && agrees(field, value)) continue;
      const reason = fixed.has(field)
        ? 'differs from what the application sets'
        : isUnsafe
          ? 'holds a function, a promise or a way to a prototype'
          : !rule?.on.includes(this.action)
            ? `is not listed in write for '${this.action}'`
            : draft.stored && this.whyFixed(field);
      if (reason && value?.keys && shown.has(field) && !fixed.has(field)) {
        this.keptLinks.push([draft, field, reason]);
        draft.put(field, value, 'input');
      } else if (reason) forbidden.set(field, reason);
      else if (value) draft.put(field, value, 'input');
      else this.unfit.add(field);
    }
  }

  /** Throws a 403, or else a 400, for what has been refused. */
  assertNoneRefused(): void {
    refuseFields(this.forbidden);
    if (this.unfit.size > 0)
      throw badInput(`These fields have a value of the wrong type or size: ${[...this.unfit].join(', ')}.`, this.unfit);
  }

  /** Once the links are planned, which drops each list that is unchanged. */
  assertLinksKept(): void {
    for (const [draft, field, reason] of this.keptLinks) if (draft.fields.has(field)) this.forbidden.set(field, reason);
    refuseFields(this.forbidden);
  }

  /** A key in `set` may be a client's guess, so a hidden one is checked even if the row has it. */
  private isKept(draft: Draft, field: string, value: FieldValue, shown: ReadonlyMap<string, unknown>): boolean {
    if (!draft.stored || !draft.holds(field, value)) return false;
    return shown.has(field) || this.rules.relationsOf(field).length === 0 || this.whyFixed(field) !== undefined;
  }

  private readOwn(field: string, entry: { readonly value: unknown; readonly origin: string }): FieldValue | undefined {
    const { rules } = this;
    if (entry.origin === 'set') rules.assertWritable(field, 'set');
    const value = entryOf(this.read, entry, () => readField(rules, field, entry.value, entry.origin));
    if (value) return value;
    // What is in `set` often comes from a URL.
    if (entry.origin === 'set') return void this.unfit.add(field);
    throw new AuthzError(
      'TYPE_MISMATCH',
      `The onCreate of ${rules.resource.name} gave ${kindOf(entry.value)} for '${field}', which its column can't hold.`,
    );
  }

  private putOwn(draft: Draft, field: string, value: FieldValue, origin: Origin): void {
    const reason = draft.stored && this.whyFixed(field);
    if (reason)
      throw new AuthzError(
        'INVALID_OPTIONS',
        `An update of ${this.rules.resource.name} sets '${field}', which ${reason}.`,
      );
    if (!draft.fields.has(field)) draft.put(field, value, origin);
  }

  /** Why no update may change this field. */
  private whyFixed(field: string): string | undefined {
    const { table } = this.rules;
    for (const column of this.rules.columnsOf(field, 'write')) {
      if (table.key.includes(column)) return 'is the primary key';
      if (column === table.softDelete) return 'marks the row as deleted';
      if (column.onUpdate === 'ignored') return 'is a column that the ORM never updates';
    }
    return undefined;
  }
}
