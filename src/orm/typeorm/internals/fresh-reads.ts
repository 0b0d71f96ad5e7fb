// save() reads each row again, and writes only what differs from that. It takes no options for the read.
import type { EntityManager, EntityMetadata, EntityTarget, ObjectLiteral } from 'typeorm';
import { dialectOf } from '../data-source.js';

/**
 * A stand-in for the manager of a transaction, whose `save` sees the entity's rows as they are. A cached row, or one from
 * the snapshot of MySQL's REPEATABLE READ, could pass a change off as none. Hooks get the real manager.
 */
export function readingFresh(manager: EntityManager, entity: EntityMetadata): EntityManager {
  const getRepository = (target: EntityTarget<ObjectLiteral>): object => {
    const repository = manager.getRepository(target);
    const locks = dialectOf(entity).name === 'mysql' && repository.metadata.tablePath === entity.tablePath;
    return standIn(repository, {
      createQueryBuilder() {
        const builder = repository.createQueryBuilder().cache(false);
        return locks ? builder.setLock('pessimistic_write') : builder;
      },
    });
  };
  const queryRunner = standIn(manager.queryRunner!, { manager: standIn(manager, { getRepository }) });
  return standIn(manager, { queryRunner });
}

function standIn<T extends object>(real: T, members: object): T {
  return Object.assign(Object.create(real) as T, members);
}
