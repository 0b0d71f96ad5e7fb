// Two writes that each count nine seats would make eleven. So a write locks the row whose children it is about to count,
// and the later one counts when the earlier has committed.
import { isDeepStrictEqual } from 'node:util';
import { AuthzError } from '../errors.js';
import type { Formula } from '../filters/filter.js';
import { hasCount, partsOf } from '../filters/kinds.js';
import { entryOf } from '../memoize.js';
import type { Key, Search } from '../tables/connection.js';
import { isDirect } from '../tables/fields.js';
import type { Visibility } from '../tables/lookup.js';
import type { Column, Relation } from '../tables/table.js';
import type { Row } from '../values.js';
import { findRows, identityOfKey, keyIn, KEYS_IN_A_QUERY } from './find-rows.js';
import type { OpenTable } from './open-table.js';

/** The locks of one write. */
export class CountLocks {
  /** The values of the rows that are locked, by the relation that has led to them or is counted, and then by their key. */
  private readonly held = new Map<Relation, Map<string, Row>>();
  /** The keys whose counted rows are known to be seen as they now are. */
  private readonly current = new Map<Relation, Set<string>>();
  private visibility: Visibility | undefined = undefined;
  /** Set once nothing that is asked can refuse the write any more. */
  isOver = false;
  /** Set once the write has asked for a count. */
  hasCounted = false;

  /** Makes safe each count that the test asks of these rows, or of a row that to-one relations lead to from them. */
  async take(open: OpenTable, test: Formula, rows: readonly Row[], areLocked = false): Promise<void> {
    if (this.isOver || rows.length === 0 || !hasCount(test)) return;
    this.hasCounted = true;
    if (test.kind === 'some') return;
    if (test.kind !== 'count' && test.kind !== 'related') {
      for (const part of partsOf(test)) await this.take(open, part, rows, areLocked);
      return;
    }
    // What is embedded is part of its row.
    const relation = open.table.relation(test.field);
    if (relation && test.kind === 'count') {
      const { key } = open.table;
      await this.assertCurrent(
        open,
        test.field,
        areLocked ? rows : await this.lock(open, relation, key, keysOf(rows, key)),
      );
    } else if (relation && isDirect(relation)) {
      const [target, [near, far]] = [open.beside(relation.target), sidesOf(relation)];
      await this.take(target, test.filter, await this.lock(target, relation, far, keysOf(rows, near)), true);
    }
  }

  /** Gives the rows that are there. One that is missing is looked for again, since it may have been made meanwhile. */
  private async lock(open: OpenTable, via: Relation, by: readonly Column[], keys: readonly Key[]): Promise<Row[]> {
    assertDescribed(open);
    const held = entryOf(this.held, via, () => new Map<string, Row>());
    const fresh = keys.filter((key) => !held.has(identityOfKey(by, key)));
    (await findRows(open, fresh, { by, lock: true })).forEach(
      (row, index) => row && held.set(identityOfKey(by, fresh[index]!), row.values),
    );
    return [...new Set(keys.map((key) => held.get(identityOfKey(by, key))))].filter((row) => row !== undefined);
  }

  /** A lock is no use to a transaction that goes on to count the rows as they were when it began. */
  private async assertCurrent(open: OpenTable, field: string, holders: readonly Row[]): Promise<void> {
    if (open.isOwnTransaction) return;
    this.visibility ??= await open.inTurn(async () => open.relations().visibility());
    if (this.visibility === 'current') return;
    const relation = open.table.relation(field)!;
    const refusal = (problem: string, fix: string): AuthzError =>
      new AuthzError('INVALID_OPTIONS', `A write counts ${open.table.name}.${field}, but ${problem}. ${fix}`);
    const ownTransaction = 'leave the transaction out, so that the write opens its own.';
    if (this.visibility === 'snapshot') {
      throw refusal(
        "the application's transaction would not see rows that others add",
        `Open it as READ COMMITTED, or ${ownTransaction}`,
      );
    }
    if (relation.junction) {
      throw refusal(
        "MySQL does not say whether the application's transaction sees new links",
        `Count a junction entity, or ${ownTransaction}`,
      );
    }
    const [target, [near, by]] = [open.beside(relation.target), sidesOf(relation)];
    assertDescribed(target);
    const known = entryOf(this.current, relation, () => new Set());
    const keys = keysOf(holders, near).filter((key) => known.size < known.add(identityOfKey(near, key)).size);
    for (let start = 0; start < keys.length; start += KEYS_IN_A_QUERY) {
      const search = { by, keys: keys.slice(start, start + KEYS_IN_A_QUERY) };
      if (isDeepStrictEqual(await valuesFound(target, { ...search, lock: true }), await valuesFound(target, search)))
        continue;
      throw refusal(
        "those rows have changed since the application's REPEATABLE READ transaction began",
        `Run it again, open it as READ COMMITTED, or ${ownTransaction}`,
      );
    }
  }
}

async function valuesFound(open: OpenTable, search: Search): Promise<Map<string, Row>> {
  const { table, connection } = open;
  const rows = await open.inTurn(() => connection.find(table, search));
  return new Map(rows.map(({ values }) => [identityOfKey(table.key, keyIn(values, table.key)), values]));
}

function sidesOf({ links }: Relation): [near: Column[], far: Column[]] {
  return [links.map(([near]) => near), links.map(([, far]) => far)];
}

/** Nothing refers to a key that is NULL, or that the save has yet to make. */
function keysOf(rows: readonly Row[], columns: readonly Column[]): Key[] {
  return rows.map((row) => keyIn(row, columns)).filter((key) => !key.includes(null) && !key.includes(undefined));
}

function assertDescribed({ table }: OpenTable): void {
  if (table.key.length > 0 && !table.hasUnknownColumns) return;
  throw new AuthzError(
    'INVALID_OPTIONS',
    `A write with is.count() must lock rows of ${table.name}, whose primary key or columns are not known. Register a ` +
      'resource for that table, or give the relation its key and types.',
  );
}
