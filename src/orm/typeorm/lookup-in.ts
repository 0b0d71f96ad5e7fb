import type { EntityManager, EntityMetadata, ObjectLiteral, Repository } from 'typeorm';
import { getMetadataArgsStorage } from 'typeorm';
import { assertKnownKeys, AuthzError, kindOf } from '../../core/errors.js';
import { Lookup, type Relations } from '../../core/tables/lookup.js';
import type { SqlText } from '../sql/adapter.js';
import { SqlRelations } from '../sql/lookup.js';
import { sourceOf } from './data-source.js';
import { describeTable } from './entity-table.js';
import { plainOf } from './plain-client.js';
import { type Loading, Statement } from './statement.js';

/**
 * Lets `withLookup()` ask the database about the relations of a repository's entity.
 *
 * @param repository The repository, or a function that gives it at each use, such as that of the current transaction.
 *
 * @example
 * ```ts
 * role() {
 *   return withLookup(ReadTask, lookupIn(this.tasks));
 * }
 * ```
 */
export function lookupIn<Entity extends ObjectLiteral>(
  repository: Repository<Entity> | (() => Repository<Entity>),
  options: {
    /** Counts soft-deleted related rows, as the find option of this name does. */
    withDeleted?: boolean;
  } = {},
): Lookup {
  assertKnownKeys(options, ['withDeleted'], 'INVALID_OPTIONS', 'The second argument of lookupIn()');
  if (typeof repository !== 'function') assertRepository(repository);
  return new Lookup(() => {
    const current = typeof repository === 'function' ? repository() : repository;
    assertRepository(current);
    return relationsOf(current.metadata, plainOf(current.manager), options);
  });
}

export function relationsOf(entity: EntityMetadata, manager: EntityManager, loading: Loading): Relations {
  const statement = new Statement(entity, 'authz_', loading);
  return new SqlRelations<SqlText>({
    adapter: statement,
    table: describeTable(entity),
    otherModelOf: ({ constructor }) => otherEntity(entity, constructor),
    // Unlike find(), this reads the primary. The third argument is for TypeORM 0.3.
    run: ({ text }) =>
      manager.query(
        ...sourceOf(entity).driver.escapeQueryWithParameters(text, statement.parameters(), ...([{}] as unknown as [])),
      ),
  });
}

/** The nearest class that is an entity tells the table. A view may well show this table's rows. */
function otherEntity(own: EntityMetadata, type: unknown): string | undefined {
  if (type === own.target || type === Object || typeof type !== 'function') return undefined;
  const { entityMetadatas, driver } = sourceOf(own);
  const other = entityMetadatas.find(({ target }) => target === type);
  if (other) {
    const [theirs, ours] = [driver.parseTableName(other), driver.parseTableName(own)];
    const isSame = (['database', 'schema', 'tableName'] as const).every((part) => theirs[part] === ours[part]);
    return isSame || other.tableType === 'view' ? undefined : other.name;
  }
  // An entity that this data source does not know belongs to another.
  const isEntity = getMetadataArgsStorage().tables.some(({ target }) => target === type);
  return isEntity ? type.name : otherEntity(own, Object.getPrototypeOf(type));
}

function assertRepository(given: unknown): void {
  if (
    typeof (given as Partial<Repository<ObjectLiteral>> | undefined)?.findOneBy === 'function' &&
    'target' in (given as object)
  )
    return;
  throw new AuthzError(
    'INVALID_OPTIONS',
    `lookupIn() was given ${kindOf(given)}. Give the repository of the entity that is checked, or a function that returns it.`,
  );
}
