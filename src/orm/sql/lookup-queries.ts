// Writes and runs the SQL of a lookup: one query, unless its keys are more than a database takes.
import { AuthzError } from '../../core/errors.js';
import { ALL, type ExtendedFilterNode, type ValueTest } from '../../core/filters/filter.js';
import type { Relations } from '../../core/tables/lookup.js';
import type { Table } from '../../core/tables/table.js';
import { isObject } from '../../core/values.js';
import { chunksOf } from '../chunks.js';
import { type RelationPath, type Start, unfitKey } from '../record-keys.js';
import type { SqlAdapter } from './adapter.js';
import { aliasAt, aliasFor } from './aliases.js';
import { passing, PathWriter, valueTables } from './who-may-values.js';
import { bindKey, isBadValue } from './bind-key.js';
import { assemble, countPieces, type Fragment, list, separated } from './fragment.js';
import { AliasedTable, both, equal, type Rows, select } from './rows.js';
import { UNLIMITED_RECURSION } from './walks.js';
import type { SqlWriter } from './writer.js';

/** What an adapter's `lookupIn()` tells of one table. */
export interface SqlLookup<S> {
  readonly adapter: SqlAdapter<S>;
  /** The table of the records. */
  readonly table: Table;
  /** Needed only if records have classes. */
  readonly otherModelOf?: Relations['otherModelOf'];
  /** Runs a SELECT, which may begin with WITH or a comment, and gives its rows as objects. It must use no cache. */
  run(query: S): PromiseLike<readonly unknown[]>;
}

/** Under the least of the databases' limits, which is SQLite's 32,766. */
const MAX_PARAMETERS = 32_000;

/** MariaDB allows 64 tables in a WITH, and SQLite 500 SELECTs in a UNION. */
const MAX_TABLES = 64;

/** The memory that MariaDB takes to prepare a WITH doubles with each recursive table in it. Twenty take gigabytes. */
const MAX_PATHS_IN_MYSQL = 4;

const KEY = aliasFor('key');

/** Ends a result of many rows, to show that nothing has cut it short. No start has this number. */
const LAST = -1;

/** One test, and the numbered keys that it is asked of. They all lack the same columns, which the stored row tells. */
export interface Group {
  readonly via: RelationPath;
  readonly filter: ExtendedFilterNode;
  /** How many related rows must match. */
  readonly atLeast: number;
  readonly starts: Map<string, readonly [number, Start]>;
  /** Tests that take turns in the filter's `GAP`, for its one start. Their numbers count up from that start's. */
  readonly each?: readonly ValueTest[];
}

/** A SELECT of the numbers that pass, and the tables that it needs in the WITH. */
interface Part<S> {
  readonly select: Fragment<S>;
  readonly keys: readonly Fragment<S>[];
  readonly paths: readonly Fragment<S>[];
}

export class LookupQueries<S> {
  constructor(private readonly lookup: SqlLookup<S>) {}

  /** Gives the numbers of the starts that pass. */
  async run(groups: readonly Group[]): Promise<Set<number>> {
    try {
      return await this.passing(groups);
    } catch (error) {
      // Where the ORM does not tell a key's type, only PostgreSQL can say that the key does not suit it.
      const untyped = groups.filter(({ via }) =>
        via.relation.links.some(([{ type }]) => type.kind === 'unknown' || type.kind === 'unsupported'),
      );
      const keys = untyped.flatMap(({ starts }) => [...starts.values()].flatMap(([, { values }]) => values));
      if (this.lookup.adapter.dialect.name !== 'postgres' || !isBadValue(error, keys)) throw error;
      // The value may be one of the rule's, so the keys are tried alone. In a transaction, which has now failed, all fail.
      const failed: RelationPath[] = [];
      for (const group of untyped)
        await this.passing([{ ...group, filter: ALL, each: undefined }]).catch(() => failed.push(group.via));
      throw failed.length > 0 ? unfitKey(failed, 'a value', error) : error;
    }
  }

  private async passing(groups: readonly Group[]): Promise<Set<number>> {
    const { lookup } = this;
    const writer = new PathWriter(lookup.adapter);
    const queries: Part<S>[][] = [];
    const maxPaths = lookup.adapter.dialect.name === 'mysql' ? MAX_PATHS_IN_MYSQL : Infinity;
    let [room, tablesLeft, pathsLeft] = [0, 0, 0];
    const all = groups.flatMap((group, index) => {
      const name = aliasFor(`keys${index}`);
      return group.each ? this.partsOfEach(group, group.each, name, writer) : this.partsOf(group, name, writer);
    });
    for (const part of all) {
      const size = countPieces([part.select, part.keys, part.paths]);
      const tables = 1 + part.paths.length;
      if (size > room || tables > tablesLeft || part.paths.length > pathsLeft) {
        queries.push([]);
        [room, tablesLeft, pathsLeft] = [MAX_PARAMETERS, MAX_TABLES, maxPaths];
      }
      queries.at(-1)!.push(part);
      room -= size;
      tablesLeft -= tables;
      pathsLeft = Math.max(0, pathsLeft - part.paths.length);
    }
    const passed = new Set<number>();
    for (const parts of queries) {
      const tables = parts.flatMap((part) => [...part.keys, ...part.paths]);
      const recursive = parts.some((part) => part.paths.length > 0);
      const isOneRow = parts.length === 1 && parts[0]!.keys.length === 0;
      const query = [
        recursive && lookup.adapter.dialect.name === 'mysql' ? UNLIMITED_RECURSION : '',
        tables.length > 0 ? [recursive ? 'WITH RECURSIVE ' : 'WITH ', separated(tables, ', '), ' '] : '',
        separated(
          parts.map((part) => part.select),
          ' UNION ALL ',
        ),
        isOneRow ? '' : ` UNION ALL SELECT ${LAST}`,
      ];
      const rows = await lookup.run(assemble<S>(query, lookup.adapter.tag));
      const numbers = Array.from(rows, (row) => (isObject(row) ? row.n : undefined));
      const isWhole = isOneRow ? numbers.length > 0 : numbers.some((number) => Number(number) === LAST);
      if (!isWhole || numbers.includes(undefined)) {
        throw new AuthzError(
          'INVALID_RESULT',
          `A lookup in ${lookup.table.name} did not get the rows that it selected. The driver must give those of a ` +
            'SELECT that begins with WITH or a comment, and no plugin or setting may change or limit them.',
        );
      }
      for (const number of numbers) if (number !== null) passed.add(Number(number));
    }
    return passed;
  }

  private partsOfEach(group: Group, tests: readonly ValueTest[], name: string, writer: PathWriter<S>): Part<S>[] {
    const { field } = tests[0]!;
    // Each part has paths of its own, since it may go in any query.
    const follow = () => {
      const earlier = writer.paths.length;
      const reached = writer.reaching(() => this.partsOf(group, name, writer));
      return { reached, paths: writer.paths.slice(earlier) };
    };
    const once = follow();
    const { source } = once.reached[0]!;
    const [first] = [...group.starts.values()][0]!;
    const room =
      MAX_PARAMETERS - 2 * countPieces([once.paths, once.reached.map(({ rows }) => [rows.from, rows.where])]);
    const parts: Part<S>[] = [];
    for (const table of valueTables(tests, first, source, writer.operand(source, field), this.lookup.adapter)) {
      for (const rows of chunksOf(table.rows, Math.max(1, Math.floor(room / Math.max(1, table.width))))) {
        const { reached, paths } = parts.length === 0 ? once : follow();
        const own = `${name}_${parts.length}`;
        const selects = reached.map((each) => passing(own, table.test(writer.operand(each.source, field)), each.rows));
        parts.push({ select: separated(selects, ' UNION ALL '), keys: [table.define(own, rows)], paths });
      }
    }
    return parts;
  }

  private partsOf(group: Group, name: string, writer: SqlWriter<S>): Part<S>[] {
    const { adapter, table } = this.lookup;
    const source = new AliasedTable(adapter, table, aliasAt(0));
    const { filter, atLeast } = group;
    const { relation } = group.via;
    const starts = [...group.starts.values()];
    const [firstNumber, first] = starts[0]!;
    const links = relation.links.map(([near]) => near);
    const primaryKey = first.stored ? table.key : [];
    const given = [...primaryKey, ...links.filter((_, index) => first.values[index] !== undefined)];
    const bound = ({ stored = [], values }: Start): Fragment<S>[] =>
      [...stored, ...values.filter((value) => value !== undefined)].map((value, index) =>
        bindKey(given[index]!, value, source.alias, adapter),
      );

    /** `values` stand for the `given` columns, and come from the rows of `origin`. */
    const passes = (values: readonly Fragment<S>[], origin: Rows<S>): Fragment<S> => {
      const own = links.map((key, index) =>
        first.values[index] === undefined ? source.sql(key) : values[given.lastIndexOf(key)]!,
      );
      const position = { source, depth: 0, isOneRow: starts.length === 1 };
      if (!first.stored) return writer.related(relation, own, filter, { ...position, reach: origin }, false, atLeast);
      const row = {
        from: [source.from],
        where: equal<S>(
          primaryKey.map((key) => source.sql(key)),
          values,
        ),
      };
      const test = writer.related(relation, own, filter, { ...position, reach: both(origin, row) }, false, atLeast);
      return ['EXISTS (', select(['1'], row, test), ')'];
    };
    const earlier = writer.paths.length;
    if (starts.length === 1) {
      const test = passes(bound(first), { from: [], where: [] });
      return [
        {
          select: ['SELECT CASE WHEN ', test, ` THEN ${firstNumber} END AS n`],
          keys: [],
          paths: writer.paths.slice(earlier),
        },
      ];
    }

    const columns = given.map((_, index) => aliasFor(`k${index}`));
    const origin = { from: [`${name} ${KEY}`], where: [] };
    const query = select<S>(
      [`${KEY}.n AS n`],
      origin,
      passes(
        columns.map((column) => `${KEY}.${column}`),
        origin,
      ),
    );
    const paths = writer.paths.slice(earlier);
    // MySQL needs the word ROW, and MariaDB skips this comment.
    const row = (values: readonly Fragment<S>[]): Fragment<S> => [
      adapter.dialect.name === 'mysql' ? '/*!80019 ROW*/' : '',
      list(values),
    ];
    // A first row of NULLs gives the parameters the types and collations of the columns.
    const types = row([
      'NULL',
      ...given.map((key) => ['(', select<S>([source.sql(key)], { from: [source.from], where: ['1 = 0'] }), ')']),
    ]);
    // Each part but the last fills a query, so two parts that share a name never share one.
    const size = Math.max(1, Math.floor((MAX_PARAMETERS - countPieces([query, types, paths])) / given.length));
    return Array.from({ length: Math.ceil(starts.length / size) }, (_, index) => {
      const rows = starts
        .slice(index * size, (index + 1) * size)
        .map(([number, start]) => row([String(number), ...bound(start)]));
      const keys = [`${name} (n, ${columns.join(', ')}) AS (VALUES `, separated([types, ...rows], ', '), ')'];
      return { select: query, keys: [keys], paths };
    });
  }
}
