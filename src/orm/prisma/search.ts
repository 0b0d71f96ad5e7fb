// Answers a test of a relation for a list of keys. What a `where` can say takes one query. For a walk or a count inside it,
// the related rows are read, and judged in their turn.
import { type ExtendedFilterNode, type Formula, type RelationTest } from '../../core/filters/filter.js';
import { inFamily, isReadApart, isWalk, partsOf, readsMany, rowsNeededBy } from '../../core/filters/kinds.js';
import { mapParts } from '../../core/filters/logic.js';
import { memoize } from '../../core/memoize.js';
import { keyIn } from '../../core/resources/find-rows.js';
import { relationOf } from '../../core/tables/fields.js';
import type { PathStep } from '../../core/tables/paths.js';
import type { Row } from '../../core/values.js';
import { JUNCTIONS, pathOf, Sayable, type Walk } from '../keys/sayable.js';
import type { PrismaClient } from './client.js';
import { findKeys, type Key } from './find-keys.js';
import { identifying, identityOf, LinkedRows, onPrimary } from './linked-rows.js';
import type { PrismaTable } from './table.js';
import { translate } from './translate.js';

export const IN_PRISMA = new Sayable<PrismaTable>((table, test) =>
  isReadApart(test) ? undefined : relationOf(table, test.field, readsMany(test)).target,
);

/**
 * Marks each relation that has a walk or a count inside it. A check reads its rows through the client's extensions, which
 * may hide some. Asked without that walk or count, it would be joined, and they would hide none. The other relations get
 * `false`, since nodes of one kind must have the same members.
 */
export const withReadsMarked = memoize((node: Formula): Formula => {
  const isRelationTest = inFamily('relation', node) && !isWalk(node);
  const marked = isRelationTest ? { ...node, isReadApart: partsOf(node).some(goesRowByRow) } : node;
  return mapParts(marked, withReadsMarked);
});

function goesRowByRow(node: Formula): boolean {
  return isWalk(node) || rowsNeededBy(node) > 1 || partsOf(node).some(goesRowByRow);
}

/** Gives a test of whether one of these keys, which are values of the relation's near columns, passes. */
export async function search(
  client: PrismaClient,
  table: PrismaTable,
  test: RelationTest,
  keys: readonly Key[],
): Promise<(key: Key) => boolean> {
  const { many, target, links, junction } = relationOf(table, test.field, readsMany(test));
  // The table of an implicit many-to-many relation can only be reached from one of its ends.
  const [from, filter] = junction ? [table, test] : [target, test.filter];
  if (isReadApart(test) || !IN_PRISMA.says(from, filter)) {
    if (keys.length === 0) return () => false;
    return onPrimary(client, (primary) => new RowSearch(primary).related(table, test, keys));
  }
  const where = translate(filter, from, false);
  if (where === false) return () => false;
  const fields = links.map(([near, far]) => (junction ? near : far).name);
  return findKeys(
    { client, table: from, fields, repeats: many && !junction, atLeast: rowsNeededBy(test), where },
    keys,
  );
}

/** A row that a walk has reached, and those that lead to it. */
interface Visit {
  readonly row: Row;
  readonly sources: Visit[];
}

export class RowSearch {
  private readonly linked: LinkedRows;

  constructor(private readonly client: PrismaClient) {
    this.linked = new LinkedRows(client);
  }

  async related(table: PrismaTable, test: RelationTest, keys: readonly Key[]): Promise<(key: Key) => boolean> {
    const behind = await this.linked.behind(table, test.field, keys);
    const rows = [...new Set(keys.flatMap(behind))];
    const passed = new Set(await this.passing(table.relation(test.field)!.target, test.filter, rows));
    return (key) => behind(key).filter((row) => passed.has(row)).length >= rowsNeededBy(test);
  }

  /** The rows at the end of a path, from the one key of its first relation. */
  async along(start: PrismaTable, path: readonly PathStep[], key: Key): Promise<readonly Row[]> {
    let [table, rows]: [PrismaTable, readonly Row[]] = [start, []];
    for (const [index, step] of path.entries()) {
      if (isWalk(step)) rows = await this.walked(table, step, rows);
      else {
        const keys = index === 0 ? [key] : rows.map(startIn(table, step.field)).filter((own) => !own.includes(null));
        rows = [...new Set(keys.flatMap(await this.linked.behind(table, step.field, keys)))];
        table = table.relation(step.field)!.target;
      }
      rows = await this.passing(table, step.filter, rows);
    }
    return rows;
  }

  /** These rows, and those that a walk comes to from them. */
  private async walked(table: PrismaTable, walk: Walk, rows: readonly Row[]): Promise<Row[]> {
    const { starts, reached } = await this.visit(table, walk, rows);
    if (walk.kind !== 'inheritWhile') return reached.map(({ row }) => row);
    const heirs = await this.matching(table, walk.while, reached);
    const parents = new Map(reached.flatMap((parent) => parent.sources.map((child) => [child, parent] as const)));
    const met = new Set(starts);
    for (const visit of met) if (heirs.has(visit)) met.add(parents.get(visit) ?? visit);
    return Array.from(met, ({ row }) => row);
  }

  /** Those that match, of rows that `LinkedRows` has read. */
  async passing(table: PrismaTable, node: ExtendedFilterNode, rows: readonly Row[]): Promise<readonly Row[]> {
    const part = IN_PRISMA.partOf(table, node);
    const without = (some: readonly Row[], all = rows): Row[] => {
      const left = new Set(some);
      return all.filter((row) => !left.has(row));
    };
    switch (part.is) {
      case 'sayable': {
        const [where, key] = [translate(part.filter, table, false), identifying(table)];
        if (typeof where === 'boolean') return where ? rows : [];
        const query = {
          client: this.client,
          table,
          fields: key.map(({ name }) => name),
          repeats: false,
          atLeast: 1,
          where,
          refusesDrops: !this.client._extensions.isEmpty(),
        };
        const passes = await findKeys(
          query,
          rows.map((row) => keyIn(row, key)),
        );
        return rows.filter((row) => passes(keyIn(row, key)));
      }
      case 'junction': {
        const said = part.operands.filter((operand) => IN_PRISMA.says(table, operand));
        let open = rows;
        for (const operand of [JUNCTIONS[part.kind](said), ...part.operands.filter((each) => !said.includes(each))]) {
          const passed = await this.passing(table, operand, open);
          open = part.kind === 'and' ? passed : without(passed, open);
        }
        return part.kind === 'and' ? open : without(open);
      }
      case 'walk': {
        const passed = await this.inheriting(table, part.walk, rows);
        return part.negated ? without(passed) : passed;
      }
      case 'relation': {
        const { test, negated } = part;
        const keyOf = startIn(table, test.field);
        const keys = rows.map(keyOf).filter((key) => !key.includes(null));
        const { target, junction } = table.relation(test.field)!;
        const isOneQuery = !junction && !isReadApart(test) && IN_PRISMA.says(target, test.filter);
        const passes = await (isOneQuery ? search(this.client, table, test, keys) : this.related(table, test, keys));
        return rows.filter((row) => (!keyOf(row).includes(null) && passes(keyOf(row))) !== negated);
      }
    }
  }

  /** Goes outward from all of the rows at once, with a query for each level. */
  private async visit(
    table: PrismaTable,
    walk: Walk,
    rows: readonly Row[],
  ): Promise<Record<'starts' | 'reached', Visit[]>> {
    const path = pathOf(walk, table);
    const steps = path.map(({ field }, index) => ({
      field,
      from: (path[index - 1]?.relation.target ?? table) as PrismaTable,
      visits: new Map<string, Visit>(),
    }));
    let level: Visit[] = [];
    const visit = ({ from, visits }: (typeof steps)[0], row: Row): Visit => {
      const identity = identityOf(from, row);
      if (!visits.has(identity)) level.push(visits.set(identity, { row, sources: [] }).get(identity)!);
      return visits.get(identity)!;
    };
    const starts = rows.map((row) => visit(steps[0]!, row));
    for (let depth = 0; level.length > 0; depth++) {
      const [{ from, field }, next] = [steps[depth % steps.length]!, steps[(depth + 1) % steps.length]!];
      const keyOf = startIn(from, field);
      const sources = level.filter(({ row }) => !keyOf(row).includes(null));
      const behind = await this.linked.behind(
        from,
        field,
        sources.map(({ row }) => keyOf(row)),
      );
      level = [];
      for (const source of sources) for (const row of behind(keyOf(source.row))) visit(next, row).sources.push(source);
    }

    return { starts, reached: [...steps[0]!.visits.values()] };
  }

  private async matching(
    table: PrismaTable,
    filter: ExtendedFilterNode,
    visits: readonly Visit[],
  ): Promise<Set<Visit>> {
    const rows = visits.map(({ row }) => row);
    const passed = new Set(await this.passing(table, filter, rows));
    return new Set(visits.filter(({ row }) => passed.has(row)));
  }

  /** Judges all that a walk reaches, and hands each pass back to the rows that lead to it. */
  private async inheriting(table: PrismaTable, walk: Walk, rows: readonly Row[]): Promise<Row[]> {
    const { starts, reached } = await this.visit(table, walk, rows);
    const passed = await this.matching(table, walk.filter, reached);
    const heirs =
      walk.kind === 'inheritWhile' && passed.size > 0 ? await this.matching(table, walk.while, reached) : undefined;
    // A set is walked as it grows, and a cycle adds nothing to it.
    for (const { sources } of passed)
      for (const source of sources) if (heirs?.has(source) !== false) passed.add(source);
    return rows.filter((_, index) => passed.has(starts[index]!));
  }
}

/** Reads the key by which a row leads along a relation. */
function startIn(table: PrismaTable, field: string): (row: Row) => Key {
  const near = table.relation(field)!.links.map(([own]) => own);
  return (row) => keyIn(row, near);
}
