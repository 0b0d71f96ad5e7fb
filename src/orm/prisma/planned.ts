// Prisma's `where` has no UNION, so the keys that lead to a caller's rows are read first. Each list of them stands beside
// the part of the rule that gave it: a key that has been taken away since lets nothing through.
import { ALL, type ExtendedFilterNode, type FilterValue, type RelationTest } from '../../core/filters/filter.js';
import { followsRelation } from '../../core/filters/kinds.js';
import { allOf, anyOf, conjuncts, oneOf } from '../../core/filters/logic.js';
import type { Row } from '../../core/values.js';
import { alternativesOf, branches, isIndexable, isWorthSplitting } from '../branches.js';
import type { Sender } from './client.js';
import type { PrismaColumn, PrismaTable } from './table.js';
import { translate } from './translate.js';
import { countParameters, HINT, parameterLimit, writeLists } from './value-lists.js';

/** A caller with more finds a page soon enough by reading in order, and Prisma is slow to send them. */
const MOST_KEYS = 1000;

/**
 * With keys inside each side of the rule, PostgreSQL expects few rows, and gathers them all. That suits a handful. More
 * keys stand before the whole rule, where it can tell how many rows they have.
 */
const HANDFUL = 80;

/** The keys and the rule each take at most this share of a query's parameters, which leaves the application most. */
const SHARE = 1 / 16;

export async function planned(
  sender: Sender,
  table: PrismaTable,
  filter: ExtendedFilterNode,
): Promise<ExtendedFilterNode> {
  if (!isWorthSplitting(filter)) return filter;
  const room = Math.min(MOST_KEYS, Math.floor(parameterLimit(table) * SHARE));
  const fits = (each: ExtendedFilterNode, most: number): boolean => {
    const where = translate(each, table, false);
    return typeof where === 'boolean' || countParameters(writeLists(where, table)) <= most;
  };
  try {
    if (!fits(filter, room)) return filter;
    const finder = new KeyFinder(sender, room);
    const found = await finder.rowsOf(filter, table);
    const keyed = finder.count > HANDFUL ? allOf([withoutRelations(found), filter]) : found;
    return fits(keyed, 2 * room) ? keyed : filter;
  } catch {
    // The rule needs no keys to be right. If it is at fault, or the database is, the list's own query says so.
    return filter;
  }
}

/** A filter that selects at least the same rows, by their own columns. */
function withoutRelations(node: ExtendedFilterNode): ExtendedFilterNode {
  if (node.kind === 'and' || node.kind === 'or')
    return (node.kind === 'and' ? allOf : anyOf)(node.operands.map(withoutRelations));
  return followsRelation(node) ? ALL : node;
}

class KeyFinder {
  /** How many keys it has read. */
  count = 0;

  constructor(
    private readonly sender: Sender,
    private readonly most: number,
  ) {}

  async rowsOf(filter: ExtendedFilterNode, table: PrismaTable): Promise<ExtendedFilterNode> {
    const sides = alternativesOf(filter, table);
    const isNeeded = (node: ExtendedFilterNode): boolean =>
      branches(node) || (sides.length > 1 && !conjuncts(filter).includes(node));
    return anyOf(await all(sides.map((side) => this.withKeys(side, table, isNeeded))));
  }

  /** The database joins the other relations of one alternative well enough by itself. */
  private async withKeys(
    side: ExtendedFilterNode,
    table: PrismaTable,
    isNeeded: (node: ExtendedFilterNode) => boolean,
  ): Promise<ExtendedFilterNode> {
    const each = async (node: ExtendedFilterNode): Promise<ExtendedFilterNode> =>
      (node.kind === 'related' || node.kind === 'some') && isIndexable(node) && isNeeded(node)
        ? this.related(node, table)
        : node;
    return allOf(await all(conjuncts(side).map(each)));
  }

  private async related(node: RelationTest, table: PrismaTable): Promise<ExtendedFilterNode> {
    const { target, links, junction } = table.relation(node.field)!;
    const [near, far] = links[0]!;
    if (!junction && (links.length > 1 || !isSentAsRead(near, far))) return node;
    const sides = await all(
      alternativesOf(node.filter, target).map(async (side) => {
        const filter = await this.withKeys(side, target, branches);
        // The table of an implicit many-to-many relation can only be reached from one of its ends.
        const keys = await (junction ? this.read(table, near, { ...node, filter }) : this.read(target, far, filter));
        return keys && allOf([hinted(oneOf(near.name, keys)), { ...node, filter: side }]);
      }),
    );
    return sides.includes(undefined) ? node : anyOf(sides as ExtendedFilterNode[]);
  }

  /** `undefined` if there are too many. Extensions don't reach into a relation's filter, so none may thin its keys. */
  private async read(
    table: PrismaTable,
    column: PrismaColumn,
    filter: ExtendedFilterNode,
  ): Promise<FilterValue[] | undefined> {
    const where = translate(filter, table, false);
    if (where === false) return [];
    if (where === true || !isSentAsRead(column, column)) return undefined;
    const args = { where: { AND: writeLists(where, table) }, select: { [column.name]: true }, take: this.most + 1 };
    let rows: Row[] | undefined;
    await this.sender.send(table, 'findMany', args, async (_, query) => ((rows = (await query(args)) as Row[]), []));
    if (!rows || rows.length > this.most) return undefined;
    this.count += rows.length;
    return rows.flatMap((row) => (row[column.name] ?? []) as FilterValue);
  }
}

/** The database then gets one list to hash, and not a test for each key. */
function hinted(keys: ExtendedFilterNode): ExtendedFilterNode {
  return keys.kind === 'oneOf' ? Object.assign(keys, { [HINT]: true }) : keys;
}

/** Whether a value that is read from one column finds in the other just the rows that a join would. */
function isSentAsRead(near: PrismaColumn, far: PrismaColumn): boolean {
  const { type } = near;
  const isPlain = type.kind === 'integer' || (type.kind === 'string' && type.form !== 'loose');
  return isPlain && near.typeName === far.typeName && type.kind === far.type.kind;
}

/** Waits for every query even if one fails, since the session's turn must not end under one. */
async function all<T>(promises: readonly Promise<T>[]): Promise<T[]> {
  await Promise.allSettled(promises);
  return Promise.all(promises);
}
