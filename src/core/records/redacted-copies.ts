// A copy that a resource has redacted may lack the columns that its rules read, so it can't be judged again.
import type { Row } from '../values.js';

type Rules = { readonly owner?: unknown };
type Caller = { readonly context: { readonly user: unknown } };

const copies = new WeakMap<Row, { readonly owner: unknown; readonly user: unknown; readonly shown: Row }>();

/** Only for the rules of a resource. */
export function markRedacted(copy: Row, { owner }: Rules, { context }: Caller): Row {
  copies.set(copy, { owner, user: context.user, shown: { ...copy } });
  return copy;
}

export const isRedactedCopy = (record: Row): boolean => copies.has(record);

/** Whether the same resource made this for the same user, and nothing has been put into it since. */
export function isRedacted(record: Row, { owner }: Rules, { context }: Caller): boolean {
  const known = copies.get(record);
  if (!known || known.owner !== owner || known.user !== context.user) return false;
  return Object.keys(record).every((field) => Object.is(record[field], known.shown[field]));
}
