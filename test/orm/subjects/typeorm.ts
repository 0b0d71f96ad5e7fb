import { applyFilter, toFindWhere } from 'nestjs-authz/typeorm';
import { DataSource, type DataSourceOptions, EntitySchema, type EntitySchemaColumnOptions } from 'typeorm';
import type { Database, Dialect } from '../support/databases.js';
import { type Board, type Member, type Share, STATES, type Topic } from '../support/rows.js';
import { idsOf } from '../support/rules.js';
import type { Subject } from './subject.js';

export function connectTypeOrm(
  database: Database,
  entities: DataSourceOptions['entities'],
  more: object = {},
): Promise<DataSource> {
  const { url, sqlite } = database;
  // Lets TypeORM open the database that the test has filled, and keeps it from closing it.
  const driver = {
    Database: function () {
      return Object.create(sqlite!, { close: { value: () => {} } });
    },
  };
  const options = {
    postgres: { type: 'postgres', url, poolSize: 1, installExtensions: false },
    mysql: { type: database.flavor, url, timezone: 'Z' },
    // A file is opened with the driver that only TypeORM 0.3 has.
    sqlite: sqlite ? { type: 'sqljs', driver } : { type: 'sqlite', database: url },
  } as const;
  return new DataSource({ ...options[database.dialect], entities, ...more } as DataSourceOptions).initialize();
}

function entitiesFor(dialect: Dialect): EntitySchema[] {
  const column = (type: EntitySchemaColumnOptions['type'], name?: string) => ({ type, name, nullable: true });
  const id = { type: Number, primary: true };
  const toOne = (target: string, name: string) => ({ type: 'many-to-one', target, joinColumn: { name } }) as const;
  const toMany = (target: string, inverseSide: string) => ({ type: 'one-to-many', target, inverseSide }) as const;
  const transformer = {
    to: (value?: bigint | null) => value?.toString(),
    from: (value: string | null) => (value === null ? null : BigInt(value)),
  };
  return [
    new EntitySchema<Topic & { touched: number }>({
      name: 'Topic',
      tableName: 'topics',
      columns: {
        id,
        authorId: column(Number, 'author_id'),
        title: column(String),
        rank: column(Number, 'order'),
        score: column('double precision'),
        locked: column(Boolean),
        big: { ...column('bigint'), transformer },
        uid: column(dialect === 'postgres' ? 'uuid' : String),
        createdAt: column(dialect === 'postgres' ? 'timestamptz' : Date, 'created_at'),
        state: { type: 'simple-enum', enum: STATES },
        ownerId: column(Number, 'owner_id'),
        groupId: column(String, 'group'),
        ownerActions: column(String, 'owner_actions'),
        groupActions: column(String, 'group_actions'),
        otherActions: column(String, 'other_actions'),
        boardId: column(Number, 'board_id'),
        touched: column(Number),
      },
      relations: {
        board: toOne('Board', 'board_id'),
        parent: toOne('Topic', 'parent_id'),
        shares: toMany('Share', 'topic'),
      },
    }),
    new EntitySchema<Board>({
      name: 'Board',
      tableName: 'boards',
      columns: { id, name: column(String), open: column(Boolean) },
      relations: { members: toMany('Member', 'board') },
    }),
    new EntitySchema<Member & { board: Board }>({
      name: 'Member',
      tableName: 'members',
      columns: { id, userId: column(Number, 'user_id'), role: column(String) },
      relations: { board: toOne('Board', 'board_id') },
    }),
    new EntitySchema<Share & { topic: Topic }>({
      name: 'Share',
      tableName: 'shares',
      columns: { id, userId: column(Number, 'user_id'), groupId: column(String, 'group_id'), action: column(String) },
      relations: { topic: toOne('Topic', 'topic_id') },
    }),
  ];
}

export async function topicRepository(database: Database) {
  const source = await connectTypeOrm(database, entitiesFor(database.dialect));
  return { repository: source.getRepository<Topic & { touched: number }>('Topic'), close: () => source.destroy() };
}

export const typeOrmBuilder: Subject = {
  name: "TypeORM's query builder",
  knowsColumns: true,
  async connect(database) {
    const { repository, close } = await topicRepository(database);
    const select = () => repository.createQueryBuilder('topic').select('topic.id');
    return {
      ids: async (filter, skip, take) =>
        idsOf(await applyFilter(select(), filter).orderBy('topic.id').skip(skip).take(take).getMany()),
      count: (filter) => applyFilter(select(), filter).getCount(),
      update: (filter) => applyFilter(repository.createQueryBuilder().update().set({ touched: 1 }), filter).execute(),
      delete: (filter) => applyFilter(repository.createQueryBuilder().delete(), filter).execute(),
      close,
    };
  },
};

export const typeOrmFind: Subject = {
  name: "TypeORM's find options",
  knowsColumns: true,
  async connect(database) {
    const { repository, close } = await topicRepository(database);
    const options = { select: { id: true }, order: { id: 'ASC' } } as const;
    return {
      ids: async (filter, skip, take) =>
        idsOf(await repository.find({ ...options, where: toFindWhere(filter, repository), skip, take })),
      count: (filter) => repository.count({ where: toFindWhere(filter, repository) }),
      update: (filter) => repository.update(toFindWhere(filter, repository), { touched: 1 }),
      delete: (filter) => repository.delete(toFindWhere(filter, repository)),
      close,
    };
  },
};
