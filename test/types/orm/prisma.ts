// For the compiler only: nothing runs this file.
import { TransactionHost } from '@nestjs-cls/transactional';
import type { TransactionalAdapterPrisma } from '@nestjs-cls/transactional-adapter-prisma';
import { anyone, type AuthzService, is, resource, resourceRole, via, viaSome } from 'nestjs-authz';
import { tableOf, toPrismaWhere } from 'nestjs-authz/prisma';
import {
  type Member,
  type Prisma,
  PrismaClient,
  type Project,
  type Task,
} from '../../orm/prisma/generated/tracker-postgres/client/client.js';

declare const authz: AuthzService;
class PrismaService extends PrismaClient {}
declare const prisma: PrismaService;

const Admin = resourceRole<Member>('Admin', { role: 'admin' });
const Open = resourceRole<Task>('Open', { state: 'open' });
const Joined = resourceRole<Project & { members: Member[] }>('Joined', { members: is.some({ userId: 1 }) });

const Projects = resource(tableOf(PrismaService, 'project'), {
  actions: { read: Joined, manage: viaSome('members', Admin) },
  fields: { read: ['id', 'tasks'] },
});
const Tasks = resource(tableOf(PrismaService, 'task'), {
  actions: {
    read: via('project', Projects.can('read')),
    update: Open,
    delete: via('project', via('parent', Projects.can('manage'))),
  },
  fields: { read: ['id', 'settings', { cost: Open }], write: ['title', { labels: { references: anyone } }] },
});
resource(tableOf(PrismaService, 'comment'), { actions: { read: via('task', Tasks.can('read')) } });

const task = await authz.on(Tasks).get(1, { unredacted: true });
task satisfies Task;
task.cost satisfies Prisma.Decimal | null;
task.project?.org?.name satisfies string | undefined;
(await authz.on(Tasks).get(1)).title satisfies string | undefined;
await authz.check(Tasks.can('read'), await prisma.task.findFirstOrThrow());
await authz.redact(Projects, await prisma.project.findMany({ include: { tasks: true } }));
await prisma.task.findMany({ where: toPrismaWhere(await authz.where(Tasks.can('read')), prisma.task) });
await prisma.$transaction((transaction) => authz.on(Tasks, transaction).delete(1));
// @ts-expect-error A relation is not loaded.
task.project satisfies object;
// @ts-expect-error The client has no such model.
tableOf(PrismaService, 'tasks');
// @ts-expect-error The field is misspelt.
resource(tableOf(PrismaService, 'task'), { actions: { read: anyone }, fields: { read: ['titel'] } });
// @ts-expect-error The action is not declared.
Tasks.can('close');
// @ts-expect-error The rule is another table's.
resource(tableOf(PrismaService, 'task'), { actions: { read: Projects.can('read') } });
// @ts-expect-error The relation leads to another table.
resource(tableOf(PrismaService, 'task'), { actions: { read: via('project', Tasks.can('read')) } });

const extended = prisma.$extends({
  result: { task: { shout: { needs: { title: true }, compute: ({ title }) => `${title}!` } } },
});
declare class Holder {
  extended: typeof extended;
}
tableOf<typeof extended, 'task'>('PRISMA', 'task')['~record'].shout satisfies string;
tableOf(Symbol('prisma'), 'task', { client: (own: typeof extended) => own })['~record'].shout satisfies string;
tableOf(Holder, 'task', { client: (holder) => holder.extended })['~record'].shout satisfies string;
tableOf(PrismaService, 'task', { client: async () => extended })['~record'].project?.name satisfies string | undefined;
tableOf(PrismaService, 'task', { inject: TransactionHost, client: (host) => host.tx })['~record'] satisfies Task;
tableOf(PrismaService, 'task', {
  inject: TransactionHost<TransactionalAdapterPrisma<PrismaService>>,
  client: (host) => host.tx,
})['~record'] satisfies Task;
// @ts-expect-error The model is misspelt.
tableOf(PrismaService, 'tasks', { inject: TransactionHost, client: (host) => host.tx });
// @ts-expect-error So is this one.
tableOf(Holder, 'tasks', { client: (holder) => holder.extended });
// @ts-expect-error The plain client computes no such field.
void tableOf(PrismaService, 'task')['~record'].shout;
