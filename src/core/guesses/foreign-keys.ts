// What the names of a record's fields suggest, for where no schema can say.
import type { Row } from '../values.js';

const KEY = /^(.+?)(?:Id|ID|_id|Uuid|UUID|_uuid|Fk|FK|_fk)$/;

export function keyAmong(names: readonly string[], relation: string): string | undefined {
  return names.find((name) => isKeyOf(name, relation));
}

/** Whether a field is named like the foreign key of this relation. */
export function isKeyOf(name: string, relation: string): boolean {
  const stem = KEY.exec(name)?.[1];
  return stem !== undefined && folded(stem) === folded(relation);
}

/** The same for `mainProject`, `MainProject` and `main_project`. */
function folded(name: string): string {
  return name.toLowerCase().replace(/(?<=[a-z\d])_/g, '');
}

/** A MongoDB document has no joins, and its references are their own keys. */
export function isFromMongoDb(record: Row): boolean {
  return '_id' in record;
}
