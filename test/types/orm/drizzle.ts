import { relations } from 'drizzle-orm';
import type { NodePgDatabase } from 'drizzle-orm/node-postgres';
import { boolean, integer, pgTable, serial, text } from 'drizzle-orm/pg-core';
import { type AuthzService, is, resource, resourceRole, signedIn, via } from 'nestjs-authz';
import { tableOf } from 'nestjs-authz/drizzle';

const projects = pgTable('projects', { id: serial().primaryKey(), open: boolean().notNull() });
const tasks = pgTable('tasks', { id: serial().primaryKey(), title: text().notNull(), projectId: integer().notNull() });
const schema = {
  projects,
  tasks,
  ofProjects: relations(projects, ({ many }) => ({ tasks: many(tasks) })),
  ofTasks: relations(tasks, ({ one }) => ({
    project: one(projects, { fields: [tasks.projectId], references: [projects.id] }),
  })),
};

const Open = resourceRole<{ open: boolean }>('Open', { open: true });
const Busy = resourceRole<{ tasks: { title: string }[] }>('Busy', { tasks: is.some({ title: 'a' }) });
const Projects = resource(tableOf('DB', projects, { schema }), {
  actions: { read: Open, archive: Busy },
  fields: { read: ['id', 'tasks'] },
});
const Tasks = resource(tableOf('DB', tasks, { schema }), {
  actions: { read: via('project', Projects.can('read')) },
  fields: { read: ['title', 'project'], write: ['projectId'] },
});

declare const authz: AuthzService;
(await authz.on(Tasks).get(1, { unredacted: true })).title satisfies string;
(await authz.on(Tasks).get(1, { unredacted: true })).project?.tasks?.[0]?.projectId satisfies number | undefined;

// @ts-expect-error The field is misspelt.
resource(tableOf('DB', tasks, { schema }), { actions: { read: signedIn }, fields: { read: ['titel'] } });
// @ts-expect-error The action is not declared.
Tasks.can('archive');
// @ts-expect-error The rule is about projects.
resource(tableOf('DB', tasks, { schema }), { actions: { read: Projects.can('read') } });
// @ts-expect-error The relation leads to projects.
resource(tableOf('DB', tasks, { schema }), { actions: { read: via('project', Tasks.can('read')) } });
// @ts-expect-error The relations are needed.
tableOf('DB', tasks, {});

declare class Host {
  tx: NodePgDatabase<typeof schema>;
}
tableOf(Host, tasks, { schema, client: (host) => host.tx });
// @ts-expect-error The function gives no database.
tableOf(Host, tasks, { schema, client: (host) => host });
