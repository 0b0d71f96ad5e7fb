import {
  and,
  anyone,
  AuthorizedResource,
  AuthzModule,
  is,
  or,
  Permission,
  Redact,
  type Redacted,
  RequirePermission,
  type Resource,
  resource,
  ResourceRole,
  resourceRole,
  type ResourceTable,
  signedIn,
  via,
  viaSome,
} from 'nestjs-authz';
import { type AuthzApp, fieldMatrix } from 'nestjs-authz/testing';
import { authz } from './model.js';

interface Project {
  id: number;
  name: string;
  ownerId: number;
  tasks?: Task[];
}

interface Task {
  id: number;
  title: string;
  dueAt: Date | null;
  authorId: number | null;
  projectId: number;
  project?: Project;
  summary(): string;
}

declare const projects: ResourceTable<Project>;
declare const tasks: ResourceTable<Task>;
declare const task: Task;
declare const project: Project;
declare const app: AuthzApp;

type Same<A, B> = [A] extends [B] ? ([B] extends [A] ? (0 extends 1 & A ? false : true) : false) : false;
declare function same<B>(): <A>(value: A, ...mismatch: Same<A, B> extends true ? [] : [never]) => void;

const Owner = resourceRole<Project>('Owner', ({ user }) => ({ ownerId: user.id }));
const Author = resourceRole<Task>('Author', ({ user }) => ({ authorId: user.id }));
const HasTasks = resourceRole<Required<Project>>('HasTasks', { tasks: is.some({ title: 'x' }) });

// One of a circle is annotated.
export const Projects: Resource<Project, 'read' | 'manage' | 'review'> = resource(projects, () => ({
  actions: { read: or(Owner, HasTasks), manage: Owner, review: viaSome('tasks', Tasks.can('close')) },
  fields: { read: ['id', 'name', 'tasks'] },
}));

export const Tasks = resource(tasks, () => ({
  actions: {
    read: or(Author, via('project', Projects.can('read'))),
    create: via('project', Projects.can('manage')),
    update: Author,
    close: { before: Author, after: anyone },
  },
  fields: {
    read: ['id', 'title', { dueAt: Author }],
    write: [
      'title',
      { dueAt: { when: Author, on: ['close'] }, projectId: { references: (row) => (row.title ? Owner : anyone) } },
    ],
  },
  onCreate: ({ user }) => ({ authorId: user.id }),
}));
same<Resource<Task, 'read' | 'create' | 'update' | 'close'>>()(Tasks);

class Assignee extends ResourceRole<Task> {
  override where() {
    return { authorId: 1 };
  }
}
resource(tasks, () => ({
  actions: { read: Assignee },
  fields: { read: [{ title: Assignee }, { id: Author }], write: { title: Assignee } },
}));
declare const untyped: ResourceTable<Record<string, unknown>>;
resource(untyped, () => ({
  actions: { read: anyone },
  fields: { read: { any: anyone } },
  onCreate: () => ({ other: 1 }),
}));

export const Own = resource(tasks, (self) => ({ actions: { read: Author, update: and(self.can('read'), Author) } }));

AuthzModule.forFeature([Projects, Tasks]);
AuthzModule.forRoot({ resources: [Projects, Tasks], strict: 'explicit' });
// @ts-expect-error a requirement is no resource
AuthzModule.forFeature([Tasks.can('read')]);

// Rules

// @ts-expect-error a misspelt field to read
resource(tasks, { actions: { read: Author }, fields: { read: ['id', 'titel'] } });
// @ts-expect-error a misspelt field with a rule
resource(tasks, { actions: { read: Author }, fields: { read: ['id', { titel: Author }] } });
// @ts-expect-error a misspelt field beside a real one
resource(tasks, { actions: { read: Author }, fields: { write: { title: Author, titel: Author } } });
// @ts-expect-error a misspelt field beside a real one, in a function
resource(tasks, () => ({ actions: { read: Author }, fields: { write: { title: Author, titel: Author } } }));
// @ts-expect-error a misspelt field in a function's list
resource(tasks, () => ({ actions: { read: Author }, fields: { read: ['id', 'titel'] } }));
// @ts-expect-error a method
resource(tasks, { actions: { read: Author }, fields: { read: ['summary'] } });
// @ts-expect-error another table's rule
resource(tasks, { actions: { read: Owner } });
// @ts-expect-error another table's rule, in a function
resource(tasks, () => ({ actions: { read: Owner } }));
// @ts-expect-error another table's action
resource(tasks, { actions: { read: Projects.can('read') } });
// @ts-expect-error another table's rule in a pair
resource(tasks, { actions: { close: { before: Author, after: Owner } } });
// @ts-expect-error another table's rule for a field
resource(tasks, { actions: { read: Author }, fields: { read: { title: Owner } } });
// @ts-expect-error a relation that leads to another table
resource(tasks, { actions: { read: via('project', Tasks.can('read')) } });
// @ts-expect-error a misspelt relation
resource(tasks, { actions: { read: via('porject', Projects.can('read')) } });
// @ts-expect-error an action that is not declared, in on
resource(tasks, { actions: { update: Author }, fields: { write: { title: { on: ['close'] } } } });
// @ts-expect-error another table's rule in a function's list
resource(tasks, () => ({ actions: { read: Author }, fields: { read: ['id', { title: Owner }] } }));
// @ts-expect-error another table's rule to write, in a function
resource(tasks, () => ({ actions: { read: Author }, fields: { write: { title: Owner } } }));
// @ts-expect-error an action that is not declared, in a function's on
resource(tasks, () => ({ actions: { update: Author }, fields: { write: { title: { on: ['close'] } } } }));

// onCreate and guests

resource(tasks, {
  actions: { create: anyone },
  guests: true,
  onCreate: ({ user }) => ({ authorId: user?.id ?? null }),
});
resource(tasks, () => ({
  actions: { create: anyone },
  guests: true,
  onCreate: async ({ user }) => ({ authorId: user?.id }),
}));
resource(tasks, { actions: { create: anyone }, guests: false, onCreate: ({ user }) => ({ authorId: user.id }) });
// @ts-expect-error a guest has no id
resource(tasks, { actions: { create: anyone }, guests: true, onCreate: ({ user }) => ({ authorId: user.id }) });
// @ts-expect-error a misspelt column
resource(tasks, { actions: { create: signedIn }, onCreate: ({ user }) => ({ autorId: user.id }) });

// @ts-expect-error a misspelt column beside a real one, in a promise
resource(tasks, { actions: { create: signedIn }, onCreate: async ({ user }) => ({ title: '', autorId: user.id }) });
// @ts-expect-error a misspelt column in a function that has a list of fields too
resource(tasks, () => ({
  actions: { create: signedIn },
  fields: { read: ['id', { title: Author }] },
  onCreate: ({ user }) => ({ title: '', autorId: user.id }),
}));
// @ts-expect-error a misspelt field beside a real one, in a function's list
resource(tasks, () => ({
  actions: { read: Author },
  fields: { read: ['id', { title: Author, titel: Author }], write: { title: Author } },
}));

// can()

Tasks.can('read', { field: 'dueAt', key: ({ params }) => params.task });
void authz.check(Tasks.can('close'), task);
// @ts-expect-error an action that is not declared
Tasks.can('clse');
// @ts-expect-error a built-in action that is not declared
Tasks.can('delete');
// @ts-expect-error a misspelt field
Tasks.can('read', { field: 'titel' });
// @ts-expect-error another table's record
void authz.check(Tasks.can('read'), project);
// @ts-expect-error no record
void authz.check(Tasks.can('read'));

export class CloseTask extends Permission<Task> {
  role() {
    return or(Tasks.can('close'), Author);
  }
}

export class TasksController {
  @RequirePermission(Tasks.can('read'), or(signedIn, Projects.can('manage', { key: 'projectId' })))
  @Redact(Tasks)
  show(@AuthorizedResource(Tasks) one: Task, @AuthorizedResource(Tasks.can('read')) again: Task) {
    return [one, again];
  }

  @Redact(Tasks, 'items')
  list() {}
}
// @ts-expect-error a resource is no requirement
RequirePermission(Tasks);
// @ts-expect-error a requirement has no fields
Redact(Tasks.can('read'));
void fieldMatrix(app, Tasks, { guest: null });

// authz.on()

export async function results() {
  const on = authz.on(Tasks);
  same<Redacted<Task>>()(await on.get(1));
  same<Task>()(await on.get('1', { action: 'close', unredacted: true }));
  same<Redacted<Task>[]>()(await on.getMany([1]));
  same<Task[]>()(await on.getMany([1], { unredacted: true }));
  same<Redacted<Task>>()(await on.create({}, { set: { projectId: 1 } }));
  same<Redacted<Task>[]>()(await on.updateMany([1], {}, { action: 'close' }));
  same<number[]>()(await on.allowed('close', [1, 2] as number[]));
  same<Redacted<Task>>()(await authz.redact(Tasks, task));
  // @ts-expect-error a field may be hidden
  void (await on.get(1)).title.length;
  // @ts-expect-error an action that is not declared
  await on.update(1, {}, { action: 'clse' });
  // @ts-expect-error the same in allowed
  await on.allowed('clse', [1]);
  // @ts-expect-error a misspelt column in set
  await on.create({}, { set: { projetcId: 1 } });
  // @ts-expect-error no key
  await on.get(undefined);
}
