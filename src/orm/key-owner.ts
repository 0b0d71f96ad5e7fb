import type { Links, Relation, Table } from '../core/tables/table.js';

/**
 * For an ORM that declares both sides of a one-to-one relation alike. A primary key is usually the side that is referred
 * to, but it may be a foreign key too. `isOwnSide` is what else the schema says about it, if anything.
 */
export function keyOwnerOf(
  { key }: Table,
  links: Links,
  isOwnSide: boolean | undefined,
): Pick<Relation, 'ownsKey' | 'mayBeInverse'> {
  if (isOwnSide !== undefined) return { ownsKey: isOwnSide };
  return { ownsKey: true, mayBeInverse: isWholeKey(key, links, 0) };
}

export function isWholeKey(key: Table['key'], links: Links, side: 0 | 1): boolean {
  return links.length === key.length && links.every((link) => key.includes(link[side]));
}
