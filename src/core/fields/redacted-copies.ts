// A copy that a resource has redacted may lack the columns that its rules read, so it can't be judged again.
import type { Caller } from '../evaluation/caller.js';
import type { Row } from '../values.js';
import type { AnyFieldRules } from './field-rules.js';

const copies = new WeakMap<Row, { readonly owner: unknown; readonly user: unknown; readonly shown: Row }>();

/** Only for the rules of a resource. */
export function markRedacted(copy: Row, { owner }: AnyFieldRules, { context }: Caller): Row {
  copies.set(copy, { owner, user: context.user, shown: { ...copy } });
  return copy;
}

/** Whether the same resource made this for the same user, and nothing has been put into it since. */
export function isRedacted(record: Row, { owner }: AnyFieldRules, { context }: Caller): boolean {
  const known = copies.get(record);
  if (!known || known.owner !== owner || known.user !== context.user) return false;
  return Object.keys(record).every((field) => Object.is(record[field], known.shown[field]));
}
