import type { Filter } from 'nestjs-authz';
import type { Database, Dialect } from '../support/databases.js';
import type { Prefix } from '../support/tables.js';

/** One way to hand a filter to an ORM. */
export interface Subject {
  readonly name: string;
  readonly prefix?: Prefix;
  /** Whether the adapter is told the columns and their types. */
  readonly knowsColumns: boolean;
  /** False when it refuses `is.lt` and the like on strings. */
  readonly ordersText?: boolean;
  /** False when it refuses to compare dates, for want of the `dialect` option. */
  readonly comparesDates?: boolean;
  /** The errors that it may give in place of an answer, for want of a way to be exact. */
  mayRefuse?(dialect: Dialect): RegExp;
  connect(database: Database): Promise<Queries>;
}

export interface Queries {
  /** In order. */
  ids(filter: Filter, skip?: number, take?: number): Promise<number[]>;
  count(filter: Filter): Promise<number>;
  /** Sets `touched` to 1. */
  update(filter: Filter): Promise<unknown>;
  delete(filter: Filter): Promise<unknown>;
  /** Reads and refills the topics, where SQL can't. */
  stored?: { ids(touched?: number): Promise<number[]>; reset(): Promise<unknown> };
  close(): Promise<unknown>;
}

export const EVERY_ROW = 1000;
