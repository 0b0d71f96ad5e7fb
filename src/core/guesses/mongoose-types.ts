// The parts of Mongoose's documents that are read.
import type { Row } from '../values.js';

export interface SchemaType {
  readonly instance: string;
  readonly options: Row;
  readonly defaultValue?: unknown;
  /** A subdocument, or an array of them, has one. */
  readonly schema?: object;
  /** The type of an array's items, in Mongoose 9 and in 8. */
  readonly embeddedSchemaType?: this;
  readonly caster?: this;
  getDefault(document?: Document): unknown;
}

/** A document, a subdocument, or the object that stands for a nested path of either. */
export interface Document extends Row {
  readonly $__: {
    readonly selected?: Row;
    readonly getters?: Row;
    readonly populated?: Readonly<Record<string, Population>>;
    readonly validationError?: { readonly errors: Row };
  };
  readonly $__schema: {
    readonly paths: Record<string, SchemaType>;
    readonly nested: Row;
    readonly options: { readonly minimize: boolean };
  };
  readonly $__isNested?: true;
  readonly $__parent: Document;
  readonly $isSubdocument?: true;
  readonly $isNew: boolean;
  readonly $$populatedVirtuals?: Row;
  readonly __index?: number;
  readonly _doc: Row;
  $locals: Row;
  toJSON(options?: object): unknown;
  $clone(): Document;
  $set(path: string, value: unknown): void;
  $parent(): Document | undefined;
  $getAllSubdocs(): Document[];
  $__pathRelativeToParent(path: undefined, skipIndex: true): string;
  $__getValue(path: string): unknown;
  $__setValue(path: string, value: unknown): void;
  $isDefault(path: string): boolean;
  $isModified(path: string): boolean;
}

export interface Paging {
  readonly limit?: number;
  readonly perDocumentLimit?: number;
  readonly skip?: number;
  readonly transform?: unknown;
}

/** What `populate()` takes, and what a virtual declares. */
export interface PopulateOptions extends Paging {
  readonly match?: unknown;
  readonly localField?: unknown;
  readonly foreignField?: unknown;
  readonly justOne?: boolean;
  readonly options?: Paging & { readonly match?: unknown };
  /** All that its query found, for all the documents together. */
  readonly _childDocs?: readonly unknown[];
}

/** What Mongoose keeps in place of the options, for a virtual. */
interface VirtualQuery {
  readonly match?: unknown;
  readonly virtual: { readonly options: PopulateOptions };
  readonly options: PopulateOptions & { readonly _childDocs: readonly unknown[] };
  readonly docs: readonly unknown[];
}

export interface Population {
  /** For a path with a `ref`, its stored key or keys. */
  readonly value: unknown;
  readonly options?: PopulateOptions | VirtualQuery;
}
