// Where the lookup of a relation starts, for one record. It is the same for every ORM.
import { AuthzError, kindOf } from '../core/errors.js';
import { typeOfValue } from '../core/filters/comparison.js';
import { digitsOf, isDecimalObject, objectIdOf } from '../core/filters/digits.js';
import { UnfitKey } from '../core/tables/lookup.js';
import { isDate, isRecord, type Row } from '../core/values.js';

/** A column that a relation goes by. */
export interface RecordKey {
  readonly name: string;
  /** `undefined` when records have no property for the column. */
  readonly read: ((record: Row) => unknown) | undefined;
}

export interface KeyedRelation {
  /** As in `Task.project`. */
  readonly label: string;
  /** The columns that must be equal: the record's own, then the related row's. */
  readonly links: readonly (readonly [own: RecordKey, related: RecordKey | undefined])[];
  /** The related object that a record has loaded. Only a to-one relation has this. */
  readonly loaded?: (record: Row) => unknown;
  /** Finds the stored row, for a link that has no property. */
  readonly primaryKey?: readonly RecordKey[];
}

export interface Start {
  /** One for each link. `undefined` stands for the value in the stored row. */
  readonly values: readonly unknown[];
  /** The primary key of the stored row, if that is needed. */
  readonly stored?: readonly unknown[];
  /** The record has a key, yet `null` as its related object. If the row exists, throw `disagreement()`. */
  readonly claimsNoRow: boolean;
}

/** The key of an ordinary property. */
export function propertyKey(name: string): RecordKey {
  return { name, read: (record) => record[name] };
}

/** `null` when the key is NULL, so that no row is related. */
export function startOf(record: Row, relation: KeyedRelation): Start | null {
  const { label, links, primaryKey = [] } = relation;
  const loaded = relation.loaded?.(record);
  if (loaded !== undefined && loaded !== null && !isRecord(loaded)) {
    throw new AuthzError(
      'TYPE_MISMATCH',
      `withLookup() found ${kindOf(loaded)} in ${label}. Give the related record or null, or leave it out.`,
    );
  }
  const values = links.map(([ownKey, relatedKey]) => {
    const [own, related] = [ownKey.read?.(record), loaded ? relatedKey?.read?.(loaded) : undefined];
    if (own === undefined) return related ?? undefined;
    if (loaded && (own === null || (related !== undefined && textOf(related, relation) !== textOf(own, relation)))) {
      throw disagreement(label);
    }
    return own;
  });
  if (values.includes(null) || (loaded === null && values.includes(undefined))) return null;
  const lacking = links.filter((_, index) => values[index] === undefined).map(([own]) => own);
  if (lacking.length === 0) return { values, claimsNoRow: loaded === null };

  // A related object without its key may be a new one, of which the stored row knows nothing.
  if (loaded) throw missing(label, `the key of the related object`);
  const unselected = lacking.find((key) => key.read) ?? (primaryKey.length === 0 ? lacking[0] : undefined);
  if (unselected) throw missing(label, `'${unselected.name}'`);
  const stored = primaryKey.map((key) => key.read?.(record) ?? undefined);
  if (!stored.includes(undefined)) return { values, stored, claimsNoRow: false };
  throw missing(label, `the related object, or else '${primaryKey[stored.indexOf(undefined)]!.name}'`);
}

/** What `Relations.hasNullKey` answers. */
export function hasNullKey(record: Row, relation: () => KeyedRelation): boolean {
  try {
    return startOf(record, relation()) === null;
  } catch {
    // The lookup itself reports it, if it comes to that.
    return false;
  }
}

/** Equal for two starts of one relation that lead to the same rows. It refuses a value that is no key. */
export function identityOf({ values, stored = [] }: Start, relation: KeyedRelation): string {
  return JSON.stringify([...values, ...stored].map((value) => (value === undefined ? null : textOf(value, relation))));
}

export function disagreement(label: string): AuthzError {
  return new AuthzError(
    'INVALID_RESOURCE',
    `withLookup() can't tell which row ${label} means: the record's foreign key and its related object disagree. ` +
      'Change both, or leave the object out.',
  );
}

/** `found` says what the key is. */
export function unfitKey(relations: readonly KeyedRelation[], found: string, cause?: unknown): UnfitKey {
  const labels = [...new Set(relations.map(({ label }) => label))].join(' or ');
  return new UnfitKey(
    relations.flatMap(fieldsOf),
    `withLookup() found ${found} that its column can't hold as a key of ${labels}. Validate or convert the key first.`,
    cause === undefined ? undefined : { cause },
  );
}

/** An ORM would take any other object for a query of its own. */
function textOf(value: unknown, relation: KeyedRelation): string | null {
  if (value === null) return null;
  if (typeOfValue(value)) return isDate(value) ? value.toISOString() : `${value as string}`;
  if (ArrayBuffer.isView(value)) return Buffer.from(value.buffer, value.byteOffset, value.byteLength).toString('hex');
  const text = isDecimalObject(value) ? digitsOf(value) : objectIdOf(value);
  if (text !== undefined) return text;
  throw new UnfitKey(
    fieldsOf(relation),
    `withLookup() found ${kindOf(value)} as a key of ${relation.label}. Give the key's value.`,
  );
}

/** The record's fields that hold a relation's keys: its columns, and the related object. */
function fieldsOf({ label, links }: KeyedRelation): string[] {
  const columns = links.map(([own]) => own.name.split('.')[0]!);
  return [...columns, ...label.split('.').slice(1)];
}

function missing(label: string, what: string): AuthzError {
  return new AuthzError(
    'MISSING_FIELD',
    `withLookup() needs ${what} to find ${label}, and the record lacks it. Select or set it; a key that is empty ` +
      'must be null, not undefined.',
  );
}
