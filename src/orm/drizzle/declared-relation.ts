import type { SQL } from 'drizzle-orm';
import type { TableOrView } from './source.js';

/** Fields that must be equal: the nearer table's, then the farther one's. */
export type FieldPairs = readonly (readonly [string, string])[];

/** A relation, as either version of Drizzle declares it. */
export interface DeclaredRelation {
  readonly many: boolean;
  readonly target: TableOrView;
  /** To the junction table if there is one, and otherwise to the target. */
  readonly links: FieldPairs;
  /** Set if only its other side names the fields, which is how Drizzle 0.45 declares the side that is referred to. */
  readonly isImplied?: boolean;
  /** A junction table, and its links to the target. */
  readonly through?: { readonly table: TableOrView; readonly links: FieldPairs };
  /** The relation's own `where`, on an alias of the target. */
  readonly scope?: (target: TableOrView) => SQL | undefined;
}

/** Gives a table's relations, by field. Each is read when a rule needs it, so that one which is refused spoils no other. */
export type DeclaredRelations = (source: TableOrView) => Readonly<Record<string, () => DeclaredRelation>>;
