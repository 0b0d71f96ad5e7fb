// Where the lookup of a relation starts, for one record. It is the same for every ORM.
import { AuthzError, kindOf } from '../core/errors.js';
import { mayLackRows } from '../core/records/redacted-copies.js';
import { ColumnValues } from '../core/tables/connection.js';
import { isDirect } from '../core/tables/fields.js';
import { keyText } from '../core/tables/key-text.js';
import { UnfitKey } from '../core/tables/lookup.js';
import type { Relation, Table } from '../core/tables/table.js';
import { isObject, isRecord, type Row } from '../core/values.js';

/** A relation, as the records of `table` reach it. */
export interface RelationPath {
  readonly table: Table;
  /** The fields of any embedded objects around it, then its own. */
  readonly path: readonly string[];
  readonly relation: Relation;
}

/** The key that a record's related rows are found by. */
export interface Start {
  /** One for each link. `undefined` stands for the value in the stored row. */
  readonly values: readonly unknown[];
  /** The primary key of the stored row, if that is needed. */
  readonly stored?: readonly unknown[];
  /** The record has a key, yet `null` as its related object. If the row exists, throw `disagreement()`. */
  readonly claimsNoRow: boolean;
}

/** As in `Task.project`. */
export function labelOf({ table, path }: RelationPath): string {
  return [table.name, ...path].join('.');
}

export function valueAt(record: unknown, path: readonly string[]): unknown {
  return path.reduce((holder, name) => (isObject(holder) ? holder[name] : undefined), record);
}

/** `null` when the key is NULL, so that no row is related. */
export function startOf(record: Row, via: RelationPath): Start | null {
  const { table, path, relation } = via;
  const { links } = relation;
  if (record instanceof ColumnValues) {
    const own = links.map(([{ name }]) => (name in record ? record[name] : valueAt(record, name.split('.'))));
    if (own.includes(undefined)) throw missing(via, `'${links[own.indexOf(undefined)]![0].name}'`);
    return own.includes(null) ? null : { values: own, claimsNoRow: false };
  }
  const held = !isDirect(relation) ? undefined : relation.loaded ? relation.loaded(record) : valueAt(record, path);
  // In a redacted copy, `null` may stand for a hidden row.
  const loaded = held === null && mayLackRows(record, path[0]!) ? undefined : held;
  if (loaded !== undefined && loaded !== null && !isRecord(loaded)) {
    throw new AuthzError(
      'TYPE_MISMATCH',
      `withLookup() found ${kindOf(loaded)} in ${labelOf(via)}. Give the related record or null, or leave it out.`,
    );
  }
  const values = links.map(([near, far]) => {
    const [own, related] = [near.read?.(record), loaded ? far.read?.(loaded) : undefined];
    if (own === undefined) return related ?? undefined;
    if (loaded && (own === null || (related !== undefined && textOf(related, via) !== textOf(own, via)))) {
      throw disagreement(labelOf(via));
    }
    return own;
  });
  if (values.includes(null) || (loaded === null && values.includes(undefined))) return null;
  const lacking = links.filter((_, index) => values[index] === undefined).map(([near]) => near);
  if (lacking.length === 0) return { values, claimsNoRow: loaded === null };

  // A related object without its key may be a new one, of which the stored row knows nothing.
  if (loaded) throw missing(via, `the key of the related object`);
  const unselected = lacking.find((column) => column.read) ?? (table.key.length === 0 ? lacking[0] : undefined);
  if (unselected) throw missing(via, `'${unselected.name}'`);
  const stored = table.key.map((column) => column.read?.(record) ?? undefined);
  if (!stored.includes(undefined)) return { values, stored, claimsNoRow: false };
  throw missing(via, `the related object, or else '${table.key[stored.indexOf(undefined)]!.name}'`);
}

/** What `Relations.hasNullKey` answers. */
export function hasNullKey(record: Row, table: Table, field: string): boolean {
  try {
    const relation = table.relation(field);
    return relation !== undefined && startOf(record, { table, path: [field], relation }) === null;
  } catch {
    // The lookup itself reports it, if it comes to that.
    return false;
  }
}

/** Equal for two starts of one relation that lead to the same rows. It refuses a value that is no key. */
export function identityOf({ values, stored = [] }: Start, via: RelationPath): string {
  return JSON.stringify([...values, ...stored].map((value) => textOf(value ?? null, via)));
}

export function disagreement(label: string): AuthzError {
  return new AuthzError(
    'INVALID_RESOURCE',
    `withLookup() can't tell which row ${label} means: the record's foreign key and its related object disagree. ` +
      'Change both, or leave the object out.',
  );
}

/** `found` says what the key is. */
export function unfitKey(relations: readonly RelationPath[], found: string, cause?: unknown): UnfitKey {
  const labels = [...new Set(relations.map(labelOf))].join(' or ');
  return new UnfitKey(
    relations.flatMap(fieldsOf),
    `withLookup() found ${found} that its column can't hold as a key of ${labels}. Validate or convert the key first.`,
    cause === undefined ? undefined : { cause },
  );
}

/** An ORM would take any other object for a query of its own. */
function textOf(value: unknown, via: RelationPath): string | null {
  const text = value === null ? null : keyText(value);
  if (text !== undefined) return text;
  throw new UnfitKey(
    fieldsOf(via),
    `withLookup() found ${kindOf(value)} as a key of ${labelOf(via)}. Give the key's value.`,
  );
}

/** The record's fields that hold a relation's keys: its columns, and the related object. */
function fieldsOf({ path, relation }: RelationPath): string[] {
  return [...relation.links.map(([near]) => near.name.split('.')[0]!), ...path];
}

function missing(via: RelationPath, what: string): AuthzError {
  return new AuthzError(
    'MISSING_FIELD',
    `withLookup() needs ${what} to find ${labelOf(via)}, and the record lacks it. Select or set it; a key that is empty ` +
      'must be null, not undefined.',
  );
}
