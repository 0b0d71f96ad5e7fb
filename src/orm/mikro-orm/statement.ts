import type { EntityManager } from '@mikro-orm/core';
import { assertKnownKeys, AuthzError, kindOf } from '../../core/errors.js';
import type { Row } from '../../core/values.js';
import type { Dialect } from '../sql/dialects.js';
import type { Meta } from './keys.js';
import type { MikroOrmWhereOptions } from './options.js';
import { dialectOf, quote } from './platform.js';

/** MikroORM 6 adds these to the options of a query, which may be the very object that the adapter is given. */
const WRITTEN_BY_FIND = [
  'logging',
  'loggerContext',
  'orderBy',
  'populate',
  'populateWhere',
  'flushMode',
  'overfetch',
  'failHandler',
  'convertCustomTypes',
  'validate',
];

/** The entity manager, entity and options of one condition or query. */
export class Statement {
  readonly em: EntityManager;
  readonly entity: Meta;
  readonly dialect: Dialect;

  /** `caller` is the function that was given the rest. */
  constructor(
    em: EntityManager,
    entity: unknown,
    readonly options: MikroOrmWhereOptions,
    caller: string,
  ) {
    const given = Object.entries(options).filter(([name]) => !WRITTEN_BY_FIND.includes(name));
    assertKnownKeys(
      Object.fromEntries(given),
      ['filters', 'schema'],
      'INVALID_OPTIONS',
      `The last argument of ${caller}`,
    );
    if (typeof (em as Partial<EntityManager> | undefined)?.getContext !== 'function') {
      throw new AuthzError(
        'INVALID_OPTIONS',
        `${caller} was given ${kindOf(em)} in place of an EntityManager. From a repository, use getEntityManager().`,
      );
    }
    this.em = em.getContext(false);
    const meta = entity ? this.em.getMetadata().find<Row>(entity as string) : undefined;
    if (!meta || meta.embeddable) {
      throw new AuthzError(
        'INVALID_OPTIONS',
        `${caller} was given ${kindOf(entity)} that is no entity of this EntityManager. Give the entity's class or schema.`,
      );
    }
    this.entity = meta;
    this.dialect = dialectOf(em.getPlatform());
  }

  quote(name: string): string {
    return quote(name, this.em.getPlatform());
  }

  schemaOf({ schema }: Meta): string | undefined {
    const { em, options } = this;
    const name = schema && schema !== '*' ? schema : (options.schema ?? em.schema ?? em.config.get('schema'));
    return name === em.getPlatform().getDefaultSchemaName() ? undefined : name;
  }
}
