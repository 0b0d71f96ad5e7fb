// Times whoMay for 2,000 users against the same question written by hand, and against a check for each user.
import { isDeepStrictEqual } from 'node:util';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { AuthzModule, AuthzService, resource } from 'nestjs-authz';
import { race, rounded, watch } from './measure.mjs';
import { CALLERS, Involved } from './tracker.mjs';

const USERS = 2000;

/** Sends the users, and has the database say which of them pass. */
const AMONG_USERS = `SELECT u AS id FROM unnest($1::int[]) u WHERE u = $2
  OR u IN (SELECT "userId" FROM "Member" WHERE "projectId" = $3)
  OR u IN (SELECT a."userId" FROM "Project" p JOIN "Admin" a ON a."orgId" = p."orgId" WHERE p.id = $3)`;

/** Reads everyone who passes. It is quicker while they are few, and needs ids that compare in memory as in the database. */
const EVERYONE = `SELECT "userId" AS id FROM "Member" WHERE "projectId" = $1
  UNION ALL SELECT a."userId" FROM "Project" p JOIN "Admin" a ON a."orgId" = p."orgId" WHERE p.id = $1`;

const RAW = {
  TypeORM: (source, text, values) => source.query(text, values),
  Prisma: (prisma, text, values) => prisma.$queryRawUnsafe(text, ...values),
};

async function boot({ table, provider }) {
  const Tasks = resource(table, { actions: { read: Involved }, fields: { read: ['id'] } });
  class AppModule {}
  Module({ imports: [AuthzModule.forRoot({ resources: [Tasks] })], providers: [provider] })(AppModule);
  const app = await NestFactory.createApplicationContext(AppModule, { logger: false, abortOnError: false });
  return { app, authz: app.get(AuthzService), read: Tasks.can('read') };
}

/** `orms` are those of resource-orms.mjs, on the tables of `fillTracker`. */
export async function timeWhoMay({ client, orms, taskOf, length, warmUp, proceed, cleanUps, showsSql }) {
  const keys = taskOf(1);
  const [task] = (await client.query('SELECT * FROM "Task" WHERE id = $1', [keys.id])).rows;
  const { rows: members } = await client.query('SELECT "userId" AS id FROM "Member" WHERE "projectId" = $1', [
    task.projectId,
  ]);
  const allowed = [{ id: task.assigneeId }, ...members, { id: CALLERS.admin(keys) }];
  const strangers = Array.from({ length: USERS - allowed.length }, (_, index) => ({ id: 400_000_000 + index * 7 }));
  const users = [...strangers.slice(0, 1000), ...allowed, ...strangers.slice(1000)];
  const among = (rows) => {
    const ids = new Set(rows.map(({ id }) => id));
    return users.filter(({ id }) => ids.has(id));
  };

  const results = {};
  for (const [name, raw] of Object.entries(RAW)) {
    proceed();
    const orm = orms[name];
    const { app, authz, read } = await boot(orm);
    cleanUps.push(() => app.close());
    const ways = {
      'by hand, sending the users': async () =>
        among(await raw(orm.client, AMONG_USERS, [users.map(({ id }) => id), task.assigneeId, task.projectId])),
      'by hand, reading all who pass': async () =>
        among([{ id: task.assigneeId }, ...(await raw(orm.client, EVERYONE, [task.projectId]))]),
      whoMay: () => authz.whoMay(read, task, users),
      'a check for each': async () => {
        const passed = [];
        for (const user of users) if (await authz.for(user).check(read, task)) passed.push(user);
        return passed;
      },
    };
    // The last takes so long that one run will do.
    const quick = Object.values(ways).slice(0, -1);
    await race(quick, warmUp);
    const times = await race(quick, { ...length, share: 0.1 });
    for (const [index, [way, run]] of Object.entries(ways).entries()) {
      const start = performance.now();
      const { result, sent } = await watch(run);
      times[index] ??= performance.now() - start;
      if (!isDeepStrictEqual(result, allowed)) throw new Error(`${name}: ${way} gave other users than it should.`);
      results[`${name}: ${way}`] = {
        ms: rounded(times[index]),
        'to sending': rounded(times[index] / times[0]),
        'to reading': rounded(times[index] / times[1]),
        statements: sent.length,
      };
      if (showsSql && way === 'whoMay') console.log([`\n${name}`, ...sent.map(({ text }) => text)].join('\n  '));
    }
  }
  console.log(`\nWho of ${USERS.toLocaleString('en')} users may read a task: lower deciles`);
  console.table(results);
}
