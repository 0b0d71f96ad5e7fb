import { type DataSource, type EntityManager, type ObjectLiteral, Repository } from 'typeorm';
import { AuthzError, kindOf } from '../../../core/errors.js';
import { watchRules } from '../../../core/evaluation/in-rule.js';
import { Authorizer } from '../../../core/questions/authorizer.js';
import { isObject } from '../../../core/values.js';
import { connectionTo } from '../connection.js';
import { sourceOf } from '../data-source.js';
import { plainOf } from '../plain-client.js';
import { guardFor } from './data-source.js';
import { repositoryOn } from './manager.js';
import { withGuardedProviders } from './module.js';

/**
 * A client of the same type that reads only what the caller may read, and writes by the rules of its resources.
 *
 * @param authz The `AuthzService`, for the current caller, or `authz.for(user)`.
 *
 * @example
 * ```ts
 * const tasks = await guarded(dataSource, authz).getRepository(Task).find({ relations: { comments: true } });
 * ```
 */
export function guarded<Client extends DataSource | EntityManager | Repository<ObjectLiteral>>(
  client: Client,
  authz: Authorizer,
): Client;
/**
 * Makes `@InjectRepository()` give guarded repositories, in the module that imports this.
 *
 * @param authz The class `AuthzService`.
 *
 * @example
 * ```ts
 * imports: [guarded(TypeOrmModule.forFeature([Task]), AuthzService)]
 * ```
 */
export function guarded<Module extends { module: unknown; providers?: unknown[] }>(
  feature: Module,
  authz: abstract new (...args: never[]) => Authorizer,
): Module;
export function guarded(client: unknown, authz: unknown): unknown {
  if (!isObject(client) || !('module' in client) || typeof authz !== 'function') return guardClient(client, authz);
  return withGuardedProviders(client, authz, guardClient);
}

function guardClient(client: unknown, authz: unknown): unknown {
  const repository = client instanceof Repository ? (client as Repository<ObjectLiteral>) : undefined;
  const connection = connectionTo(repository?.manager ?? client);
  if (!connection || !(authz instanceof Authorizer)) {
    throw new AuthzError(
      'INVALID_OPTIONS',
      `guarded() was given ${kindOf(client)} and ${kindOf(authz)}. Give a DataSource, an EntityManager or a Repository, and ` +
        'the injected AuthzService or authz.for(user). In imports, give TypeOrmModule.forFeature() and the class AuthzService.',
    );
  }
  watchRules();
  const manager = guardFor(authz)(connection.source).managerOn(
    repository?.queryRunner ?? connection.manager.queryRunner,
  );
  return repository
    ? repositoryOn(manager, repository)
    : plainOf(client) === connection.source
      ? sourceOf(manager)
      : manager;
}
