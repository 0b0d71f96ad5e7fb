import type { Kysely } from 'kysely';
import { type AuthzService, resource, resourceRole, signedIn, via } from 'nestjs-authz';
import { applyFilter, tableOf } from 'nestjs-authz/kysely';

const PROJECTS = {
  dialect: 'postgres',
  table: 'projects',
  key: 'id',
  types: { id: 'integer', open: 'boolean' },
} as const;
const TASKS = {
  dialect: 'postgres',
  table: 'tasks',
  key: 'id',
  types: {
    id: 'integer',
    title: 'text',
    state: ['open', 'done'],
    dueAt: { type: 'timestamp', nullable: true },
    projectId: 'integer',
  },
  relations: { project: { kind: 'one', on: { projectId: 'id' }, ...PROJECTS } },
} as const;

const Open = resourceRole<{ open: boolean }>('Open', { open: true });
const Projects = resource(tableOf('DB', PROJECTS), { actions: { read: Open, archive: Open } });
const Tasks = resource(tableOf('DB', TASKS), {
  actions: { read: via('project', Projects.can('read')) },
  fields: { read: ['title', 'project'], write: ['projectId'] },
});

declare const authz: AuthzService;
const task = await authz.on(Tasks).get(1, { unredacted: true });
task satisfies { title: string; state: 'open' | 'done'; dueAt: Date | null; project?: { open: boolean } | null };
// @ts-expect-error It may be NULL.
task.dueAt satisfies Date;

declare class Host {
  tx: Kysely<{ tasks: { id: number } }>;
}
declare const db: Host['tx'];
applyFilter(db.selectFrom('tasks').selectAll(), await authz.where(Tasks.can('read')), TASKS);
tableOf(Host, { ...TASKS, client: (host) => host.tx.withSchema('tenant') });
resource(tableOf<{ id: number; mine: string }>('DB', TASKS), {
  actions: { read: signedIn },
  fields: { read: ['mine'] },
});

// @ts-expect-error The field is misspelt.
resource(tableOf('DB', TASKS), { actions: { read: signedIn }, fields: { read: ['titel'] } });
// @ts-expect-error A table with no relations has no other fields either.
resource(tableOf('DB', PROJECTS), { actions: { read: signedIn }, fields: { read: ['opne'] } });
// @ts-expect-error The action is not declared.
Tasks.can('archive');
// @ts-expect-error The rule is about projects.
resource(tableOf('DB', TASKS), { actions: { read: Projects.can('read') } });
// @ts-expect-error The relation leads to projects.
resource(tableOf('DB', TASKS), { actions: { read: via('project', Tasks.can('read')) } });
// @ts-expect-error The key is no column.
tableOf('DB', { ...PROJECTS, key: 'uid' });
// @ts-expect-error There is no such type.
tableOf('DB', { ...PROJECTS, types: { id: 'int' } });
// @ts-expect-error The function gives no database.
tableOf(Host, { ...TASKS, client: (host) => host });
