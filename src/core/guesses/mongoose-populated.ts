// Tells a whole relation from the part of one that the options of `populate()` picked. Mongoose keeps them on the document.
import { isList, isPlainObject } from '../values.js';
import type { Document, Paging, PopulateOptions, Population } from './mongoose-types.js';

/** How this path was populated, be it from a document that this one is embedded in. */
export function populationOf(document: Document, path: string): Population | undefined {
  const own = document.$__.populated?.[path];
  const parent = !own && document.$isSubdocument && document.$parent();
  if (!parent) return own;
  const above = populationOf(parent, `${document.$__pathRelativeToParent(undefined, true)}.${path}`);
  const index = document.__index;
  return above && index !== undefined && isList(above.value) ? { ...above, value: above.value[index] } : above;
}

/** Whether these options can leave out, or replace, a document that is there. */
export function narrows({ options = {} }: Population): boolean {
  const { limit, skip, transform } = pagingOf(options);
  return Boolean(limit) || Boolean(skip) || Boolean(transform) || hasMatch(options.match);
}

/** A path that leads through populated documents, as `'teams.members'` does, leaves no sign on those documents. */
export function narrowsBelow({ $__: { populated = {} } }: Document, path: string): boolean {
  return Object.entries(populated).some(([each, population]) => each.startsWith(`${path}.`) && narrows(population));
}

/** Whether a virtual holds other documents than those that its schema declares it to. */
export function isPartOfVirtual({ options: given = {} }: Population, value: unknown): boolean {
  if (!('virtual' in given)) return false;
  const { options, docs } = given;
  const declared = given.virtual.options;
  const [used, own] = [pagingOf(options), pagingOf(declared)];
  if (options.localField || options.foreignField || used.transform !== own.transform || used.skip !== own.skip) {
    return true;
  }
  const isFound = declared.justOne === true && value !== null;
  // The match of a call replaces that of the schema.
  if (options.match && (declared.match || declared.options?.match)) return true;
  if (hasMatch(options.match) && !(isFound && declared.foreignField === '_id')) return true;

  // But for `perDocumentLimit`, one query serves all the documents, so the first can use up the skip or the limit of the rest.
  const isShared = !used.isPerDocument && docs.length > 1;
  if (used.skip && isShared) return true;
  if (used.limit !== own.limit && own.limit) return true;
  if (!used.limit || isFound) return false;
  if ((isList(value) ? value.length : Number(value)) >= used.limit) return used.limit !== own.limit;
  return isShared && options._childDocs.length >= used.limit * docs.length;
}

export function pagingOf(options: PopulateOptions): Paging & { readonly isPerDocument: boolean } {
  const { limit, perDocumentLimit, skip, transform } = options;
  const perDocument = options.options?.perDocumentLimit ?? perDocumentLimit;
  return {
    limit: (perDocument ?? options.options?.limit ?? limit) || undefined,
    skip: (options.options?.skip ?? skip) || undefined,
    transform: transform ?? options.options?.transform,
    isPerDocument: perDocument !== undefined,
  };
}

function hasMatch(match: unknown): boolean {
  return isPlainObject(match) ? Object.keys(match).length > 0 : Boolean(match);
}
