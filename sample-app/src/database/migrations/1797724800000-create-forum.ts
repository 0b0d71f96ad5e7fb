import type { MigrationInterface, QueryRunner } from 'typeorm';

export class CreateForum1797724800000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    const postgres = runner.dataSource.options.type === 'postgres';
    const key = postgres ? 'serial PRIMARY KEY' : 'integer PRIMARY KEY AUTOINCREMENT';
    const time = postgres ? 'timestamptz' : 'datetime';
    const statements = [
      `CREATE TABLE settings (name text PRIMARY KEY, value text NOT NULL)`,
      `CREATE TABLE users (
        id ${key},
        name text NOT NULL UNIQUE,
        "passwordHash" text NOT NULL,
        "isAdmin" boolean NOT NULL)`,
      `CREATE TABLE boards (
        "boardId" ${key},
        name text NOT NULL,
        description text NOT NULL,
        private boolean NOT NULL)`,
      `CREATE TABLE topics (
        id ${key},
        "boardId" integer NOT NULL REFERENCES boards,
        "authorId" integer NOT NULL REFERENCES users,
        title text NOT NULL,
        body text NOT NULL,
        draft boolean NOT NULL,
        "createdAt" ${time} NOT NULL)`,
      `CREATE INDEX topics_by_board ON topics ("boardId", id)`,
      `CREATE TABLE replies (
        id ${key},
        "topicId" integer NOT NULL REFERENCES topics ON DELETE CASCADE,
        "authorId" integer NOT NULL REFERENCES users,
        body text NOT NULL,
        "createdAt" ${time} NOT NULL)`,
      `CREATE INDEX replies_by_topic ON replies ("topicId", id)`,
      `CREATE TABLE roles (name text PRIMARY KEY, parents text NOT NULL)`,
      `CREATE TABLE rules (
        id ${key},
        role text NOT NULL REFERENCES roles ON DELETE CASCADE,
        effect text NOT NULL CHECK (effect IN ('allow', 'deny')),
        action text NOT NULL,
        boards text NOT NULL CHECK (boards IN ('all', 'public')),
        UNIQUE (role, effect, action, boards))`,
      `CREATE TABLE grants (
        id ${key},
        "userId" integer NOT NULL REFERENCES users ON DELETE CASCADE,
        role text NOT NULL REFERENCES roles ON DELETE CASCADE,
        "boardId" integer REFERENCES boards ON DELETE CASCADE)`,
      `CREATE UNIQUE INDEX grants_by_user ON grants ("userId", role, COALESCE("boardId", 0))`,
    ];
    if (postgres) {
      statements.push(
        `CREATE TABLE sessions (sid text PRIMARY KEY, sess json NOT NULL, expire timestamptz NOT NULL)`,
        `CREATE INDEX sessions_by_expiry ON sessions (expire)`,
      );
    }
    for (const statement of statements) await runner.query(statement);
  }

  async down(runner: QueryRunner): Promise<void> {
    const tables = ['sessions', 'grants', 'rules', 'roles', 'replies', 'topics', 'boards', 'users', 'settings'];
    for (const table of tables) await runner.query(`DROP TABLE IF EXISTS ${table}`);
  }
}
