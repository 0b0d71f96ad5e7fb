import type { Filter, Lookup } from 'nestjs-authz';
import type { Database, Dialect } from '../support/databases.js';
import type { Prefix } from '../support/tables.js';
import type { Row } from './rows.js';

/** `recursion` is inherit() with no depth, `counts` is is.count() in a list, `columns` is is.field(), and `dates` is is.field() on two dates. */
export type Feature =
  'recursion' | 'counts' | 'manyToMany' | 'compositeKeys' | 'json' | 'lists' | 'decimals' | 'columns' | 'dates';

export type Table = 'files' | 'folders';

/**
 * An adapter, set up for the tables of tables.ts and these relations:
 *
 *     files.folder, files.space (composite key), files.tags (through file_tags)
 *     folders.parent, folders.grants, folders.files, spaces.parent
 */
export interface DriveSubject {
  readonly name: string;
  readonly prefix?: Prefix;
  /** Whether the ORM hides the folders and tags that have a `deletedAt`. */
  readonly softDeletes: boolean;
  /** What the ORM can't say on this database at all. No rule is drawn that needs it. */
  lacks?(dialect: Dialect): readonly Feature[];
  /** The messages of the AuthzErrors that it may give for some of the rest. */
  mayRefuse?(dialect: Dialect): RegExp | undefined;
  connect(database: Database): Promise<Drive>;
}

export interface Drive {
  /** Every row as the ORM reads it, with no relation, by id. */
  rows(table: Table): Promise<Row[]>;
  /** The files as the ORM itself loads them, by id: with `folder.grants`, `folder.parent`, `space` and, if it can, `tags`. */
  loadedFiles?(): Promise<Row[]>;
  /** In order. */
  ids(table: Table, filter: Filter): Promise<number[]>;
  delete(table: Table, filter: Filter): Promise<unknown>;
  lookup(table: Table): Lookup;
  /** One that the adapter answers in another way, and whose queries are not counted. */
  otherLookup?(table: Table): Lookup;
  /** How many queries the ORM has been asked to make so far. */
  queries(): number;
  close(): Promise<unknown>;
}
