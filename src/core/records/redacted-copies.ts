// A copy that a resource has redacted may lack the columns that its rules read, so it can't be judged again.
import { AuthzError } from '../errors.js';
import type { Source } from '../filters/filter.js';
import type { Table } from '../tables/table.js';
import { isList, isObject, type Row } from '../values.js';

type Rules = {
  readonly owner?: unknown;
  readonly table?: Table;
  readonly read: { get(field: string): { readonly holds: string; readonly keyOf?: unknown } | undefined };
};
type Caller = { readonly context: { readonly user: unknown } };

interface Copy {
  readonly rules: Rules;
  readonly user: unknown;
  readonly shown: Row;
  /** The fields that were given related records, of which some would otherwise show a key. */
  populated?: string[];
}

const copies = new WeakMap<Row, Copy>();

/** Only for the rules of a resource. */
export function markRedacted(copy: Row, rules: Rules, { context }: Caller): Row {
  const shown = { ...copy };
  for (const field in shown) if (isList(shown[field])) shown[field] = [...shown[field]];
  copies.set(copy, { rules, user: context.user, shown });
  return copy;
}

/** For a copy that has been marked. */
export function markPopulated(copy: Row, field: string): void {
  (copies.get(copy)!.populated ??= []).push(field);
}

export const isRedactedCopy = (record: Row): boolean => copies.has(record);

/** Whether this field is a relation that holds only what one caller may read, so that an empty one proves nothing. */
export function mayLackRows(record: Row, field: string): boolean {
  const known = copies.get(record);
  const rule = known?.rules.read.get(field);
  if (rule?.holds !== 'records' || !(field in known!.shown)) return false;
  return (!rule.keyOf || known!.populated?.includes(field) === true) && isAsShown(record[field], known!.shown[field]);
}

export function lacksRows(source: Source, field: string): AuthzError {
  return new AuthzError(
    'MISSING_FIELD',
    `${String(source)} reads '${field}' of a redacted copy, which has only the related rows that the caller may read, so a ban ` +
      "on another would not count. Ask by the row's key, with on(…).allowed(), or check a row of the plain client.",
  );
}

export const ASK_BY_KEY =
  'It is a copy without its hidden fields, as authz.on() and guarded clients give. Ask by its key, with on(…).allowed(), ' +
  'or load it with get(key, { unredacted: true }).';

/** What an application's function sees of a record. In a copy it would take a hidden field or row for an empty one. */
export function shownToFunction(record: Row, source: Source): Row {
  const table = copies.get(record)?.rules.table;
  if (!table) return record;
  const assertWhole = (field: string | symbol): void => {
    if (typeof field === 'symbol') return;
    if (mayLackRows(record, field)) throw lacksRows(source, field);
    if (record[field] !== undefined) return;
    if (table.column(field) ?? table.relation(field) ?? table.embedded(field) ?? table.computed(field))
      throw new AuthzError(
        'MISSING_FIELD',
        `${String(source)} reads '${field}', which the resource lacks. ${ASK_BY_KEY}`,
      );
  };
  return new Proxy(record, {
    get: (_, field, receiver): unknown => (assertWhole(field), Reflect.get(record, field, receiver)),
    has: (_, field) => (assertWhole(field), field in record),
    ownKeys() {
      for (const field of table.fields()) if (field in record || !table.relation(field)) assertWhole(field);
      return Reflect.ownKeys(record);
    },
  });
}

/** Whether the same resource made this for the same user, and nothing has been put into it or its relations since. */
export function isRedacted(record: Row, { owner }: Rules, { context }: Caller): boolean {
  if (copies.get(record)?.rules.owner !== owner) return false;
  // A set is walked as it grows, and a cycle adds nothing to it.
  const reached = new Set([record]);
  for (const copy of reached) {
    const { user, shown } = copies.get(copy)!;
    if (user !== context.user) return false;
    for (const field of Object.keys(copy)) {
      const value = copy[field];
      if (!isAsShown(value, shown[field])) return false;
      for (const each of isList(value) ? value : [value]) if (isObject(each) && copies.has(each)) reached.add(each);
    }
  }
  return true;
}

/** A list may have been sorted or shortened. */
function isAsShown(value: unknown, shown: unknown): boolean {
  if (!isList(value) || !isList(shown)) return Object.is(value, shown);
  const items = new Set(shown);
  return value.every((item) => items.has(item));
}
