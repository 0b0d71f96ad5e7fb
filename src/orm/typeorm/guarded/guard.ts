import type { DataSource, EntityManager, QueryRunner } from 'typeorm';
import type { GuardedClient } from '../../../core/guarded/access.js';

/** One data source, guarded for one authorizer. */
export interface Guard {
  /** The plain one. */
  readonly source: DataSource;
  readonly client: GuardedClient;
  /** The guarded manager of a runner, or with none that of the data source. */
  managerOn(runner: QueryRunner | undefined): EntityManager;
}

/** By the data source that a builder holds. */
export const guards = new WeakMap<DataSource, Guard>();
