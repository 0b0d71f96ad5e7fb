import { AuthzError } from '../errors.js';
import { isUnsaved } from '../guesses/read.js';
import type { Row } from '../values.js';

/** A write check takes its record for the stored one. Had the body been assigned to it first, nothing would look changed. */
export function assertAsLoaded(record: Row, body: unknown, fields: readonly string[]): void {
  const assigned = fields.find((field) => record === body || isUnsaved(record, field));
  if (assigned === undefined) return;
  throw new AuthzError(
    'INVALID_RESOURCE',
    `authorizeUpdate() was given a record on which '${assigned}' is already set, so it can't tell what would change. ` +
      'Give it the record as it was loaded, and assign only what it resolves to.',
  );
}
