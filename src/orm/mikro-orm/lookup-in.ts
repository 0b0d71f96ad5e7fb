import type { EntityManager, EntityMetadata, EntityName } from '@mikro-orm/core';
import { AuthzError } from '../../core/errors.js';
import { helperOf } from '../../core/guesses/mikro-orm.js';
import { Lookup, type LookupQuestion } from '../../core/tables/lookup.js';
import { SqlRelations } from '../sql/lookup.js';
import { MikroOrmAdapter } from './adapter.js';
import { describeTable } from './entity-table.js';
import type { MikroOrmWhereOptions } from './options.js';
import type { Sql } from './platform.js';
import { Statement } from './statement.js';

interface Executor {
  execute(query: string, values: unknown[], method: 'all'): Promise<unknown[]>;
}

/**
 * Lets `withLookup()` ask the database about an entity's relations.
 *
 * @param em The entity manager, or a function that gives it at each use. The injected one follows the current request and
 * transaction by itself.
 *
 * @example
 * ```ts
 * role() {
 *   return withLookup(ReadTask, lookupIn(this.em, Task));
 * }
 * ```
 */
export function lookupIn<Entity extends object>(
  em: EntityManager | (() => EntityManager),
  entity: EntityName<Entity>,
  options: MikroOrmWhereOptions = {},
): Lookup {
  const open = (): Statement => new Statement(typeof em === 'function' ? em() : em, entity, options, 'lookupIn()');
  // Reports a mistake at boot.
  if (typeof em !== 'function') open();
  return new Lookup(() => new EntityRelations(open()));
}

/** A virtual entity may well show this table's rows. An entity's subclasses have its root. */
function otherEntity(own: EntityMetadata, other: Partial<EntityMetadata> | undefined): string | undefined {
  const isOther = other?.root && !other.virtual && other.root.tableName !== own.root.tableName;
  return isOther ? other.className : undefined;
}

export class EntityRelations extends SqlRelations<Sql> {
  constructor(private readonly statement: Statement) {
    const { em, entity } = statement;
    super({
      adapter: new MikroOrmAdapter(statement),
      table: describeTable(entity, em.getDriver()),
      otherModelOf: (record) =>
        otherEntity(entity, record.__meta as Partial<EntityMetadata> | undefined) ??
        ((helperOf(record).__em ?? em).config === em.config
          ? undefined
          : `${entity.className} on another MikroORM instance`),
      run: ({ text, values }) => (em as unknown as Executor).execute(text, [...values], 'all'),
    });
  }

  override async answer(questions: readonly LookupQuestion[]): Promise<boolean[][]> {
    // An entity that names its schema is in no other.
    if ((this.statement.entity.schema ?? '*') === '*') {
      for (const { records } of questions) for (const record of records) this.assertSchemaOf(record);
    }
    return super.answer(questions);
  }

  /** In another tenant's schema the same key means another row. */
  private assertSchemaOf(record: Record<string, unknown>): void {
    const { em, entity } = this.statement;
    const { __schema, __originalEntityData } = helperOf(record);
    // A plain row, or an entity that was never stored, is in no schema yet.
    if (!__schema && !__originalEntityData) return;
    const usual = em.getPlatform().getDefaultSchemaName();
    const own = __schema ?? em.config.get('schema') ?? usual;
    if (own === (this.statement.schemaOf(entity) ?? usual)) return;
    const name = own ? `the schema '${own}'` : 'the default schema';
    throw new AuthzError(
      'INVALID_RESOURCE',
      `withLookup() was given a ${entity.className} from ${name}, but looks in another. Give lookupIn() an ` +
        "entity manager with that schema, or the 'schema' option.",
    );
  }
}
