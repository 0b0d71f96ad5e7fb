import pg from 'pg';
import { dropDatabase } from '../../support/drop-database.js';
import type { Database } from './databases.js';

/** Runs `work` with another database on the same PostgreSQL server, which `sql` has filled. */
export async function withSecondDatabase(
  first: Database,
  sql: string,
  work: (url: string) => Promise<void>,
): Promise<void> {
  const name = `authz_second_${process.pid}`;
  const url = Object.assign(new URL(first.url), { pathname: `/${name}` }).href;
  await first.query(`CREATE DATABASE ${name}`);
  try {
    const client = new pg.Client(url);
    await client.connect();
    await client.query(sql).finally(() => client.end());
    await work(url);
  } finally {
    await dropDatabase(first.query, name);
  }
}

/** PGlite speaks PostgreSQL too, but has only one database. */
export const hasServer = (dialect: string): boolean => dialect === 'postgres' && !process.env.AUTHZ_PGLITE;
