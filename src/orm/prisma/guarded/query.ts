import { AuthzError } from '../../../core/errors.js';
import { ALL, type ExtendedFilterNode } from '../../../core/filters/filter.js';
import type { GuardedAccess } from '../../../core/guarded/access.js';
import { QUERY_LIMITS } from '../../../core/limits.js';
import { entryOf } from '../../../core/memoize.js';
import { identityOfKey, keyIn, KEYS_IN_A_QUERY } from '../../../core/resources/find-rows.js';
import type { OpenTable } from '../../../core/resources/open-table.js';
import { tooLarge } from '../../../core/resources/refused.js';
import type { Later, Row } from '../../../core/values.js';
import type { PrismaClient } from '../client.js';
import type { PrismaConnection } from '../connection.js';
import { among, type Key } from '../find-keys.js';
import { IN_PRISMA } from '../search.js';
import { constant, type PrismaTable } from '../table.js';
import { translate } from '../translate.js';
import { assertUnsplit, countParameters, parameterLimit, writeLists } from '../value-lists.js';
import { type Condition, join, type Where } from '../where.js';
import { namedBy } from '../with-keys.js';
import { unsupported } from './arguments.js';

type Counted = 'conditions' | 'relations' | 'writes';

/** One call of a guarded client: its caller's rules as Prisma's conditions, and the way to the plain client. */
export class Query {
  private readonly opened = new Map<PrismaTable, OpenTable>();
  private readonly spent: Record<Counted, number> = { conditions: 0, relations: 0, writes: 0 };

  constructor(
    readonly access: GuardedAccess,
    readonly connection: PrismaConnection,
  ) {}

  /** True for the rows that match, and false or NULL for the others. */
  matching(table: PrismaTable, filter: ExtendedFilterNode, isRequired = false): Where {
    const where = translate(filter, table, false);
    return typeof where === 'boolean' ? where : join('AND', writeLists(where, table, isRequired));
  }

  /** The rows that the caller may read, for the top of a `where`. With `isList`, nothing else there says where to start. */
  async readable(table: PrismaTable, isList = false): Promise<Where> {
    this.open(table);
    return this.matching(table, await (isList ? this.access.listed(table) : this.access.rows(table)), true);
  }

  /** The same, where only the rows with these keys matter. A rule that Prisma can't say is then judged on them alone. */
  async readableAmong(table: PrismaTable, keys: () => Later<readonly Key[]>): Promise<Where> {
    this.open(table);
    const isSaid = IN_PRISMA.says(table, await this.access.readRule(table));
    return this.matching(
      table,
      await this.access.rows(table, isSaid ? undefined : namedBy(table.key, await keys())),
      true,
    );
  }

  /** Of those, the ones on which they may read a field. */
  async showing(table: PrismaTable, field: string): Promise<ExtendedFilterNode> {
    const filter = await this.access.field(table, field);
    if (filter) return this.access.sayable(table, filter);
    throw new AuthzError(
      'NOT_FILTERABLE',
      `A guarded client can't search or sort by ${table.name}.${field}, whose rule no query can run. Write it as a condition.`,
    );
  }

  /** A value that is copied into a foreign key is shown there. */
  async assertShown(table: PrismaTable, columns: PrismaTable['key']): Promise<void> {
    for (const column of columns) {
      if (table.key.includes(column) || (await this.showing(table, column.name)) === ALL) continue;
      throw unsupported(`a nested write by ${column.label}, which may be hidden`, 'Write the foreign key itself.');
    }
  }

  /** Counts towards one of the limits on a query. */
  spend(what: Counted): void {
    if (++this.spent[what] > QUERY_LIMITS[what]) throw tooLarge(`has over ${QUERY_LIMITS[what]} ${what}`);
  }

  /** Each nested write has the limits of a query to itself. */
  startWrite(): void {
    this.spend('writes');
    this.spent.conditions = this.spent.relations = 0;
  }

  /** `depth` is how many relations lead to this one. */
  follow(depth: number): void {
    this.spend('relations');
    if (depth >= QUERY_LIMITS.relationDepth)
      throw tooLarge(`follows over ${QUERY_LIMITS.relationDepth} relations in a row`);
  }

  /** Has the table's rules ask this query's connection, and gives the client to which its queries go. */
  open(table: PrismaTable): PrismaClient {
    const { connection } = entryOf(this.opened, table, () => this.access.open(table, this.connection));
    return (connection as PrismaConnection).client;
  }

  /** Calls a method of the plain client. */
  send<T>(table: PrismaTable, operation: string, args: Row): Promise<T> {
    const delegate = this.open(table)[table.id] as Record<string, (args: Row) => PromiseLike<T>>;
    assertUnsplit(args, table);
    return this.opened.get(table)!.inTurn(() => this.access.plainly(() => delegate[operation]!(args)));
  }

  async exists(table: PrismaTable, where: Where): Promise<boolean> {
    return (
      where !== false &&
      (await this.send(table, 'findFirst', { where: written(where, table), select: keyOf(table) })) !== null
    );
  }

  /** For each key of these columns, its row if that meets the condition. */
  async rowsBy(
    table: PrismaTable,
    by: PrismaTable['key'],
    keys: readonly Key[],
    where: Where,
    select: Row,
  ): Promise<(Row | undefined)[]> {
    const identities = keys.map((key) => identityOfKey(by, key));
    const wanted =
      where === false ? [] : [...new Map(identities.map((identity, index) => [identity, keys[index]!])).values()];
    const room = Math.floor((parameterLimit(table) - countParameters([where, select]) - 20) / by.length);
    const [size, found] = [Math.max(1, Math.min(room, KEYS_IN_A_QUERY)), new Map<string, Row>()];
    for (let start = 0; start < wanted.length; start += size) {
      const some = wanted.slice(start, start + size);
      const args = {
        where: join('AND', [
          among(
            some,
            by.map(({ name }) => name),
            table,
          ),
          where,
        ]),
        select: { ...select, ...keyOf(table, by) },
      };
      // An extension may have a default for `take`.
      for (const row of await this.send<Row[]>(table, 'findMany', { ...args, take: some.length }))
        found.set(identityOfKey(by, keyIn(row, by)), row);
    }
    return identities.map((identity) => found.get(identity));
  }

  /** Throws Prisma's own error for a row that is not found, P2025. */
  async missing(table: PrismaTable): Promise<never> {
    await this.send(table, 'findFirstOrThrow', { where: constant(table, false), select: keyOf(table) });
    throw unsupported(
      `an extension that answers for a missing row of ${table.name}`,
      'Extend the guarded client instead.',
    );
  }
}

export function written(where: Where, table: PrismaTable): Condition {
  return where === true ? {} : where === false ? constant(table, false) : where;
}

/** A `select` of these columns. */
export function keyOf(table: PrismaTable, columns = table.key): Row {
  return Object.fromEntries(columns.map(({ name }) => [name, true]));
}
