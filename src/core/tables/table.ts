// What the package knows of a table. Each adapter describes its ORM once, into this, and all else reads only this.
import type { Row } from '../values.js';
import type { ColumnType } from './column-type.js';

/** A table or a collection, or an object that is embedded in its rows. */
export interface Table {
  /** For errors, as in `Task` or `Task.address`. */
  readonly name: string;
  /** The same (`===`) for every description of this table, whichever connection or tenant's schema it is read through. */
  readonly id: unknown;
  /** The primary key. It is empty if there is none, or if the ORM does not say. */
  readonly key: readonly Column[];
  /** The column that marks a row as deleted, where the ORM deletes softly. */
  readonly softDelete?: Column;
  /** Set if the ORM has no list of columns, so that `column()` takes any name for one. */
  readonly hasUnknownColumns?: true;
  /** Set if a column with no `default` may yet have one in the database. */
  readonly hasUnknownDefaults?: true;
  /** Set if a save takes a loaded relation over its key. */
  readonly prefersLoaded?: true;
  /** Set for an embedded object of which its field holds a list. */
  readonly many?: boolean;
  /** What to do about a field that is not found. */
  readonly advice?: string;
  /** Whether another table's rows are stored with this one's, where `id` does not tell, as with a discriminator. */
  sharesRowsWith?(other: Table): boolean;
  /** The `id` of each of the ORM's other models that can load a row of this one. Two kinds side by side in a table can't. */
  overlapping?(): Iterable<unknown>;
  /** The names of its columns, relations and embedded objects. */
  fields(): Iterable<string>;
  column(field: string): Column | undefined;
  /** A field is a column too if it holds the relation's key, as a reference in MongoDB does. */
  relation(field: string): Relation | undefined;
  /** An object whose fields are stored in the same row. */
  embedded(field: string): Table | undefined;
  computed(field: string): Computed | undefined;
  /** Why a resource may not let a client write this field, and what to do. It goes on from "…, which". */
  whyUnwritable?(field: string): string | undefined;
  /** What a name that is no field stands for, and what to write in its place. It goes on from "…, which". */
  explain?(name: string): string | undefined;
}

export interface Column {
  /** The field that holds it, or its path through embedded objects. With no such field, it begins with its relation's. */
  readonly name: string;
  /** Its name in the database, where the ORM says. */
  readonly storedAs?: string;
  /** What the ORM reads from it, before any conversion. */
  readonly type: ColumnType;
  /** What input is read as, where the model says more than the database holds it to, as of a UUID that is stored as text. */
  readonly inputType?: ColumnType;
  readonly conversion?: Conversion;
  /** What it can hold, where the schema says more than `type`: characters, digits before the point, or a range. */
  readonly limits?: {
    readonly length?: number;
    readonly wholeDigits?: number;
    readonly min?: bigint;
    readonly max?: bigint;
  };
  /** `undefined` if the ORM does not say. */
  readonly nullable: boolean | undefined;
  /** What a row gets that is inserted without it: a constant, or a value that is only known once the row is saved. */
  readonly default?: { readonly value: unknown } | 'generated';
  /** What an update does with it, if not to store what it is given: it is `ignored`, or gets a `generated` value. */
  readonly onUpdate?: 'ignored' | 'generated';
  /** Set if the field only shows a column that another field writes, so that a save takes nothing from it. */
  readonly isMirror?: boolean;
  /** Its value on one of the ORM's whole records. `undefined` for a foreign key for which records have no field. */
  readonly read: ((record: Row) => unknown) | undefined;
}

/** An application's own code between a column and its field. */
export interface Conversion {
  store(value: unknown): unknown;
  read(stored: unknown): unknown;
}

/** Pairs of columns that must be equal: one of the nearer table, then one of the farther. */
export type Links = readonly (readonly [near: Column, far: Column])[];

/** Reading its `target`, `links` or `junction` throws an `AuthzError` if the ORM does not say where it leads. */
export interface Relation {
  readonly many: boolean;
  readonly target: Table;
  /** From this table to the junction if there is one, and otherwise to the target. */
  readonly links: Links;
  /** Whether this table's side of the links is the foreign key, which a write of its row can change. If in doubt, it is. */
  readonly ownsKey: boolean;
  /** Set if `ownsKey` is in doubt for this table's whole primary key, so that the rules of both sides' columns count. */
  readonly mayBeInverse?: boolean;
  /** The table in the middle of a many-to-many relation, and the links from it to the target. */
  readonly junction?: { readonly table: Table; readonly links: Links };
  /** The related object that a record has loaded, if its field is not the place to find it. */
  readonly loaded?: (record: Row) => unknown;
  /** Where its field holds either keys or records: whether this record's holds records. `undefined` if it does not say. */
  readonly isPopulated?: (record: Row) => boolean | undefined;
}

/** A field that records have, but that is not stored: a getter, a virtual, or what the ORM fills in after a query. */
export interface Computed {
  /** Why no query can read it, and what to do. It goes on from "…, which". */
  readonly explanation: string;
  /** The relation whose keys it holds. */
  readonly keysOf?: string;
}
