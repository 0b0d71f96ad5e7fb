// A copy that a resource has redacted may lack the columns that its rules read, so it can't be judged again.
import { isList, isObject, type Row } from '../values.js';

type Rules = { readonly owner?: unknown };
type Caller = { readonly context: { readonly user: unknown } };

const copies = new WeakMap<Row, { readonly owner: unknown; readonly user: unknown; readonly shown: Row }>();

/** Only for the rules of a resource. */
export function markRedacted(copy: Row, { owner }: Rules, { context }: Caller): Row {
  const shown = { ...copy };
  for (const field in shown) if (isList(shown[field])) shown[field] = [...shown[field]];
  copies.set(copy, { owner, user: context.user, shown });
  return copy;
}

export const isRedactedCopy = (record: Row): boolean => copies.has(record);

/** Whether the same resource made this for the same user, and nothing has been put into it or its relations since. */
export function isRedacted(record: Row, { owner }: Rules, { context }: Caller): boolean {
  if (copies.get(record)?.owner !== owner) return false;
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
