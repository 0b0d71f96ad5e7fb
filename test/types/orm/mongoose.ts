import type { ClientSession, Model, Types } from 'mongoose';
import { type AuthzService, is, resource, resourceRole, signedIn, via, viaSome } from 'nestjs-authz';
import { tableOf } from 'nestjs-authz/mongoose';

declare class Project {
  open: boolean;
}
declare class Label {
  _id: string;
  color: string;
}
declare class Task {
  title: string;
  author: Types.ObjectId;
  project: Project;
  labels: Label[];
}
declare class Tenants {
  tasks: Model<Task>;
  session: ClientSession;
}

const Open = resourceRole<{ open: boolean }>('Open', { open: true });
const Red = resourceRole<{ color: string }>('Red', { color: is.oneOf(['red']) });
const Projects = resource(tableOf(Project), { actions: { read: Open }, fields: { read: ['_id', 'open'] } });
const Labels = resource(tableOf<Label>('labels'), { actions: { read: Red } });
const Tasks = resource(tableOf(Task), {
  actions: {
    read: via('project', Projects.can('read')),
    update: viaSome('labels', Labels.can('read')),
  },
  fields: { read: ['_id', 'title', 'project'], write: ['project', { labels: { references: Labels.can('read') } }] },
});

declare const [authz, session]: [AuthzService, ClientSession];
(await authz.on(Tasks, session).get('key', { unredacted: true }))._id satisfies Types.ObjectId | undefined;
(await authz.on(Labels).get('key', { unredacted: true }))._id satisfies string;

tableOf(Task, { client: (connection) => connection.useDb('other') });
tableOf(Task, { inject: Tenants, client: ({ tasks }) => tasks });
tableOf(Task, { inject: Tenants, client: ({ session }) => session });
// @ts-expect-error A name is no client.
tableOf(Task, { client: ({ name }) => name });
// @ts-expect-error The field is misspelt.
resource(tableOf(Task), { actions: { read: signedIn }, fields: { read: ['titel'] } });
// @ts-expect-error The action is not declared.
Tasks.can('close');
// @ts-expect-error The rule is about another table.
resource(tableOf(Task), { actions: { read: Projects.can('read') } });
// @ts-expect-error The relation leads to another table.
resource(tableOf(Task), { actions: { read: via('project', Labels.can('read')) } });
