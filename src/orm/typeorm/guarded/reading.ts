// One query of a guarded client. TypeORM runs it on a data source and a runner that can send nothing but rewritten selects.
import type {
  DataSource,
  EntityManager,
  EntityMetadata,
  ObjectLiteral,
  QueryRunner,
  SelectQueryBuilder,
} from 'typeorm';
import { GuardedAccess, type GuardedQuery } from '../../../core/guarded/access.js';
import type { OpenTable } from '../../../core/resources/open-table.js';
import type { ColumnMetadata } from '../column-types.js';
import { TypeOrmConnection } from '../connection.js';
import { sourceKey } from '../data-source.js';
import { describeTable } from '../entity-table.js';
import { plainOf } from '../plain-client.js';
import { type Guard, guards } from './guard.js';
import { rewrite } from './rewrite.js';
import { Views } from './views.js';

/** Stands in a raw row for a hidden value, so that no transformer is given a NULL that its column never holds. */
export const HIDDEN = Symbol('hidden');

/** By the data source that a builder holds while it runs. */
export const readings = new WeakMap<DataSource, Reading>();

export class Reading {
  readonly views: Views;
  readonly source: DataSource;
  readonly runner: QueryRunner;
  private readonly ruleErrors = new Set<unknown>();

  constructor(
    readonly guard: Guard,
    readonly access: GuardedAccess,
    private readonly open: OpenTable,
    /** The application's, on which the lazy relations of its entities will load. */
    readonly origin: QueryRunner | undefined,
  ) {
    const { source } = guard;
    const { session } = open.connection as TypeOrmConnection;
    this.views = new Views(access);
    this.runner = {
      isReleased: false,
      isTransactionActive: session?.isTransactionActive ?? false,
      release: () => Promise.resolve(),
      query: (sql: string, values: unknown[] = [], isStructured?: true) => this.query(sql, values, isStructured),
      broadcaster: {
        broadcast: (event: 'Load', entity: EntityMetadata, records: ObjectLiteral[]) =>
          this.onPlainRunner((runner) => runner.broadcaster.broadcast(event, entity, records)),
      },
    } as QueryRunner;
    const hydrate = (value: unknown, column: ColumnMetadata): unknown =>
      value === HIDDEN ? undefined : source.driver.prepareHydratedValue(value, column);
    this.source = derive(source, {
      driver: derive(source.driver, { prepareHydratedValue: hydrate }),
      queryResultCache: undefined,
      createQueryRunner: () => this.runner,
      createQueryBuilder: () => this.builder(),
    });
    const relationLoader = derive(source.relationLoader, { [sourceKey(source.relationLoader)]: this.source });
    Object.defineProperty(this.source, 'relationLoader', { value: relationLoader });
    guards.set(this.source, guard);
    readings.set(this.source, this);
  }

  /** Runs `work` as one decision about an entity. */
  static run<T>(
    guard: Guard,
    runner: QueryRunner | undefined,
    [entity, action]: [EntityMetadata, GuardedQuery['action']],
    work: (access: GuardedAccess, connection: TypeOrmConnection) => Promise<T>,
  ): Promise<T> {
    const manager: EntityManager = plainOf(runner)?.manager ?? guard.source.manager;
    return GuardedAccess.run(guard.client, { table: describeTable(entity), action }, (access) =>
      work(access, new TypeOrmConnection(manager)),
    );
  }

  builder(): SelectQueryBuilder<ObjectLiteral> {
    const blank = this.guard.managerOn(undefined).createQueryBuilder();
    return new (blank.constructor as typeof SelectQueryBuilder)(this.source, this.runner);
  }

  /** Gives the application TypeORM's errors as they are, and leaves those of rules to the authorizer. */
  async plainly<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      if (this.ruleErrors.has(error)) throw error;
      return this.access.plainly(() => {
        throw error;
      });
    }
  }

  /** For what asks the rules in the middle of TypeORM's work. */
  async judging<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      this.ruleErrors.add(error);
      throw error;
    }
  }

  private async query(sql: string, values: unknown[], isStructured: true | undefined): Promise<unknown> {
    const query = await this.judging(() => rewrite(this.guard.source, this.views, [sql, values]));
    return this.open.inTurn(() => this.onPlainRunner((runner) => runner.query(...query, isStructured!)));
  }

  /** No connection is held between two statements, where a rule may need one of the same pool. */
  private async onPlainRunner<T>(work: (runner: QueryRunner) => Promise<T>): Promise<T> {
    const { session } = this.open.connection as TypeOrmConnection;
    if (session) return work(session);
    const { source } = this.guard;
    const runner = source.createQueryRunner(source.defaultReplicationModeForReads());
    try {
      return await work(runner);
    } finally {
      await runner.release();
    }
  }
}

function derive<T extends object>(base: T, own: object): T {
  return Object.create(base, Object.getOwnPropertyDescriptors(own)) as T;
}
