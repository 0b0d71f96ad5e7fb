// Times a resource's get and update against the same work written by hand, and counts the queries of its …Many methods.
import { isDeepStrictEqual } from 'node:util';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { AuthzModule, AuthzService, resource } from 'nestjs-authz';
import { race, rounded, watch } from './measure.mjs';
import { CALLERS, Involved, STRANGER } from './tracker.mjs';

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
 * Each of `orms` has `byHand` beside either the `table` and `provider` of a resource or a `guarded` of
 * its own. Prints the tables, and with `showsSql` the statements of each update.
 */
export async function timeResources({ client, orms, size, taskOf, length, warmUp, proceed, cleanUps, showsSql }) {
  const [pairs, counts] = [[], {}];
  for (const [name, orm] of Object.entries(orms)) {
    proceed();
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
