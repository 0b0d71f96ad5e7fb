// The tracker's lists on MariaDB, or on MySQL if AUTHZ_MYSQL_URL is set. All SQL adapters write the same SQL as TypeORM's.
import { createConnection } from 'mysql2/promise';
import { typeOrmPages } from './page-orms.mjs';
import { timePages, trackerLists } from './pages.mjs';
import { withTypeOrm } from './resource-orms.mjs';
import { trackerSql } from './tracker.mjs';

const SERVER = process.env.AUTHZ_MYSQL_URL ?? process.env.AUTHZ_MARIADB_URL ?? 'mysql://root@127.0.0.1:3306';
const TIMED_OUT = [1969, 3024];

const quoted = (sql) => sql.replaceAll('"', '`');
const numbers = (count) =>
  `(WITH RECURSIVE n (id) AS (SELECT 1 UNION ALL SELECT id + 1 FROM n WHERE id < ${count}) SELECT id FROM n)`;

export async function timeMysql({ database, ...options }) {
  const { size, cleanUps } = options;
  const client = await createConnection(SERVER);
  cleanUps.push(() => client.end());
  await client.query(`CREATE DATABASE ${database}`);
  cleanUps.push(() => client.query(`DROP DATABASE ${database}`));
  await client.query(`USE ${database}`);
  const [[{ version }]] = await client.query('SELECT version() AS version');
  const isMariaDb = version.includes('MariaDB');
  await client.query(`SET ${isMariaDb ? 'max_recursive_iterations' : 'cte_max_recursion_depth'} = ${size}`);
  for (const sql of trackerSql(size, numbers)) await client.query(quoted(sql));
  await client.query('ANALYZE TABLE Org, Admin, Project, Member, Task');

  async function query(sql, patience) {
    await client.query(
      isMariaDb ? `SET max_statement_time = ${patience / 1000}` : `SET max_execution_time = ${patience}`,
    );
    return client.query(sql).catch((error) => (TIMED_OUT.includes(error.errno) ? undefined : Promise.reject(error)));
  }
  const orm = await withTypeOrm(Object.assign(new URL(SERVER), { pathname: `/${database}` }).href, 'mysql');
  cleanUps.push(orm.close);
  const orms = { TypeORM: typeOrmPages(orm.client) };
  await timePages(`${size.toLocaleString('en')} tasks on ${version}`, trackerLists(size, false), {
    ...options,
    orms,
    query,
    quoted,
  });
}
