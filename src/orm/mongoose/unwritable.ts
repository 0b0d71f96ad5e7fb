// The fields whose change no rule would judge for what it is.
import { isKnown } from '../../core/tables/fields.js';
import type { Table } from '../../core/tables/table.js';
import type { Model, SchemaType } from './model.js';

/** Why a client may not write a field of a document, and what to do. It goes on from "…, which". */
export function whyUnwritable(table: Table & { readonly model: Model }, field: string): string | undefined {
  const { schema } = table.model;
  const { discriminatorKey, versionKey } = schema.options;
  const covers = (path: unknown): boolean => typeof path === 'string' && `${path}.`.startsWith(`${field}.`);
  if (field === versionKey) return 'is the version that Mongoose keeps. Leave it out.';
  if (field === discriminatorKey && (schema.discriminators ?? table.model.baseModelName)) {
    return "says which discriminator a document is. Leave it out, and create each kind by its own model's resource.";
  }
  const own = table.relation(field);
  if (own && !table.column(field)) return 'is a virtual. Write a stored path that has a ref.';
  for (const [path, type] of Object.entries(schema.paths)) {
    const declared = optionsIn(type);
    if (declared.some(({ refPath }) => covers(refPath) || (refPath && covers(path)))) {
      return "belongs to a refPath, whose key can't be checked. Give each model a path with a ref of its own.";
    }
    if (!own && covers(path) && declared.some(({ ref }) => ref)) {
      return "holds keys that can't be checked there. Move them to a path of the document, or to one array.";
    }
  }
  if (own || field === '_id') return undefined;
  for (const name of Object.keys(schema.virtuals)) {
    const { localField, foreignField, justOne, count } = schema.virtuals[name]!.options ?? {};
    if (count || !covers(localField)) continue;
    const [virtual, isList] = [table.relation(name), table.column(field)?.type.kind === 'list'];
    // With one value, a list of documents and another field to match, it is they that point here.
    if (!justOne && !isList && foreignField !== '_id') continue;
    if (!justOne || isList || localField !== field || !virtual || !isKnown(virtual)) {
      return `holds the key of the virtual '${name}', which can't be checked. Give the path a ref of its own.`;
    }
  }
  return undefined;
}

/** The options of a path, and of its items at any depth. */
function optionsIn(type: SchemaType | undefined): Record<string, unknown>[] {
  if (!type?.options) return [];
  return [type.options, ...optionsIn(type.embeddedSchemaType ?? type.caster)];
}
