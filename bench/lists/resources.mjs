// Times a resource's get and update against the same work written by hand, and counts the queries of its …Many methods.
import { isDeepStrictEqual } from 'node:util';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { AuthzModule, AuthzService, is, or, resource, resourceRole, via } from 'nestjs-authz';
import { race, rounded, watch } from './measure.mjs';

const Assignee = resourceRole('Assignee', ({ user }) => ({ assigneeId: user.id }));
const Member = resourceRole('Member', ({ user }) => ({ members: is.some({ userId: user.id }) }));
const Admin = resourceRole('Admin', ({ user }) => ({ admins: is.some({ userId: user.id }) }));
const Involved = or(Assignee, via('project', or(Member, via('org', Admin))));

/** Each user is one of these and no other, so a caller passes by one part of the rule alone. */
const CALLERS = {
  assignee: (task) => 100_000_000 + (task.id % 5000),
  member: (task) => task.projectId * 10 + (task.id % 10),
  admin: (task) => 200_000_000 + task.orgId,
};
const STRANGER = 0;

/** An organisation has ten projects, and a project has ten members and 100 tasks. Gives the keys of a task by its id. */
async function fill(client, size) {
  const [projects, orgs] = [Math.floor(size / 100), Math.floor(size / 1000)];
  await client.query(`
    CREATE TABLE "Org" AS SELECT id FROM generate_series(1, ${orgs}) id;
    CREATE TABLE "Admin" AS SELECT id AS "orgId", 200000000 + id AS "userId" FROM "Org";
    CREATE TABLE "Project" AS SELECT id, 1 + id % ${orgs} AS "orgId" FROM generate_series(1, ${projects}) id;
    CREATE TABLE "Member" AS SELECT id AS "projectId", id * 10 + n AS "userId" FROM "Project", generate_series(0, 9) n;
    CREATE TABLE "Task" AS
      SELECT id, 'Task ' || id AS title, 100000000 + id % 5000 AS "assigneeId", 1 + id % ${projects} AS "projectId"
      FROM generate_series(1, ${size}) id;
    ALTER TABLE "Org" ADD PRIMARY KEY (id);
    ALTER TABLE "Admin" ADD PRIMARY KEY ("orgId", "userId");
    ALTER TABLE "Project" ADD PRIMARY KEY (id);
    ALTER TABLE "Member" ADD PRIMARY KEY ("projectId", "userId");
    ALTER TABLE "Task" ADD PRIMARY KEY (id);
    CREATE INDEX ON "Admin" ("userId");
    CREATE INDEX ON "Project" ("orgId");
    CREATE INDEX ON "Member" ("userId");
    CREATE INDEX ON "Task" ("assigneeId");
    CREATE INDEX ON "Task" ("projectId")`);
  await client.query('VACUUM ANALYZE');
  // A commit that waits for the disk would add the same time to every contender, and so flatter each ratio.
  await client.query(`ALTER DATABASE ${client.database} SET synchronous_commit = off`);
  return (id) => ({ id, projectId: 1 + (id % projects), orgId: 1 + ((1 + (id % projects)) % orgs) });
}

/** Boots an application whose resource is on an ORM's table, and gives that resource for a user. */
async function boot({ table, provider }) {
  const Tasks = resource(table, {
    actions: { read: Involved, update: Involved },
    fields: { read: ['id', 'title', 'assigneeId', 'projectId'], write: ['title'] },
  });
  class AppModule {}
  Module({ imports: [AuthzModule.forRoot({ resources: [Tasks] })], providers: [provider] })(AppModule);
  const app = await NestFactory.createApplicationContext(AppModule, { logger: false, abortOnError: false });
  const authz = app.get(AuthzService);
  const tasksOf = (id) => authz.for({ id }).on(Tasks);
  const missing = (error) => (error.status === 404 ? null : Promise.reject(error));
  return {
    tasksOf,
    get: (user, id) => tasksOf(user).get(id).catch(missing),
    update: (user, id, title) => tasksOf(user).update(id, { title }).catch(missing),
    close: () => app.close(),
  };
}

function assertSame(what, given, expected) {
  if (!isDeepStrictEqual(given, expected))
    throw new Error(`${what} gave ${JSON.stringify(given)}, and not ${JSON.stringify(expected)}.`);
}

/** A contender gives the stored row to each caller who passes. It gives `null` to a stranger, and changes nothing. */
async function verify(client, name, contender, task) {
  const stored = async () => (await client.query('SELECT * FROM "Task" WHERE id = $1', [task.id])).rows[0];
  for (const user of [...Object.values(CALLERS).map((callerOf) => callerOf(task)), STRANGER]) {
    const before = await stored();
    const title = `${name}, by ${user}`;
    const after = user === STRANGER ? before : { ...before, title };
    const [got, saved] = [await contender.get(user, task.id), await contender.update(user, task.id, title)];
    assertSame(`${name}: get`, got && { ...got }, user === STRANGER ? null : before);
    assertSame(`${name}: update`, saved && { ...saved }, user === STRANGER ? null : after);
    assertSame(`${name}: the table`, await stored(), after);
  }
}

/** The statements of each …Many method, on the tasks of one organisation. */
async function countQueries(client, tasksOf) {
  const { rows } = await client.query(
    'SELECT t.id FROM "Task" t JOIN "Project" p ON p.id = t."projectId" WHERE p."orgId" = 1 ORDER BY t.id LIMIT 1000',
  );
  const tasks = tasksOf(CALLERS.admin({ orgId: 1 }));
  const methods = {
    getMany: (keys) => tasks.getMany(keys),
    allowed: (keys) => tasks.allowed('update', keys),
    updateMany: (keys) => tasks.updateMany(keys, { title: `One of ${keys.length}` }),
  };
  const counts = {};
  for (const [method, run] of Object.entries(methods)) {
    const checks = [];
    for (const size of [10, 1000]) {
      const keys = rows.slice(0, size).map(({ id }) => id);
      const { result, sent } = await watch(() => run(keys));
      assertSame(
        method,
        result.map((each) => each.id ?? each),
        keys,
      );
      const texts = sent.map(({ text }) => text).filter((text) => /^(select|with|update)/i.test(text));
      // TypeORM's save() first loads the rows again, under the entity's own name.
      const saves = texts.filter((text) => /^update| FROM "Task" "Task" /i.test(text)).length;
      checks.push(texts.length - saves);
      counts[`${method}, ${size}`] = saves ? `${checks.at(-1)} + ${saves} to save` : checks.at(-1);
    }
    assertSame(`The count of the checks of ${method} for 1,000 keys`, checks[1], checks[0]);
  }
  const saved = await client.query(`UPDATE "Task" SET title = 'Counted' WHERE title = 'One of 1000'`);
  assertSame('The count of the rows that updateMany stored', saved.rowCount, 1000);
  return counts;
}

/**
 * Each of `orms` opens an ORM, and gives `byHand` beside either the `table` and `provider` of a resource or a `guarded` of
 * its own. Prints the tables, and with `showsSql` the statements of each update.
 */
export async function timeResources({ client, orms, size, length, warmUp, proceed, cleanUps, showsSql }) {
  const taskOf = await fill(client, size);
  const [pairs, counts] = [[], {}];
  for (const [name, open] of Object.entries(orms)) {
    proceed();
    const orm = await open();
    cleanUps.push(orm.close);
    const guarded = orm.guarded ?? (await boot(orm));
    if (!orm.guarded) cleanUps.push(guarded.close);
    await verify(client, `${name} by hand`, orm.byHand, taskOf(1));
    await verify(client, name, guarded, taskOf(1));
    if (guarded.tasksOf) counts[name] = await countQueries(client, guarded.tasksOf);
    pairs.push([name, [orm.byHand, guarded]]);
  }

  let turn = 0;
  for (const method of ['get', 'update']) {
    const results = {};
    for (const [who, callerOf] of Object.entries(CALLERS)) {
      proceed();
      // Each call has a task of its own, so that none finds its pages warmed by a rival, and a title that is a change.
      const callOf = (contender) => async () => {
        const task = taskOf(1 + ((++turn * 7919) % size));
        if (!(await contender[method](callerOf(task), task.id, `Title ${turn}`)))
          throw new Error('A call was refused.');
      };
      // All run in one race, so that their times can be compared as well as their ratios.
      const calls = pairs.flatMap(([, contenders]) => contenders.map(callOf));
      // Whether V8 has compiled them takes a number of runs, and not a time.
      if (who === 'assignee') await race(calls, { rounds: warmUp.rounds * 2, seconds: 60 });
      const times = await race(calls, { rounds: length.rounds, seconds: length.seconds * 4, share: 0.1 });
      for (const [index, [name]] of pairs.entries()) {
        const [base, time] = times.slice(index * 2);
        const [hand, own] = [await watch(calls[index * 2]), await watch(calls[index * 2 + 1])];
        results[`${name}: ${who}`] = {
          'by hand, ms': rounded(base),
          ms: rounded(time),
          ratio: rounded(time / base),
          'statements by hand': hand.sent.length,
          statements: own.sent.length,
        };
        if (showsSql && who === 'admin')
          console.log([`\n${name}: ${method}`, ...own.sent.map(({ text }) => text)].join('\n  '));
      }
    }
    console.log(`\n${method}, among ${size.toLocaleString('en')} tasks: lower deciles`);
    console.table(results);
  }
  console.log('\nQueries for 10 and for 1,000 keys');
  console.table(counts);
}
