import type { DataSource, EntityManager, EntityTarget, ObjectLiteral, QueryRunner, ReplicationMode } from 'typeorm';
import { memoize } from '../../../core/memoize.js';
import type { Authorizer } from '../../../core/questions/authorizer.js';
import { dialectOfSource, sourceOf } from '../data-source.js';
import { plainOf } from '../plain-client.js';
import { guardBuilder } from './builders.js';
import { facadeMaker } from './facade.js';
import { type Guard, guards } from './guard.js';
import { guardManager } from './manager.js';
import { refuse } from './refuse.js';

const sourceFacade = facadeMaker<DataSource>({
  kind: 'DataSource',
  inherited: ['getRepository', 'transaction'],
  forwarded: [
    ...'@instanceof name options isInitialized isConnected driver logger namingStrategy metadataTableName'.split(' '),
    ...'entityMetadatas entityMetadatasMap hasMetadata getMetadata getManyToManyMetadata defaultReplicationModeForReads'.split(
      ' ',
    ),
  ],
});

export const guardFor = memoize((authz: Authorizer) => memoize((source: DataSource) => guardSource(source, authz)));

function guardSource(source: DataSource, authz: Authorizer): Guard {
  dialectOfSource(source);
  const managerOf = memoize((plain: EntityManager) => guardManager(guard, facade, plain));
  const guard: Guard = {
    source,
    client: { ask: (weight, answer) => authz.ask(weight, answer), owns: ({ namespace }) => namespace === 'typeorm' },
    managerOn(given) {
      const runner = plainOf(given);
      if (runner && sourceOf(runner.manager) !== source) refuse('a runner of another data source', 'Guard that one.');
      return managerOf(runner?.manager ?? source.manager);
    },
  };
  const guardedRunner = (runner: QueryRunner | undefined): QueryRunner | undefined =>
    runner && guard.managerOn(runner).queryRunner;
  const facade: DataSource = sourceFacade(source, {
    get manager() {
      return guard.managerOn(undefined);
    },
    // applyFilter() looks for it.
    queryResultCache: undefined,
    createQueryRunner: (mode?: ReplicationMode) => guardedRunner(source.createQueryRunner(mode)),
    createQueryBuilder(first?: EntityTarget<ObjectLiteral> | QueryRunner, alias?: string, runner?: QueryRunner) {
      const given = alias ? [first, alias, guardedRunner(runner)] : [guardedRunner(first as QueryRunner | undefined)];
      return guardBuilder(source.createQueryBuilder.apply(facade, given as []));
    },
  });
  guards.set(facade, guard);
  return guard;
}
