// For the compiler only: `tsc -p test/orm` checks this file, and nothing runs it.
import { type AuthzService, resource, resourceRole, signedIn, via } from 'nestjs-authz';
import { tableOf } from 'nestjs-authz/sequelize';
import { type CreationOptional, type InferAttributes, Model, type NonAttribute, type Sequelize } from 'sequelize';
import { Model as DecoratedModel } from 'sequelize-typescript';

declare class Project extends Model<InferAttributes<Project>> {
  id: CreationOptional<number>;
  archived: boolean;
  tasks?: NonAttribute<Task[]>;
}
declare class Task extends DecoratedModel {
  id: number;
  title: string;
  projectId: number;
  project?: Project;
}
declare const authz: AuthzService;

const Projects = resource(tableOf(Project), { actions: { read: resourceRole<Project>('Live', { archived: false }) } });
const Tasks = resource(tableOf(Task), {
  actions: { read: via('project', Projects.can('read')), close: signedIn },
  fields: { read: ['id', 'title'], write: ['title', 'projectId'] },
});
export const title: string = (await authz.on(Tasks).get(1, { unredacted: true })).title;

tableOf(Task, { client: (tasks) => tasks.schema('one'), related: (model, schema) => model.schema(schema) });
tableOf(Task, { inject: 'tenants', client: (tenants: { current: Sequelize }) => tenants.current });

// @ts-expect-error A field is misspelt.
resource(tableOf(Task), { actions: { read: signedIn }, fields: { read: ['titel'] } });
// @ts-expect-error The action is not declared.
Tasks.can('reopen');
// @ts-expect-error The rule is another table's.
resource(tableOf(Task), { actions: { read: Projects.can('read') } });
// @ts-expect-error The client is another model.
tableOf(Task, { client: () => Project });
