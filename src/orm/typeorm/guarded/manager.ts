import {
  type DataSource,
  type EntityManager,
  type EntityTarget,
  type ObjectLiteral,
  type QueryRunner,
  Repository,
  TreeRepository,
} from 'typeorm';
import { entryOf } from '../../../core/memoize.js';
import { OrmValue } from '../../../core/tables/connection.js';
import { connectionTo } from '../connection.js';
import { facadeMaker } from './facade.js';
import type { Guard } from './guard.js';
import { amountOf, remove, save } from './persist.js';
import { refuse } from './refuse.js';
import { guardAllLazyRelations } from './relations.js';

type Target = EntityTarget<ObjectLiteral>;

const managerFacade = facadeMaker<EntityManager>({
  kind: 'EntityManager',
  inherited: [
    ...'find findBy findAndCount findAndCountBy findOne findOneBy findOneOrFail findOneByOrFail findByIds findOneById'.split(
      ' ',
    ),
    ...'exists existsBy count countBy sum average minimum maximum callAggregateFun createQueryBuilder hasId getId'.split(
      ' ',
    ),
    ...'insert upsert update updateAll delete deleteAll softDelete normalizeAndValidateWhereCriteria'.split(' '),
  ],
  forwarded: ['@instanceof', 'release'],
});

const runnerFacade = facadeMaker<QueryRunner>({
  kind: 'QueryRunner',
  inherited: [],
  forwarded: [
    'isReleased',
    'isTransactionActive',
    'data',
    'startTransaction',
    'commitTransaction',
    'rollbackTransaction',
    'release',
  ],
});

export function guardManager(guard: Guard, source: DataSource, plain: EntityManager): EntityManager {
  const { queryRunner: runner } = plain;
  const repositories = new Map<Target, Repository<ObjectLiteral>>();
  const withGuardedRelations = <T>(target: Target, records: T): T => {
    guardAllLazyRelations(guard, runner, source.getMetadata(target), records);
    return records;
  };
  const changeBy = (sign: '+' | '-') => async (target: Target, where: object, field: string, value: unknown) => {
    const column = source.getMetadata(target).findColumnWithPropertyPathStrict(field);
    if (!column || column.embeddedMetadata)
      refuse(`an increment or a decrement of '${field}', which is no column of the entity itself`);
    const sql = `${source.driver.escape(column.databaseName)} ${sign} ${amountOf(value)}`;
    return manager.update(target, where, { [field]: new OrmValue(() => sql) });
  };
  const manager: EntityManager = managerFacade(plain, {
    connection: source,
    dataSource: source,
    queryRunner:
      runner &&
      runnerFacade(runner, {
        connection: source,
        dataSource: source,
        get manager() {
          return manager;
        },
        // TypeORM's gives the driver's own connection.
        connect: async () => void (await runner.connect()),
      }),
    transaction(...given: unknown[]) {
      const guarded = given.map((each) =>
        typeof each === 'function'
          ? (inside: EntityManager) =>
              (each as (manager: EntityManager) => unknown)(guard.managerOn(inside.queryRunner))
          : each,
      );
      return plain.transaction(...(guarded as Parameters<EntityManager['transaction']>));
    },
    getRepository: (target: Target) =>
      entryOf(repositories, target, () => new Repository(target, manager, manager.queryRunner)),
    withRepository: (repository: Repository<ObjectLiteral>) => repositoryOn(manager, repository),
    create: (target: Target, values?: ObjectLiteral) => withGuardedRelations(target, plain.create(target, values)),
    merge: (target: Target, into: ObjectLiteral, ...values: ObjectLiteral[]) =>
      withGuardedRelations(target, plain.merge(target, into, ...values)),
    async preload(target: Target, values: ObjectLiteral) {
      const entity = source.getMetadata(target);
      const found =
        entity.hasAllPrimaryKeys(values) && (await manager.findOneBy(target, entity.getEntityIdMap(values)!));
      return found ? manager.merge(target, found, values) : undefined;
    },
    save: (...given: unknown[]) => save(guard, runner, given),
    remove: (...given: unknown[]) => remove(guard, runner, given, false),
    softRemove: (...given: unknown[]) => remove(guard, runner, given, true),
    increment: changeBy('+'),
    decrement: changeBy('-'),
  });
  return manager;
}

/** A repository does everything through its manager, so a copy on a guarded one is guarded, with its own methods. */
export function repositoryOn<R extends Repository<ObjectLiteral>>(manager: EntityManager, repository: R): R {
  const copy = Object.create(Object.getPrototypeOf(repository) as object) as Record<string, unknown>;
  const refusing = (name: string, fix?: string) => () => refuse(`${repository.constructor.name}.${name}`, fix);
  for (const [name, value] of Object.entries(repository) as [string, unknown][]) {
    const isClient = connectionTo(value) !== undefined || value instanceof Repository;
    if (['target', 'manager', 'queryRunner'].includes(name) || !(isClient || typeof value === 'function'))
      copy[name] = value;
    else if (!isClient)
      copy[name] = refusing(`${name}(), a property that may be bound to the plain repository`, 'Make it a method.');
    else
      Object.defineProperty(copy, name, {
        get: refusing(`${name}, which holds a client of its own`, 'Use this.manager.'),
      });
  }
  if (repository instanceof TreeRepository) {
    for (const name of Object.getOwnPropertyNames(TreeRepository.prototype))
      if (name !== 'constructor') Object.defineProperty(copy, name, { value: refusing(`${name}()`) });
  }
  return Object.assign(copy, { manager, queryRunner: manager.queryRunner }) as unknown as R;
}
