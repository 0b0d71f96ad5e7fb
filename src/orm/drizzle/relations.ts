import { assertKnownKeys, AuthzError } from '../../core/errors.js';
import { memoize } from '../../core/memoize.js';
import { isObject, type Row } from '../../core/values.js';
import type { DeclaredRelations } from './declared-relation.js';
import { relationsInOption } from './relations-option.js';
import { relationsInSchema } from './schema-option.js';
import type { TableOrView } from './source.js';

/** Where Drizzle's relations are. Needed when a rule reads one. */
export interface DrizzleOptions {
  /** For Drizzle 0.45: the tables and their `relations()`, as given to `drizzle()`. */
  schema?: Record<string, unknown>;
  /** For Drizzle 1.0: what `defineRelations()` gives, as given to `drizzle()`. */
  relations?: Record<string, unknown>;
}

export function assertOptions(options: DrizzleOptions, where: string): void {
  if (!isObject(options)) throw new AuthzError('INVALID_OPTIONS', `${where} must be { schema } or { relations }.`);
  assertKnownKeys(options, ['schema', 'relations'], 'INVALID_OPTIONS', where);
}

const NO_RELATIONS: DeclaredRelations = () => ({});

export function declaredIn({ schema, relations }: DrizzleOptions): DeclaredRelations {
  return relations ? fromRelations(relations) : schema ? fromSchema(schema) : NO_RELATIONS;
}

const fromRelations = memoize((given: Row) => memoize((source: TableOrView) => relationsInOption(given, source)));
const fromSchema = memoize((schema: Row) => memoize((source: TableOrView) => relationsInSchema(schema, source)));
