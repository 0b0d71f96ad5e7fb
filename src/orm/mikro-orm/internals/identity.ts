// MikroORM 6 makes a class for an EntitySchema that has none, anew for each instance of the ORM, on a copy of the schema.
// Only the number of its metadata ties that copy to the schema.
import type { EntityMetadata } from '@mikro-orm/core';

type Numbered = Pick<EntityMetadata, '_id' | 'className'> & { readonly class?: unknown };

const classless = new Map<string, object>();

const labelOf = ({ _id, className }: Numbered): string => `${_id} ${className}`;

/** From now on, it is also what `identityOfEntity()` gives for the copies. */
export function identityOfSchema(meta: Numbered): unknown {
  if (!meta.class) classless.set(labelOf(meta), meta);
  return identityOfEntity(meta);
}

export function identityOfEntity(meta: Numbered): unknown {
  return classless.get(labelOf(meta)) ?? meta.class;
}
