// A resource's list under a walk or a count. Prisma can join, so the keys are those of the table that walks or counts.
import { typeOfValue } from '../../core/filters/comparison.js';
import { digitsOf } from '../../core/filters/digits.js';
import { ALL, type ExtendedFilterNode, type FilterValue, NONE, type RelationTest } from '../../core/filters/filter.js';
import { allOf, negate, oneOf } from '../../core/filters/logic.js';
import { entryOf } from '../../core/memoize.js';
import { keyIn } from '../../core/resources/find-rows.js';
import type { Later, Row } from '../../core/values.js';
import { inexact } from '../comparison.js';
import { KeyedList, MOST_KEYS, type Place } from '../keys/keyed-list.js';
import { anyRow } from '../keys/sayable.js';
import type { PrismaClient } from './client.js';
import { identity, type Key, MOST_COMPOSITE_KEYS } from './find-keys.js';
import { identifying, LinkedRows, onPrimary } from './linked-rows.js';
import { IN_PRISMA, RowSearch } from './search.js';
import type { PrismaColumn, PrismaTable } from './table.js';
import { translate } from './translate.js';
import { parameterLimit, writeLists } from './value-lists.js';

/** The parameters that are left to the rest of the rule, and to the application's own conditions. */
const SPARE = 99;

export function withKeys(
  client: PrismaClient,
  table: PrismaTable,
  filter: ExtendedFilterNode,
  among?: ExtendedFilterNode,
): Later<ExtendedFilterNode> {
  if (IN_PRISMA.says(table, filter)) return filter;
  return onPrimary(client, (primary) => new PrismaList(primary).withKeys(table, filter, among));
}

class PrismaList extends KeyedList<PrismaTable> {
  /** The row that each key was read from. */
  private readonly rows = new WeakMap<Key, Row>();

  constructor(private readonly client: PrismaClient) {
    super(IN_PRISMA);
  }

  /** Only whole numbers and texts go into one list. Any other key takes a condition of its own, and a date is a range. */
  protected limitOf(table: PrismaTable): number {
    const [key, room] = [identifying(table), parameterLimit(table) - SPARE];
    if (key.length === 1 && ['integer', 'string', 'enum'].includes(key[0]!.type.kind)) return Math.min(MOST_KEYS, room);
    const width = key.length + key.filter(({ type }) => type.kind === 'date').length;
    return Math.min(MOST_COMPOSITE_KEYS, Math.floor(room / width));
  }

  protected async keysOf(table: PrismaTable, filter: ExtendedFilterNode): Promise<Key[] | undefined> {
    const where = translate(filter, table, false);
    if (where === false) return [];
    const AND = where === true ? [] : writeLists(where, table);
    return (await new LinkedRows(this.client).matching(table, { AND }, this.limitOf(table)))?.map((row) => {
      const key = keyIn(row, identifying(table));
      this.rows.set(key, row);
      return key;
    });
  }

  protected async passing(table: PrismaTable, filter: ExtendedFilterNode, keys: readonly Key[]): Promise<Key[]> {
    const rows = keys.map((key) => this.rows.get(key)!);
    return (await new RowSearch(this.client).passing(table, filter, rows)).map((row) => keyIn(row, identifying(table)));
  }

  protected named(table: PrismaTable, keys: readonly Key[]): ExtendedFilterNode {
    return namedBy(identifying(table), keys);
  }

  protected async byRelatedKeys(
    { table, within, isNamed }: Place<PrismaTable>,
    test: RelationTest,
    negated: boolean,
  ): Promise<ExtendedFilterNode> {
    const { target, opposite, many } = table.relation(test.field)!;
    const back = within === ALL || opposite === undefined ? undefined : target.relation(opposite)!;
    const place = {
      table: target,
      within: back ? anyRow({ kind: back.many ? 'some' : 'related', field: opposite! }, within) : ALL,
      isNamed: isNamed && !many && back !== undefined,
    };
    if (!negated) return anyRow(test, await this.keyed(place, test.filter));
    // No related row is outside of those that pass the negation, so the test fails for one that comes later.
    return negate(anyRow(test, negate(await this.keyed(place, negate(test.filter)))));
  }
}

/** The filter of the rows that have one of these keys. Composite keys that start alike share one list. */
export function namedBy(columns: readonly PrismaColumn[], keys: readonly Key[]): ExtendedFilterNode {
  const [first, ...rest] = columns as [PrismaColumn, ...PrismaColumn[]];
  if (keys.length === 0) return NONE;
  if (rest.length === 0)
    return holding(
      first,
      keys.map(([value]) => value),
    );
  const groups = new Map<string, Key[]>();
  for (const key of keys) entryOf(groups, identity(key.slice(0, 1)), () => []).push(key);
  const operands = [...groups.values()].map((group) =>
    allOf([
      holding(first, [group[0]![0]]),
      namedBy(
        rest,
        group.map((key) => key.slice(1)),
      ),
    ]),
  );
  return operands.length > 1 ? { kind: 'or', operands } : operands[0]!;
}

function holding({ name, type, label }: PrismaColumn, values: readonly unknown[]): ExtendedFilterNode {
  if (type.kind === 'decimal')
    return { kind: 'decimal', field: name, comparator: 'eq', values: values.map((value) => digitsOf(value)!) };
  if (values.every(typeOfValue)) return oneOf(name, values as FilterValue[]);
  throw inexact(
    label,
    "a list under a walk or a count names rows by their keys, which can't be bytes. Use another key.",
  );
}
