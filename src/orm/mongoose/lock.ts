// MongoDB locks a document for a transaction only when that changes it, and takes a write of the same value for no change.
// So each is changed and changed back, by the driver, which runs no middleware and sets no timestamp.
import { AuthzError } from '../../core/errors.js';
import type { Row } from '../../core/values.js';
import type { Session, Transaction } from './internals/session.js';
import { textOf } from './join.js';
import type { Document, Model } from './model.js';

const SCRATCH = '_authzLock';

/** It fails with a write conflict if another has written one of them since the transaction began, so what was read holds. */
export async function lock(
  model: Model,
  documents: readonly Document[],
  session: Session,
  { held }: Transaction,
): Promise<void> {
  const fresh = documents.filter((document) => !held.has(nameOf(model, document)));
  if (fresh.length === 0) return;
  const among = { _id: { $in: fresh.map(storedIdOf) } };
  const change = (filter: Row, ...updates: Row[]): Row[] =>
    updates.map((update) => ({ updateMany: { filter: { ...among, ...filter }, update } }));
  // A collection's validator may forbid a field that it does not know, so the version serves where there is one.
  const version = model.schema.options.versionKey || '__v';
  const isCounted = { $type: 'int', $not: { $type: 'array' } };
  const { modifiedCount } = await model.collection.bulkWrite(
    [
      ...change({ $nor: [{ [version]: isCounted }] }, { $set: { [SCRATCH]: true } }, { $unset: { [SCRATCH]: true } }),
      ...change({ [version]: isCounted }, { $inc: { [version]: 1 } }, { $inc: { [version]: -1 } }),
    ],
    { session },
  );
  if (modifiedCount !== 2 * fresh.length) {
    throw new AuthzError(
      'TYPE_MISMATCH',
      `A document of ${model.modelName} can't be locked by its _id. Does it store another type there than the schema's?`,
    );
  }
  for (const document of fresh) held.add(nameOf(model, document));
}

/** How a transaction's `held` names a document. */
export function nameOf({ db, collection }: Model, document: Document): string {
  return JSON.stringify([db.name, collection.name, textOf(storedIdOf(document))]);
}

function storedIdOf(document: Document): unknown {
  return document.toBSON()._id;
}
