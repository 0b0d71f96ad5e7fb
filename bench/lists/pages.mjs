// Times a resource's lists against the best of several queries written by hand, for callers who see from 100 rows to all.
import { deepStrictEqual } from 'node:assert';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { AuthzError, AuthzModule, AuthzService, inherit, not, or, resource, role, via } from 'nestjs-authz';
import { race, rounded, watch } from './measure.mjs';
import { statementOf } from './page-orms.mjs';
import { FEW, MANY, ONE, Viewer } from './relations.mjs';
import { adminOf, CALLERS, Involved, ORGS_OF_ADMINS } from './tracker.mjs';

/** A query by hand that takes longer is not the best. */
const PATIENCE = 2000;

const Root = role('Root', ({ user }) => user.isRoot === true);

/** What a good engineer might write for a user's tasks. No one of them is the fastest for all users. */
function tasksByHand({ id, isRoot }, isPostgres) {
  if (isRoot) return { 'no condition': '1 = 1' };
  const projects = `SELECT "projectId" FROM "Member" WHERE "userId" = ${id} UNION ALL
    SELECT id FROM "Project" WHERE "orgId" IN (SELECT "orgId" FROM "Admin" WHERE "userId" = ${id})`;
  const ids = `SELECT id FROM "Task" WHERE "assigneeId" = ${id} UNION ALL
    SELECT id FROM "Task" WHERE "projectId" IN (SELECT * FROM (${projects}) p)`;
  const eachRow = (end) => `(t."assigneeId" = ${id}
    OR EXISTS (SELECT 1 FROM "Member" m WHERE m."projectId" = t."projectId" AND m."userId" = ${id}${end})
    OR EXISTS (SELECT 1 FROM "Project" p JOIN "Admin" a ON a."orgId" = p."orgId" WHERE p.id = t."projectId" AND a."userId" = ${id}${end}))`;
  return {
    'union of ids': isPostgres ? `t.id = ANY(ARRAY(${ids}))` : `t.id IN (SELECT * FROM (${ids}) i)`,
    'set of projects': `(t."assigneeId" = ${id} OR t."projectId" IN (${projects}))`,
    exists: eachRow(''),
    ...(isPostgres && {
      'array of projects': `(t."assigneeId" = ${id} OR t."projectId" = ANY(ARRAY(${projects})))`,
      'exists, never hashed': eachRow(' OFFSET 0'),
    }),
  };
}

export function trackerLists(size, isPostgres) {
  const list = (user, work = 'page') => ({ user, work, byHand: tasksByHand(user, isPostgres) });
  const member = { id: CALLERS.member({ id: 3, projectId: 50 }) };
  const admins = ORGS_OF_ADMINS.filter((orgs) => orgs < size / 1000);
  return {
    table: 'Task',
    read: or(Root, Involved),
    fields: ['id', 'title', 'assigneeId'],
    lists: {
      member: list(member),
      'member, count': list(member, 'count'),
      'admin of 1 org': list({ id: CALLERS.admin({ orgId: 7 }) }),
      ...Object.fromEntries(admins.map((orgs) => [`admin of ${orgs}`, list({ id: adminOf(orgs) })])),
      'admin of all': list({ id: adminOf('all') }),
      'all, by a role': list({ id: 0, isRoot: true }),
      ...Object.fromEntries(
        admins
          .filter((orgs) => orgs >= 10)
          .map((orgs) => [`admin of ${orgs}, count`, list({ id: adminOf(orgs) }, 'count')]),
      ),
    },
  };
}

/** The shares of the drive stand for bans too. */
export function driveLists(isBan) {
  const list = (id) => {
    const below = `WITH RECURSIVE below (id) AS (SELECT unnest(ARRAY(SELECT folder_id FROM shares WHERE user_id = ${id}))
      UNION SELECT f.id FROM folders f JOIN below ON f.parent_id = below.id) SELECT id FROM below`;
    const above = `EXISTS (WITH RECURSIVE above (id) AS (SELECT t.folder_id
      UNION SELECT f.parent_id FROM folders f JOIN above ON f.id = above.id)
      SELECT 1 FROM above JOIN shares s ON s.folder_id = above.id AND s.user_id = ${id})`;
    const byHand = isBan
      ? { 'walk down': `t.folder_id NOT IN (${below})`, 'walk up': `NOT ${above}` }
      : {
          'walk down': `t.folder_id IN (${below})`,
          'walk down, hashed': `(t.folder_id IN (${below})) IS TRUE`,
          'array of ids': `t.id = ANY(ARRAY(SELECT id FROM files WHERE folder_id = ANY(ARRAY(${below}))))`,
          'walk up': above,
        };
    return { user: { id }, work: 'page', byHand };
  };
  const [walk, what] = [inherit('parent', Viewer), isBan ? 'bans' : 'shares'];
  return {
    table: 'files',
    read: via('folder', isBan ? not(walk) : walk),
    fields: ['id', 'folder_id'],
    lists: { [`one ${what.slice(0, -1)}`]: list(ONE), [`three ${what}`]: list(FEW), [`many ${what}`]: list(MANY) },
  };
}

/** The name of the fastest way, by the best of five runs. */
async function bestOf({ byHand, work }, table, query) {
  const times = [];
  for (const [name, condition] of Object.entries(byHand)) {
    let best = Infinity;
    for (let run = 0; run < 5 && (run === 0 || best < 200); run++) {
      const start = performance.now();
      if (await query(statementOf(table, condition, work), PATIENCE)) best = Math.min(best, performance.now() - start);
    }
    times.push([name, best]);
  }
  return times.sort(([, a], [, b]) => a - b)[0][0];
}

/** `query` runs SQL within a time, and says whether it ended. `quoted` turns SQL into the database's own. */
export async function timePages(title, { table, read, fields, lists }, options) {
  const { orms, query, quoted = (sql) => sql, length, warmUp, proceed, cleanUps, showsSql } = options;
  const results = {};
  for (const [who, list] of Object.entries(lists)) {
    list.best = await bestOf(list, table, (sql, patience) => query(quoted(sql), patience));
    results[who] = { 'best by hand': list.best };
  }
  for (const [name, orm] of Object.entries(orms)) {
    const Rows = resource(orm.tableOf(table), { actions: { read }, fields: { read: fields } });
    class AppModule {}
    Module({ imports: [AuthzModule.forRoot({ resources: [Rows] })], providers: [orm.provider] })(AppModule);
    const app = await NestFactory.createApplicationContext(AppModule, { logger: false, abortOnError: false });
    cleanUps.push(() => app.close());
    const authz = app.get(AuthzService);
    const guarded = orm.guarded?.(authz);
    for (const [index, [who, { user, work, byHand, best }]] of Object.entries(lists).entries()) {
      proceed();
      const queries = [
        () => orm.byHand(table, quoted(byHand[best]), work),
        async () => orm.filtered(table, await authz.for(user).where(Rows.can('read')), work),
        ...(guarded ? [() => authz.runAs(user, () => guarded(table, work))] : []),
      ];
      const answerOf = async (run) => ((rows) => rows.map?.(({ id }) => id) ?? rows)(await run());
      try {
        for (const run of queries.slice(1)) deepStrictEqual(await answerOf(run), await answerOf(queries[0]));
      } catch (error) {
        if (!(error instanceof AuthzError) || error.code !== 'UNSUPPORTED_FILTER') throw error;
        results[who][name] = 'refused';
        continue;
      }
      if (showsSql)
        console.log([`\n${name}: ${who}`, ...(await watch(queries[1])).sent.map(({ text }) => text)].join('\n  '));
      if (index === 0) await race(queries, warmUp);
      const [base, ...times] = await race(queries, { rounds: length.rounds, seconds: length.seconds / 4, share: 0.25 });
      results[who]['ms'] ??= rounded(base);
      times.forEach(
        (time, place) => (results[who][place === 0 ? name : `${name}, guarded`] = Number((time / base).toFixed(1))),
      );
    }
  }
  console.log(`\n${title}: ratios of lower quartiles, and the first ORM's time by hand`);
  console.table(results);
}
