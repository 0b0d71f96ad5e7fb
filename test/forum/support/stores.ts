import { randomBytes } from 'node:crypto';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import pg from 'pg';
import { dropDatabase } from '../../support/drop-database.js';

const SERVER = process.env.AUTHZ_POSTGRES_URL ?? 'postgres://postgres@127.0.0.1:5432/postgres';

/** An empty database of the test's own, and the variables that point the forum at it. */
export interface Store {
  env: { DATABASE_URL: string; DATABASE_FILE: string };
  remove(): Promise<unknown>;
}

export async function embeddedStore(): Promise<Store> {
  const folder = await mkdtemp(join(tmpdir(), 'authz-forum-'));
  return {
    env: { DATABASE_URL: '', DATABASE_FILE: join(folder, 'forum.sqlite') },
    remove: () => rm(folder, { recursive: true }),
  };
}

export async function postgresStore(): Promise<Store> {
  const name = `authz_forum_${randomBytes(6).toString('hex')}`;
  await query(SERVER, `CREATE DATABASE ${name}`);
  return {
    env: { DATABASE_URL: Object.assign(new URL(SERVER), { pathname: name }).href, DATABASE_FILE: '' },
    remove: () => dropDatabase((sql) => query(SERVER, sql), name),
  };
}

export async function query(url: string, sql: string): Promise<any[]> {
  const client = new pg.Client(url);
  await client.connect();
  try {
    return (await client.query(sql)).rows;
  } finally {
    await client.end();
  }
}
