import { mkdtempSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { EntitySchema, MikroORM, types } from '@mikro-orm/core';
import { toMikroOrmWhere } from 'nestjs-authz/mikro-orm';
import type { Database, Dialect, Engine } from '../support/databases.js';
import { STATES } from '../support/rows.js';
import { idsOf } from '../support/rules.js';
import type { Subject } from './subject.js';

const DRIVERS = {
  postgres: async () => (await import('@mikro-orm/postgresql')).PostgreSqlDriver,
  async mariadb() {
    const { MariaDbDriver, MariaDbKnexDialect }: any = await import('@mikro-orm/mariadb');
    // MikroORM 6 would load this project's newer `mariadb`, whose results it misreads, in place of the one that it pins.
    const pinned = createRequire(createRequire(import.meta.url).resolve('@mikro-orm/mariadb'));
    if (MariaDbKnexDialect) MariaDbKnexDialect.prototype._driver = () => pinned('mariadb/callback');
    return MariaDbDriver;
  },
  // Only the stacks that run on MySQL install it.
  mysql: async () => (await import('@mikro-orm/mysql' as string)).MySqlDriver,
  sqlite: async () => (await import('@mikro-orm/libsql')).LibSqlDriver,
};

export async function connectMikroOrm(
  { dialect, flavor, url }: Pick<Database, 'dialect' | 'flavor' | 'url'>,
  entities: unknown[],
  more: object = {},
): Promise<MikroORM<any>> {
  return MikroORM.init({
    driver: await DRIVERS[flavor ?? dialect](),
    ...(dialect === 'sqlite' ? { dbName: url } : { clientUrl: url }),
    entities,
    forceUtcTimezone: true,
    ensureDatabase: false,
    discovery: { warnWhenNoEntities: false },
    ...more,
  } as any);
}

/** MikroORM 6 has no driver for sql.js, so it meets SQLite through libSQL. */
export const libSql: Engine = {
  name: 'libSQL',
  dialect: 'sqlite',
  async open() {
    const folder = mkdtempSync(join(tmpdir(), 'authz-libsql-'));
    const url = join(folder, 'db');
    const orm = await connectMikroOrm({ dialect: 'sqlite', url }, []);
    const query = (sql: string, values: unknown[] = []) =>
      orm.em.getConnection().execute(sql, values, /^select/i.test(sql) ? 'all' : 'run');
    await query('PRAGMA synchronous = OFF');
    return {
      dialect: 'sqlite',
      url,
      query,
      async close() {
        await orm.close();
        rmSync(folder, { recursive: true });
      },
    };
  },
};

/** An entity whose properties are optional unless they say otherwise. */
export function entity(name: string, tableName: string, properties: Record<string, object>, more: object = {}): any {
  const optional = Object.entries(properties).map(([field, each]) => [
    field,
    { nullable: !('primary' in each), ...each },
  ]);
  return new EntitySchema({ name, tableName, properties: Object.fromEntries(optional), ...more } as any);
}

export const id = { type: 'integer', primary: true, autoincrement: false };
export const number = { type: 'integer' };
export const text = { type: 'string' };
export const toOne = (entity: () => unknown, more: object = {}) => ({ kind: 'm:1', entity, ...more });
export const toMany = (entity: () => unknown, mappedBy: string, more: object = {}) => ({
  kind: '1:m',
  entity,
  mappedBy,
  ...more,
});

function entitiesFor(dialect: Dialect) {
  const Topic: any = entity('Topic', 'topics', {
    ...{ id, authorId: number, title: text, rank: { ...number, fieldName: 'order' }, ownerId: number },
    ...{ ownerActions: text, groupActions: text, otherActions: text, touched: number },
    score: { type: 'double', runtimeType: 'number' },
    locked: { type: 'boolean' },
    big: { type: new types.bigint('bigint') },
    uid: { type: dialect === 'postgres' ? 'uuid' : 'string' },
    createdAt: { type: 'datetime' },
    state: { enum: true, items: [...STATES] },
    groupId: { ...text, fieldName: 'group' },
    boardId: { ...number, persist: false },
    board: toOne(() => Board),
    parent: toOne(() => Topic),
    shares: toMany(() => Share, 'topic'),
  });
  const Board: any = entity('Board', 'boards', {
    ...{ id, name: text, open: { type: 'boolean' } },
    members: toMany(() => Member, 'board'),
  });
  const Member = entity('Member', 'members', { id, userId: number, role: text, board: toOne(() => Board) });
  const Share = entity('Share', 'shares', {
    id,
    userId: number,
    groupId: text,
    action: text,
    topic: toOne(() => Topic),
  });
  return { Topic, Board, Member, Share };
}

export async function connectTopics(database: Database) {
  const entities = entitiesFor(database.dialect);
  return { orm: await connectMikroOrm(database, Object.values(entities)), ...entities };
}

export const mikroOrm: Subject = {
  name: 'MikroORM',
  knowsColumns: true,
  async connect(database) {
    const { orm, Topic } = await connectTopics(database);
    const where = (filter: any) => toMikroOrmWhere<any>(filter, orm.em, Topic);
    return {
      ids: async (filter, offset, limit) =>
        idsOf(
          await orm.em.fork().find(Topic, where(filter), { fields: ['id'], orderBy: { id: 'asc' }, offset, limit }),
        ),
      count: (filter) => orm.em.fork().count(Topic, where(filter)),
      update: (filter) => orm.em.fork().nativeUpdate(Topic, where(filter), { touched: 1 }),
      delete: (filter) => orm.em.fork().nativeDelete(Topic, where(filter)),
      close: () => orm.close(),
    };
  },
};
