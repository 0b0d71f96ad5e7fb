// A write check takes its record for the stored one. Had the body been assigned to it first, nothing would look changed.
import type { Row } from '../conditions/matcher.js';
import { AuthzError } from '../errors.js';
import { isOrmRecord } from '../records/read.js';
import { isObject } from '../values.js';

interface Property {
  readonly kind: string;
  readonly customType?: unknown;
}

/** What Mongoose, Sequelize and MikroORM keep of a record's changes. */
interface Tracked extends Row {
  readonly $isNew: boolean;
  readonly $__isNested?: true;
  $isModified?(path: string): boolean;
  readonly _previousDataValues?: Row;
  changed(field: string): boolean;
  readonly __meta: { readonly properties: Readonly<Record<string, Property | undefined>> };
  readonly __helper?: { readonly __originalEntityData?: Row };
}

/** Refuses a record that is known to hold, in one of these fields, something other than what is stored. */
export function assertAsLoaded(record: Row, body: unknown, fields: readonly string[]): void {
  const assigned = fields.find(
    (field) => record === body || (isOrmRecord(record) && isUnsaved(record as Tracked, field)),
  );
  if (assigned === undefined) return;
  throw new AuthzError(
    'INVALID_RESOURCE',
    `authorizeUpdate() was given a record on which '${assigned}' is already set, so it can't tell what would change. ` +
      'Give it the record as it was loaded, and assign only what it resolves to.',
  );
}

/** A record that was never loaded counts all its fields as changed, which shows nothing. */
function isUnsaved(record: Tracked, field: string): boolean {
  if (record.$isModified) return !record.$isNew && !record.$__isNested && record.$isModified(field);
  const previous = record._previousDataValues;
  if (previous) return record.changed(field) && Object.values(previous).some((value) => value !== undefined);
  // MikroORM's snapshot is in the database's form, which is the entity's own only for a plain scalar.
  const property = record.__meta.properties[field];
  if (property?.kind !== 'scalar' || property.customType) return false;
  const [stored, held] = [record.__helper?.__originalEntityData?.[field], record[field]];
  if (stored === undefined || held === undefined || isObject(held)) return false;
  return stored !== held && (stored === null || held === null || typeof stored === typeof held);
}
