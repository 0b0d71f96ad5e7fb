// The stored form of a row's lists. Rows that applications have stored depend on it: it must not change.
import { assertKnownKeys } from '../../core/errors.js';
import { isList, isPlainObject } from '../../core/values.js';
import { invalidName } from '../names.js';
import type { AclFields } from './definition.js';

export type StoredLists = Omit<AclFields, 'ownerId' | 'groupId'>;

const MODE_BITS = [
  [2, 'read'],
  [4, 'update'],
  [1, 'delete'],
] as const;

export function assertAction(action: unknown, where: string): asserts action is string {
  if (typeof action === 'string' && /^[^,]+$/.test(action) && action !== '*') return;
  throw invalidName(where, 'an action', action, "a name without commas; '*' belongs in allowances and restrictions");
}

/** With a comma on both sides of each action, searching for `,read,` can't find `unread`. */
export function store(actions: readonly string[]): string {
  return actions.length === 0 ? '' : `,${[...new Set(actions)].join(',')},`;
}

function storeLists(lists: unknown, where: string): StoredLists {
  if (!isPlainObject(lists))
    throw invalidName(where, 'the lists', lists, "{ owner, group, other }, or digits such as '762'");
  assertKnownKeys(lists, ['owner', 'group', 'other'], 'INVALID_POLICY', `The lists object of ${where}`);
  const one = (actions: unknown = []): string => {
    if (!isList(actions)) throw invalidName(where, 'a list', actions, 'an array of actions');
    for (const action of actions) assertAction(action, where);
    return store(actions as string[]);
  };
  return { ownerActions: one(lists.owner), groupActions: one(lists.group), otherActions: one(lists.other) };
}

export function storePermissions(permissions: unknown, where: string): StoredLists {
  if (typeof permissions !== 'string') return storeLists(permissions, where);
  const wanted = 'three digits from 0 to 7, each a sum of 1 delete, 2 read, 4 update';
  if (!/^[0-7]{3}$/.test(permissions)) throw invalidName(where, 'a mode', permissions, wanted);
  const [owner, group, other] = [...permissions].map((digit) =>
    MODE_BITS.filter(([bit]) => Number(digit) & bit).map(([, action]) => action),
  );
  return storeLists({ owner, group, other }, where);
}
