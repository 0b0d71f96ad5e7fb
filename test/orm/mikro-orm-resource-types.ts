// For the compiler only: `tsc -p test/orm` checks this file, and nothing runs it.
import type { Collection, EntityManager, EntitySchema, MikroORM, Ref } from '@mikro-orm/postgresql';
import { type AuthzService, resource, resourceRole, signedIn, via, viaSome } from 'nestjs-authz';
import { tableOf } from 'nestjs-authz/mikro-orm';

declare class Project {
  id: number;
  archived: boolean;
  tasks: Collection<Task>;
}
declare class Task {
  id: number;
  title: string;
  deletedAt: Date | null;
  project: Ref<Project>;
  origin: Project | null;
}
declare const ProjectSchema: EntitySchema<Project>;
declare const authz: AuthzService;

const Projects = resource(tableOf(ProjectSchema), {
  actions: { read: resourceRole<Project>('Live', { archived: false }) },
});
const Tasks = resource(tableOf(Task, { softDelete: 'deletedAt' }), {
  actions: { read: via('project', Projects.can('read')), close: via('origin', Projects.can('read')) },
  fields: { read: ['id', 'title'], write: ['title', 'project'] },
});
resource(tableOf(Project), { actions: { read: viaSome('tasks', Tasks.can('read')) } });
export const title: string = (await authz.on(Tasks).get(1, { unredacted: true })).title;

tableOf(Task, { client: (em) => em.fork({ schema: 'one' }) });
tableOf(Task, { inject: 'tenants', client: (tenants: { orm: MikroORM }) => tenants.orm });
tableOf(Task, { inject: 'tenants', client: (tenants: { em: EntityManager }) => tenants.em });

// @ts-expect-error A field is misspelt.
resource(tableOf(Task), { actions: { read: signedIn }, fields: { read: ['titel'] } });
// @ts-expect-error The action is not declared.
Tasks.can('reopen');
// @ts-expect-error The rule is another table's.
resource(tableOf(Task), { actions: { read: Projects.can('read') } });
// @ts-expect-error There is no such property.
tableOf(Task, { softDelete: 'removedAt' });
