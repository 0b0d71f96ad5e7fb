// The values that are about to be written to a record, and which of its fields they suggest to be relations.
import { AuthzError } from '../../errors.js';
import type { Relations } from '../../tables/lookup.js';
import { isObject, isPlainObject, type Row } from '../../values.js';
import { isFromMongoDb, keyAmong } from '../foreign-keys.js';
import { isOwnKey } from '../mikro-orm.js';
import { dataKeysOf, fieldOf, isOrmRecord } from '../read.js';
import { hasOwnFields, isValue } from '../scalars.js';

export class PendingWrite {
  constructor(
    /** The stored record, or a new one's defaults. */
    readonly record: Row,
    readonly changes: Row,
    readonly origin: 'authorizeUpdate()' | 'authorizeCreate()',
    /** Whether the field rules list this field with `whole: true`. */
    readonly isWhole: (field: string) => boolean,
  ) {}

  isWritten(field: string): boolean {
    return Object.hasOwn(this.changes, field);
  }

  /** The field that is named like this one's key, if either of the two is written. */
  movedKeyOf(field: string): string | undefined {
    const held = this.isWritten(field) ? dataKeysOf(this.record) : [];
    return keyAmong([...Object.keys(this.changes), ...held], field);
  }

  /** Whether the write changes what looks like a relation: a field that has a key beside it, or that held entities. */
  isMovedRelation(field: string): boolean {
    if (this.movedKeyOf(field) !== undefined) return true;
    // What a MongoDB document holds under an `id` is embedded in it.
    if (!this.isWritten(field) || isFromMongoDb(this.record)) return false;
    return [fieldOf(this.record, field, 'show')].flat().some(isEntity);
  }

  /** Whether this is a loaded relation, which a lookup would hold against the new key. */
  isStale(field: string, relations: Relations): boolean {
    // A new record's defaults are the application's own, and may be all that names its parent.
    if (this.origin === 'authorizeCreate()' || this.isWritten(field) || !relations.cardinalityOf(field)) return false;
    // In a lean MongoDB document the loaded object may be all that holds the key, so it must stay.
    if (isFromMongoDb(this.record) && !isOrmRecord(this.record)) return false;
    if (isOwnKey(this.record, field)) return false;
    const key = fieldOf(this.record, field, 'compare') ?? null;
    return key === null || !isValue(key);
  }

  /** Whether a written field, beside which `key` is named like its foreign key, may be a relation and not a column. */
  mayBeRelation(field: string, key: string): boolean {
    const [stored, sent] = [this.record[field], this.changes[field]];
    if (!isValue(sent) || !isValue(stored)) return true;
    // TypeORM takes a bare key or null for a relation too, so a plain value does not make the field a column. What shows a
    // relation then is that the stored record was loaded without it, or that it is null together with its key.
    if (stored === undefined) return this.origin === 'authorizeUpdate()';
    return stored === null && this.record[key] === null;
  }

  /**
   * Whether the value can be taken for a column's. An object can't. Nor can an empty `project` while the write sets
   * `projectId`, since `!task.project?.locked` would then pass whatever the project is.
   */
  isColumn(field: string, value: unknown): boolean {
    if (value !== null && value !== undefined) return !isObject(value) || isValue(value);
    const defaults = this.origin === 'authorizeCreate()' ? dataKeysOf(this.record) : [];
    const key = keyAmong([...Object.keys(this.changes), ...defaults], field);
    if (key === undefined) return true;
    return ((this.isWritten(key) ? this.changes : this.record)[key] ?? null) === null;
  }

  /** Whether a field that holds a plain value in the new state seems to have been a relation. */
  wasRelation(field: string): boolean {
    const { record } = this;
    if (this.isWhole(field)) return this.isMovedRelation(field);
    if (dataKeysOf(record).includes(field) && !isValue(fieldOf(record, field, 'show'))) return true;
    const key = this.isWritten(field) ? this.movedKeyOf(field) : undefined;
    return key !== undefined && this.mayBeRelation(field, key);
  }

  /** The error for reading what may be a relation. `problem` starts its sentence. */
  unknowable(problem: string, more = ''): AuthzError {
    const other =
      this.origin === 'authorizeUpdate()'
        ? 'give { before, after } with an after that reads only columns'
        : 'judge the parent with authorize(), and only columns here';
    return new AuthzError(
      'MISSING_FIELD',
      `${problem} in the new state of ${this.origin}, where a loaded one may be stale and a sent one forged. ` +
        `Let the database judge it with withLookup(), or ${other}.${more}`,
    );
  }
}

/** JSON is never an instance, and an embedded object seldom has an id. */
function isEntity(value: unknown): boolean {
  return hasOwnFields(value) && !isPlainObject(value) && dataKeysOf(value).includes('id');
}
