import type { EntityManager, EntityMetadata, EntityName } from '@mikro-orm/core';
import { assertKnownKeys, AuthzError, kindOf } from '../../core/errors.js';
import { type Dialect, DIALECTS } from '../sql/dialects.js';
import type { Syntax } from '../sql/table.js';
import type { MikroOrmWhereOptions } from './options.js';

/** A piece of SQL, with a value for each `?`. */
export interface Sql {
  readonly text: string;
  readonly values: readonly unknown[];
}

/** Any entity's metadata. */
export type Meta = EntityMetadata<Record<string, unknown>>;

const DIALECT_OF: readonly (readonly [RegExp, Dialect])[] = [
  [/PostgreSqlPlatform$/, DIALECTS.postgres],
  [/MySqlPlatform$/, DIALECTS.mysql],
  [/SqlitePlatform$/, DIALECTS.sqlite],
];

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

export function sql(texts: readonly string[], ...pieces: readonly (Sql | string)[]): Sql {
  const values: unknown[] = [];
  let text = texts[0]!;
  pieces.forEach((piece, index) => {
    if (typeof piece !== 'string') for (const value of piece.values) values.push(value);
    text += (typeof piece === 'string' ? piece : piece.text) + texts[index + 1];
  });
  return { text, values };
}

/** What all the tables of one condition or query share. */
export class Statement implements Syntax<Sql> {
  readonly em: EntityManager;
  readonly entity: Meta;
  readonly dialect: Dialect;
  readonly tag = sql;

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
    const meta = entity ? this.metaOf(entity) : undefined;
    if (!meta || meta.embeddable) {
      throw new AuthzError(
        'INVALID_OPTIONS',
        `${caller} was given ${kindOf(entity)} that is no entity of this EntityManager. Give the entity's class or schema.`,
      );
    }
    this.entity = meta;
    this.dialect = dialectOf(em.getPlatform());
  }

  readonly param = (value: unknown): Sql => ({
    text: '?',
    values: [typeof value === 'bigint' ? String(value) : value],
  });

  metaOf(entity: unknown): Meta | undefined {
    return this.em.getMetadata().find(entity as EntityName<Record<string, unknown>> as string);
  }

  quote(name: string): string {
    if (!name.includes('?')) return this.em.getPlatform().quoteIdentifier(name);
    throw new AuthzError('UNSUPPORTED_FILTER', `MikroORM takes the '?' in the name '${name}' for a value. Rename it.`);
  }

  schemaOf({ schema }: Meta): string | undefined {
    const { em, options } = this;
    const name = schema && schema !== '*' ? schema : (options.schema ?? em.schema ?? em.config.get('schema'));
    return name === em.getPlatform().getDefaultSchemaName() ? undefined : name;
  }
}

function dialectOf(platform: object): Dialect {
  for (let type = platform.constructor; type.name; type = Object.getPrototypeOf(type) as typeof type) {
    const found = DIALECT_OF.find(([name]) => name.test(type.name));
    if (found) return found[1];
  }
  throw new AuthzError(
    'UNSUPPORTED_FILTER',
    `Filters can't be written for MikroORM's ${platform.constructor.name}, only for PostgreSQL, MySQL, MariaDB and ` +
      'SQLite. Load the rows and pass them to authz.filter().',
  );
}
