// `inherit` as a recursive query. UNION drops the rows that it has met, which ends a cycle. No walk refers to the query
// around it, since MariaDB does not allow that.
import type { Relation } from '../../core/tables/table.js';
import { aliasAt, aliasFor } from './aliases.js';
import type { DialectName } from './dialects.js';
import { type Fragment, separated, untrue } from './fragment.js';
import { AliasedTable, both, equal, isIn, type Position, type Rows, rowsOf, select } from './rows.js';

/** What every recursive query needs. */
export interface Recursion<S> {
  readonly dialect: DialectName;
  readonly depth: number;
  passes(position: Position<S>): Fragment<S>;
  /** The tables that the walk reads, known once its conditions have been written. A walk inside another leaves its own to that one. */
  reads(): readonly AliasedTable<S>[];
}

/** Asks whether `entry` leads to a row that passes, or that has an ancestor along `parent` which does. */
export interface Walk<S> extends Recursion<S> {
  readonly entry: Relation;
  /** The asking row's side of the links of `entry`. */
  readonly own: readonly Fragment<S>[];
  readonly parent: Relation;
  /** The table of the tree, under the alias of `depth`. */
  readonly table: AliasedTable<S>;
  /** What a row must meet for the walk to go on to its parent, if anything. */
  readonly goesOn?: (position: Position<S>) => Fragment<S>;
}

/** A set of keys that grows from those of the `passing` rows. */
export interface Descent<S> {
  readonly own: readonly Fragment<S>[];
  /** The columns that the set holds. */
  readonly carried: readonly Fragment<S>[];
  /** The places among them of those that `own` is compared with, and of those that lead to more rows. */
  readonly asked: readonly number[];
  readonly followed: readonly number[];
  readonly passing: Rows<S>;
  /** The rows that lead to these `followed` columns of the set. */
  childrenOf(set: string, columns: readonly string[]): Rows<S>;
}

const TOO_DEEP = 'nestjs-authz: the tree is too deep for inherit(). Raise max_recursive_iterations';

/** Lifts MariaDB's limit on recursion for a whole statement. Only MariaDB reads such a comment. */
export const UNLIMITED_RECURSION = '/*M! SET STATEMENT max_recursive_iterations = 4294967295 FOR */ ';

/** Lifts MySQL's, from after any SELECT of the statement. Were it ignored, a deep walk would fail, not end early. */
const UNLIMITED_IN_MYSQL = '/*+ SET_VAR(cte_max_recursion_depth = 4294967295) */ ';

/** For a list: from the rows that pass down to their descendants, once for the whole query. */
export function walkDown<S>(walk: Walk<S>): Fragment<S> {
  const { dialect, entry, own, parent, table, depth } = walk;
  const keys = [...new Set([...parent.links, ...entry.links].map(([, related]) => related))];
  const placesOf = ({ links }: Relation): number[] => links.map(([, related]) => keys.indexOf(related));
  const scope = table.scope();
  const inherits = walk.goesOn ? [walk.goesOn({ source: table, depth })] : [];
  return isInDescent(walk, {
    own: askingBy(dialect, entry, own),
    carried: keys.map((column) => table.sql(column)),
    asked: placesOf(entry),
    followed: placesOf(parent),
    passing: { from: [table.from], where: [...scope, walk.passes({ source: table, depth })] },
    childrenOf: (set, columns) => ({
      from: [joined(dialect, set, table)],
      where: [...equal(columns, table.side(parent.links, 'near')), ...scope, ...inherits],
    }),
  });
}

/**
 * A row's side of a relation, for the left of an IN. SQLite compares by the collation of the left column, which in a check is
 * the related row's. The result of a function has none, so the set's counts.
 */
export function askingBy<S>(dialect: DialectName, relation: Relation, own: readonly Fragment<S>[]): Fragment<S>[] {
  return own.map((sql, index) => (isCollated(dialect, relation, index) ? ['coalesce(', sql, ', NULL)'] : sql));
}

/**
 * A row's side of a relation, for a set to hold. In SQLite two values that their own collation takes for one may lead to
 * different rows, and a UNION or an IN must not merge them.
 */
export function asSpelt<S>(dialect: DialectName, relation: Relation, own: readonly Fragment<S>[]): Fragment<S>[] {
  return own.map((sql, index) => (isCollated(dialect, relation, index) ? [sql, ' COLLATE BINARY'] : sql));
}

/** Whether it may matter which end of this link gives the collation. */
function isCollated(dialect: DialectName, { links }: Relation, index: number): boolean {
  return dialect === 'sqlite' && links[index]!.every(({ type }) => type.kind !== 'integer');
}

/** Whether `own` is among the keys that the set comes to hold. */
export function isInDescent<S>(walk: Recursion<S>, descent: Descent<S>): Fragment<S> {
  const { dialect, depth } = walk;
  const { own, carried, asked, followed, passing } = descent;
  const columnsOf = (set: string, places: readonly number[]): string[] =>
    places.map((place) => `${set}.${aliasFor(`k${place}`)}`);
  const inRow = (places: readonly number[]): Fragment<S>[] => places.map((place) => carried[place]!);
  const childrenOf = (set: string): Rows<S> => descent.childrenOf(set, columnsOf(set, followed));
  const all = (set: string, places: readonly number[]): Fragment<S> =>
    select<S>(columnsOf(set, places), { from: [set], where: [] });

  const descend = (set: string, first: Fragment<S>): Fragment<S> =>
    recursive(
      set,
      carried.map((_, index) => aliasFor(`k${index}`)),
      first,
      select(carried, childrenOf(set)),
    );

  const setOf = (name: string): string => `${aliasAt(depth)}_${name}`;
  const [near, far, farther, found] = [setOf('near'), setOf('far'), setOf('farther'), setOf('found')];
  const seeds = select(unlimited(dialect, carried), passing);
  // PostgreSQL takes a walk for hundreds of times its start. It then reads the whole tree for each level, and gives up hashing
  // the result. Of an array it expects ten items.
  const first = dialect === 'postgres' && carried.length === 1 ? ['SELECT unnest(ARRAY(', seeds, '))'] : seeds;
  const start = ['WITH RECURSIVE ', descend(near, first)];
  if (dialect !== 'mysql') return isIn(own, [start, ' ', all(near, asked)]);

  // MariaDB ends a recursion after max_recursive_iterations rounds, 1,000 by default, with no error, and a condition
  // can't change that. So two more take up the children that it left, if any, and what even they leave is an error.
  // A fourth is not worth it: the time to prepare a query grows steeply with their number.
  const isLeft = (set: string): Fragment<S> => untrue(isIn(inRow(followed), all(set, followed)));
  const more = [
    descend(far, select(carried, childrenOf(near), isLeft(near))),
    descend(farther, `SELECT * FROM ${far}`),
  ];
  // SQL has no way to raise an error, but that of an overflow quotes its expression.
  const overflow = [`exp(1000 + length(concat_ws('', '${TOO_DEEP}', `, carried[0]!, ')))'];
  // The links are tested here again, since the database may try the conditions of a WHERE in any order.
  const last = childrenOf(farther);
  const fail = ['CASE WHEN ', separated([...last.where, isLeft(farther)], ' AND '), ' THEN ', overflow, ' END > 0'];
  const parts = [all(near, asked), all(farther, asked), select(inRow(asked), last, fail)];
  const whole = [`${found} AS (`, separated(parts, ' UNION ALL '), ')'];
  // MySQL needs none of that, and loses its temporary tables when such walks are nested. Only it reads this comment,
  // which makes the last set's name an alias of the first.
  const rows = beforeWrites(near, `/*!80000 ${near} AS */ ${found}`, walk.reads());
  const query = select<S>(columnsOf(found, asked), rows);
  return isIn(own, [separated([start, ...more, whole], ', '), ' ', query]);
}

/**
 * For a lookup: from the few rows that it asks about up to their ancestors, so that the cost follows the depth alone. The walk is
 * added to `paths`, for the statement's own WITH: in MariaDB, one further in would not see the tables of another.
 */
export function walkUp<S>(walk: Walk<S>, reach: Rows<S>, paths: Fragment<S>[]): Fragment<S> {
  const { dialect, entry, own, parent, table, depth } = walk;
  const set = aliasFor(`path${paths.length}`);
  const named = (letter: string, columns: readonly unknown[]): string[] =>
    columns.map((_, index) => aliasFor(letter + index));
  const inSet = (names: readonly string[]): string[] => names.map((name) => `${set}.${name}`);

  // Each row of the walk says where it started, which row it has come to, and which comes next.
  const origin = reach.from.length === 0 ? [] : asSpelt(dialect, entry, own);
  const identity = table.side(parent.links, 'far');
  const next = table.side(parent.links, 'near');
  const [starts, keys, nexts] = [named('s', origin), named('k', identity), named('p', next)];
  const first = both(reach, rowsOf(entry, table, own));
  const parents = {
    from: [joined(dialect, set, table)],
    where: [...equal(identity, inSet(nexts)), ...table.scope()],
  };
  // The row that a step leaves is read again, so that its condition stands in the query once.
  const left = table.as(aliasAt(depth + 1));
  const onward = walk.goesOn && {
    from: [joined(dialect, set, left, table)],
    where: [
      ...equal(left.side(parent.links, 'far'), inSet(keys)),
      walk.goesOn({ source: left, depth: depth + 1 }),
      ...parents.where,
    ],
  };
  const path = recursive(
    set,
    [...starts, ...keys, ...nexts],
    select(unlimited(dialect, [...origin, ...identity, ...next]), first),
    select([...inSet(starts), ...identity, ...next], onward ?? parents),
  );
  paths.push(path);
  const visited = { from: [joined(dialect, set, table)], where: equal(identity, inSet(keys)) };
  const found = select(
    origin.length > 0 ? inSet(starts) : ['1'],
    visited,
    walk.passes({ source: table, depth, reach: visited }),
  );
  return origin.length > 0 ? isIn(origin, found) : ['EXISTS (', found, ')'];
}

/**
 * In an UPDATE, both servers put a walk off until a row needs it, and it would then see the rows that were changed
 * before. MySQL counts a set while it plans. MariaDB finds all rows first if a subquery names their table, which MySQL
 * refuses unless the name is in a derived table.
 */
function beforeWrites<S>(set: string, from: string, tables: readonly AliasedTable<S>[]): Rows<S> {
  if (tables.length === 0) return { from: [from], where: [] };
  return {
    from: [`/*!80000 (SELECT count(*) FROM ${set}) ${set}_count, */ ${from}`],
    where: tables.map((table) => [
      ['NOT EXISTS (/*!80000 SELECT 1 FROM ( */ SELECT 1 FROM ', table.from],
      [` WHERE 1 = 0 /*!80000 LIMIT 1) ${aliasFor('none')} */)`],
    ]),
  };
}

/** The columns of the SELECT that starts a walk. */
export function unlimited<S>(dialect: DialectName, columns: readonly Fragment<S>[]): Fragment<S>[] {
  return [[dialect === 'mysql' ? UNLIMITED_IN_MYSQL : '', separated(columns, ', ')]];
}

export function recursive<S>(
  name: string,
  columns: readonly string[],
  first: Fragment<S>,
  step: Fragment<S>,
): Fragment<S> {
  return [`${name} (${columns.join(', ')}) AS (`, first, ' UNION ', step, ')'];
}

/** Puts the set first. With no statistics on it, MariaDB and SQLite may scan the table in each round. */
export function joined<S>(dialect: DialectName, set: string, ...tables: AliasedTable<S>[]): Fragment<S> {
  return separated<S>(
    [set, ...tables.map(({ from }) => from)],
    dialect === 'mysql' ? ' STRAIGHT_JOIN ' : ' CROSS JOIN ',
  );
}
