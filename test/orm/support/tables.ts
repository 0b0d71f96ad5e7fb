import { COLLATIONS, type Database, type Dialect } from './databases.js';
import { boards, members, shares, topics } from './rows.js';

/** Prisma can't name a collation in a query, so it gets a second set of tables whose own collation is exact. */
export type Prefix = '' | 'exact_';

export function typesIn({ dialect, flavor = 'mariadb' }: Database) {
  const exact = `varchar(80) COLLATE ${COLLATIONS[flavor].exact}`;
  return {
    postgres: { text: 'text COLLATE "und-x-icu"', exact: 'text COLLATE "C"', uuid: 'uuid', time: 'timestamptz(6)' },
    mysql: { text: 'varchar(80)', exact, uuid: 'char(36)', time: 'datetime(6)' },
    sqlite: { text: 'text COLLATE NOCASE', exact: 'text', uuid: 'text', time: 'datetime' },
  }[dialect];
}

export async function createTables(database: Database): Promise<void> {
  const { dialect } = database;
  const states = "ENUM ('open', 'draft', 'closed')";
  if (dialect === 'postgres') await database.query(`CREATE TYPE state AS ${states}`);
  const state = { postgres: 'state', mysql: states, sqlite: 'text' }[dialect];
  for (const prefix of ['', 'exact_'] as const) {
    const { time, uuid } = typesIn(database);
    const text = typesIn(database)[prefix ? 'exact' : 'text'];
    const tables = {
      boards: `name ${text}, open boolean`,
      members: `board_id integer, user_id integer, role ${text}`,
      shares: `topic_id integer, user_id integer, group_id ${text}, action ${text}`,
      topics: `author_id integer, title ${text}, "order" integer, score double precision, locked boolean, big bigint,
        uid ${prefix && dialect === 'mysql' ? text : uuid}, created_at ${time}, created_ms bigint, due_on date,
        state ${state}, owner_id integer, "group" ${text}, owner_actions ${text}, group_actions ${text},
        other_actions ${text}, board_id integer, parent_id integer, touched integer DEFAULT 0`,
    };
    for (const [name, columns] of Object.entries(tables)) {
      await database.query(`CREATE TABLE ${prefix}${name} (id integer PRIMARY KEY, ${columns})`);
    }
    await database.query(`CREATE INDEX ${prefix}topics_title ON ${prefix}topics (title)`);
    await insert(database, `${prefix}boards`, boards, (row) => [row.id, row.name, row.open]);
    await insert(database, `${prefix}members`, members, (row) => [row.id, row.boardId, row.userId, row.role]);
    await insert(database, `${prefix}shares`, shares, (row) => [
      row.id,
      row.topicId,
      row.userId,
      row.groupId,
      row.action,
    ]);
    await resetTopics(database, prefix);
    if (dialect === 'postgres') await database.query(`ANALYZE ${prefix}topics`);
  }
}

export async function resetTopics(database: Database, prefix: Prefix): Promise<void> {
  await database.query(`DELETE FROM ${prefix}topics`);
  await insert(database, `${prefix}topics`, topics, (row) => [
    ...[row.id, row.authorId, row.title, row.rank, row.score, row.locked, row.big?.toString(), row.uid],
    ...[row.createdAt && storedTime(row.createdAt, row.id % 2 === 0, database.dialect), row.createdAt?.getTime()],
    ...[row.dueOn?.toISOString().slice(0, 10), row.state, row.ownerId, row.groupId],
    ...[row.ownerActions, row.groupActions, row.otherActions, row.boardId, row.parentId, 0],
  ]);
}

/** With `otherwise`, in another form that reads back as the same Date: with microseconds, or with no fraction. */
export function storedTime(date: Date, otherwise: boolean, dialect: Dialect): string {
  const text = date.toISOString().slice(0, -1).replace('T', ' ');
  if (dialect === 'sqlite') return otherwise ? text.replace('.000', '') : text;
  return `${text}${otherwise ? '750' : ''}${dialect === 'postgres' ? '+00' : ''}`;
}

export async function insert<T>(
  database: Database,
  table: string,
  rows: T[],
  valuesOf: (row: T) => unknown[],
): Promise<void> {
  const values = rows.map(valuesOf);
  const tuples = values.map((row) => `(${row.map(() => '?').join()})`);
  await database.query(
    `INSERT INTO ${table} VALUES ${tuples.join()}`,
    values.flat().map((value) => value ?? null),
  );
}
