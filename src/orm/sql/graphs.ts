// `inheritSome` as a recursive query. Its sets hold keys and not paths, so a row is met once however many paths lead to it.
import type { Relation } from '../../core/tables/table.js';
import { aliasFor } from './aliases.js';
import type { Fragment } from './fragment.js';
import { type AliasedTable, both, equal, isIn, type Rows, select } from './rows.js';
import { askingBy, asSpelt, isInDescent, joined, type Recursion, recursive, unlimited } from './walks.js';

/** Asks whether one or more rounds of `steps` lead to a row that passes. */
export interface Graph<S> extends Recursion<S> {
  /** The asking row's side of the links of the first step. */
  readonly own: readonly Fragment<S>[];
  readonly steps: readonly Relation[];
  /** The target of each step. The last has the alias of `depth`. */
  readonly tables: readonly AliasedTable<S>[];
  /** The first step, as the last table has it. */
  readonly again: Relation;
}

/** The tables of one round, joined. */
interface Round<S> {
  /** In the order in which the path meets them, junctions included. */
  readonly tables: readonly AliasedTable<S>[];
  readonly where: readonly Fragment<S>[];
  /** The columns by which a round is entered, and those of its last table by which the next one is. */
  readonly entrance: readonly Fragment<S>[];
  readonly exit: readonly Fragment<S>[];
}

function roundOf<S>({ steps, tables: targets, again }: Graph<S>): Round<S> {
  const tables: AliasedTable<S>[] = [];
  const where: Fragment<S>[] = [];
  steps.forEach(({ links, junction }, index) => {
    const [before, target] = [targets[index - 1], targets[index]!];
    const middle = target.junction();
    if (before) where.push(...equal<S>((middle ?? target).side(links, 'far'), before.side(links, 'near')));
    if (middle) where.push(...equal<S>(target.side(junction!.links, 'far'), middle.side(junction!.links, 'near')));
    where.push(...target.scope());
    tables.push(...(middle ? [middle] : []), target);
  });
  return {
    tables,
    where,
    entrance: tables[0]!.side(steps[0]!.links, 'far'),
    exit: tables.at(-1)!.side(again.links, 'near'),
  };
}

/** For a list: from the rows that pass back to all that lead to them, once for the whole query. */
export function spreadTo<S>(graph: Graph<S>): Fragment<S> {
  const { dialect, own, depth } = graph;
  const { tables, where, entrance, exit } = roundOf(graph);
  const places = entrance.map((_, index) => index);
  return isInDescent(graph, {
    own: askingBy(dialect, graph.steps[0]!, own),
    carried: entrance,
    asked: places,
    followed: places,
    passing: {
      from: tables.map(({ from }) => from),
      where: [...where, graph.passes({ source: tables.at(-1)!, depth })],
    },
    childrenOf: (set, columns) => ({
      from: [joined(dialect, set, ...[...tables].reverse())],
      where: [...equal(columns, exit), ...where],
    }),
  });
}

/** For a lookup: from the few rows that it asks about to all that they lead to. Its sets are added to `paths`, as those of `walkUp` are. */
export function spreadFrom<S>(graph: Graph<S>, reach: Rows<S>, paths: Fragment<S>[]): Fragment<S> {
  const { dialect, own, depth } = graph;
  const { tables, where, entrance, exit } = roundOf(graph);
  const [exits, entrances] = [aliasFor(`path${paths.length}`), aliasFor(`path${paths.length + 1}`)];
  const origin = reach.from.length === 0 ? [] : asSpelt(dialect, graph.steps[0]!, own);
  const onward = asSpelt(dialect, graph.again, exit);
  const [starts, keys] = [
    origin.map((_, index) => aliasFor(`s${index}`)),
    own.map((_, index) => aliasFor(`k${index}`)),
  ];
  const inSet = (set: string, names: readonly string[]): string[] => names.map((name) => `${set}.${name}`);
  const roundFrom = (set: string): Rows<S> => ({
    from: [joined(dialect, set, ...tables)],
    where: [...equal(entrance, inSet(set, keys)), ...where],
  });
  const first = both(reach, { from: tables.map(({ from }) => from), where: [...equal(entrance, own), ...where] });

  // Both halves of a recursive query must give the same types, which the two sides of a key need not have.
  paths.push(
    recursive(
      exits,
      [...starts, ...keys],
      select(unlimited(dialect, [...origin, ...onward]), first),
      select([...inSet(exits, starts), ...onward], roundFrom(exits)),
    ),
    recursive(entrances, [...starts, ...keys], select([...origin, ...entrance], first), `SELECT * FROM ${exits}`),
  );
  const visited = roundFrom(entrances);
  const found = select(
    origin.length > 0 ? inSet(entrances, starts) : ['1'],
    visited,
    graph.passes({ source: tables.at(-1)!, depth, reach: visited }),
  );
  return origin.length > 0 ? isIn(origin, found) : ['EXISTS (', found, ')'];
}
