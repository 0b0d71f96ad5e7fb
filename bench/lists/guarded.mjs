// Times the guarded clients against their plain ones, on which the same conditions are written by hand.
import { deepStrictEqual } from 'node:assert';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { AuthzModule, AuthzService, resource, via } from 'nestjs-authz';
import * as forPrisma from 'nestjs-authz/prisma';
import * as forTypeOrm from 'nestjs-authz/typeorm';
import { In } from 'typeorm';
import { race, rounded, watch } from './measure.mjs';
import { CALLERS, InProject, Involved, STRANGER } from './tracker.mjs';

const PAGE = 50;
const READS = ['one row', 'page', 'page with includes'];

async function boot(provider, tableOf) {
  const Tasks = resource(tableOf('Task'), {
    actions: { read: Involved, update: Involved },
    fields: { read: ['id', 'title', 'assigneeId', 'projectId', 'project', 'comments'], write: ['title'] },
  });
  const Projects = resource(tableOf('Project'), { actions: { read: InProject }, fields: { read: ['id', 'orgId'] } });
  const Comments = resource(tableOf('Comment'), {
    actions: { read: via('task', Tasks.can('read')) },
    fields: { read: ['id', 'taskId', 'body'] },
  });
  class AppModule {}
  Module({ imports: [AuthzModule.forRoot({ resources: [Tasks, Projects, Comments] })], providers: [provider] })(
    AppModule,
  );
  const app = await NestFactory.createApplicationContext(AppModule, { logger: false, abortOnError: false });
  const authz = app.get(AuthzService);
  return {
    app,
    authz,
    resourceUpdate: ({ user, id, title }) => authz.for({ id: user }).on(Tasks).update(id, { title }),
  };
}

/** Prisma's way of asking, which is ZenStack's too. */
function prismaQueries(clientOf) {
  const page = ({ user, projects, take }, include) =>
    clientOf(user).task.findMany({ where: { projectId: { in: projects } }, orderBy: { id: 'desc' }, take, include });
  return {
    'one row': ({ user, id }) => clientOf(user).task.findUnique({ where: { id } }),
    page: (call) => page(call),
    'page with includes': (call) => page(call, { project: true, comments: true }),
    update: ({ user, id, title }) => clientOf(user).task.update({ where: { id }, data: { title } }),
  };
}

/** A required relation takes no `where`, so the projects are a query of their own, as Prisma's include would be. */
function prismaByHand(client) {
  const inProject = (userId) => ({
    OR: [{ members: { some: { userId } } }, { org: { admins: { some: { userId } } } }],
  });
  const involved = (userId) => ({ OR: [{ assigneeId: userId }, { project: inProject(userId) }] });
  const page = ({ user, projects, take }, include) =>
    client.task.findMany({
      where: { projectId: { in: projects }, ...involved(user) },
      orderBy: { id: 'desc' },
      take,
      include,
    });
  return {
    'one row': ({ user, id }) => client.task.findUnique({ where: { id, ...involved(user) } }),
    page: (call) => page(call),
    async 'page with includes'(call) {
      const tasks = await page(call, { comments: { where: { task: involved(call.user) } } });
      const where = { id: { in: [...new Set(tasks.map(({ projectId }) => projectId))] }, ...inProject(call.user) };
      const projects = new Map((await client.project.findMany({ where })).map((project) => [project.id, project]));
      return tasks.map((task) => ({ ...task, project: projects.get(task.projectId) ?? null }));
    },
  };
}

function typeOrmQueries(source) {
  const tasks = source.getRepository('Task');
  const page = ({ projects, take }, relations) =>
    tasks.find({ where: { projectId: In(projects) }, order: { id: 'DESC' }, take, relations });
  return {
    'one row': ({ id }) => tasks.findOneBy({ id }),
    page: (call) => page(call),
    'page with includes': (call) => page(call, { project: true, comments: true }),
    update: ({ id, title }) => tasks.update(id, { title }),
  };
}

/** A comment's rule is its task's, which a person would not write twice. */
function typeOrmByHand({ client, rule }) {
  const inProject = `(EXISTS (SELECT 1 FROM "Member" m WHERE m."projectId" = j.id AND m."userId" = :user)
    OR EXISTS (SELECT 1 FROM "Admin" a WHERE a."orgId" = j."orgId" AND a."userId" = :user))`;
  const tasks = (user) => client.createQueryBuilder('Task', 't').where(rule, { user });
  const page = ({ user, projects, take }) =>
    tasks(user).andWhere('t.projectId IN (:...projects)', { projects }).orderBy('t.id', 'DESC').take(take);
  return {
    'one row': ({ user, id }) => tasks(user).andWhere('t.id = :id', { id }).getOne(),
    page: (call) => page(call).getMany(),
    'page with includes': (call) =>
      page(call).leftJoinAndSelect('t.project', 'j', inProject).leftJoinAndSelect('t.comments', 'c').getMany(),
  };
}

async function contendersOf({ TypeORM, Prisma, ZenStack }, cleanUps) {
  const entityOf = (name) => TypeORM.client.options.entities.find(({ options }) => options.name === name);
  const typeOrm = await boot(TypeORM.provider, (name) => forTypeOrm.tableOf(entityOf(name)));
  const prisma = await boot(Prisma.provider, (name) => forPrisma.tableOf('PRISMA', name.toLowerCase()));
  cleanUps.push(...[typeOrm, prisma].map(({ app }) => app.close.bind(app)));
  // As in an application, one guarded client serves every caller.
  const [source, client] = [
    forTypeOrm.guarded(TypeORM.client, typeOrm.authz),
    forPrisma.guarded(Prisma.client, prisma.authz),
  ];
  const asCaller = ({ authz }, queries) =>
    Object.fromEntries(
      Object.entries(queries).map(([work, run]) => [work, (call) => authz.runAs({ id: call.user }, () => run(call))]),
    );
  return {
    TypeORM: [{ ...typeOrmByHand(TypeORM), update: typeOrm.resourceUpdate }, asCaller(typeOrm, typeOrmQueries(source))],
    Prisma: [
      { ...prismaByHand(Prisma.client), update: prisma.resourceUpdate },
      asCaller(
        prisma,
        prismaQueries(() => client),
      ),
    ],
    ZenStack: [prismaByHand(ZenStack.client), prismaQueries(ZenStack.clientOf)],
  };
}

export async function timeGuarded({ orms, size, taskOf, length, warmUp, proceed, cleanUps, showsSql }) {
  const contenders = Object.entries(await contendersOf(orms, cleanUps));
  let turn = 0;
  const callBy = (callerOf) => {
    const task = taskOf(1 + ((++turn * 7919) % size));
    return { user: callerOf(task), id: task.id, projects: [task.projectId], take: PAGE, title: `Guarded ${turn}` };
  };
  const plain = (value) => JSON.parse(JSON.stringify(value));
  const counts = {};
  for (const [name, [byHand, guarded]] of contenders) {
    for (const call of [...Object.values(CALLERS), () => STRANGER].map(callBy))
      for (const work of READS) deepStrictEqual(plain(await guarded[work](call)), plain(await byHand[work](call)));
    const projects = [1, 2].map((step) => step * Math.floor(size / 1000));
    counts[name] = {};
    for (const take of [20, 200]) {
      const call = { user: CALLERS.admin({ orgId: 1 }), projects, take };
      const { result, sent } = await watch(() => guarded['page with includes'](call));
      deepStrictEqual(result.length, take);
      counts[name][`${take} rows`] = sent.length;
      if (showsSql && take === 20) console.log([`\n${name}`, ...sent.map(({ text }) => text)].join('\n  '));
    }
  }

  const results = {};
  for (const work of [...READS, 'update']) {
    proceed();
    const pairs = contenders.filter(([, [base]]) => base[work]);
    const calls = pairs.flatMap(([, both]) => both.map((queries) => async () => queries[work](callBy(CALLERS.member))));
    await race(calls, { rounds: warmUp.rounds, seconds: 20 });
    const times = await race(calls, { rounds: length.rounds, seconds: length.seconds * 3, share: 0.1 });
    for (const [index, [name]] of pairs.entries()) {
      const [base, time] = times.slice(index * 2);
      results[`${work}: ${name}`] = { 'baseline, ms': rounded(base), ms: rounded(time), ratio: rounded(time / base) };
    }
  }
  console.log(`\nGuarded clients, for a member among ${size.toLocaleString('en')} tasks: lower deciles`);
  console.table(results);
  console.log('\nQueries for a page with includes');
  console.table(counts);
}
