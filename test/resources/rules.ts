import { and, anyone, is, or, resource, resourceRole, role, signedIn, via } from 'nestjs-authz';
import type { Tracker, TrackerSubject } from './tracker.js';

const memberAs = (...roles: string[]) =>
  resourceRole<any>(`Member as ${roles.join()}`, ({ user }: any) => ({
    members: is.some({ userId: user.id, role: is.oneOf(roles) }),
  }));

export const Finance = role('Finance', ({ user }: any) => user?.isFinance === true);
export const Assignee = resourceRole<any>('Assignee', ({ user }: any) => ({ assigneeId: user.id }));
export const Open = resourceRole<any>('Open', { state: 'open' });
const InMyOrg = resourceRole<any>('InMyOrg', ({ user }: any) => ({ orgId: user.orgId }));
const Author = resourceRole<any>('Author', ({ user }: any) => ({ authorId: user.id }));
const Self = resourceRole<any>('Self', ({ user }: any) => ({ userId: user.id }));

/** The tracker's resources. `tasks` changes the rules of Tasks. */
export function trackerResources(
  { tables }: Tracker,
  { lacks = [], key = 'id' }: Pick<TrackerSubject, 'lacks' | 'key'>,
  tasks = (rules: any) => rules,
) {
  const Orgs = resource(tables.orgs, {
    actions: { read: resourceRole<any>('Mine', ({ user }: any) => ({ [key]: user.orgId })) },
    fields: { read: ['id', 'name'] },
  });
  const Projects: any = resource(tables.projects, () => ({
    actions: {
      read: memberAs('admin', 'writer', 'reader'),
      contribute: memberAs('admin', 'writer'),
      manage: memberAs('admin'),
      update: memberAs('admin'),
      delete: memberAs('admin'),
    },
    fields: { read: ['id', 'name', 'orgId', 'parentId', 'tasks'], write: ['name', 'parentId'] },
  }));
  const managed = via('project', Projects.can('manage'));
  const Members = resource(tables.members, {
    actions: {
      read: via('project', Projects.can('read')),
      create: managed,
      update: managed,
      delete: managed,
      leave: { before: Self, after: anyone },
    },
    fields: {
      read: ['projectId', 'userId', 'role'],
      write: { projectId: { references: anyone }, userId: anyone, role: { on: ['create', 'update', 'leave'] } },
    },
  });
  const Labels = resource(tables.labels, {
    actions: { read: InMyOrg, create: signedIn, update: InMyOrg, delete: InMyOrg },
    fields: { read: ['id', 'name', 'orgId'], write: [key, 'name'] },
    onCreate: ({ user }: any) => ({ orgId: user.orgId }),
  });
  const linked = lacks.includes('many-to-many') ? [] : ['labels'];
  const Tasks: any = resource(tables.tasks, () =>
    tasks({
      actions: {
        read: or(Assignee, via('project', Projects.can('read'))),
        create: via('project', Projects.can('contribute')),
        update: or(Assignee, managed),
        delete: managed,
        close: { before: and(Assignee, Open), after: Assignee },
        handOver: { before: Assignee, after: anyone },
      },
      fields: {
        read: [
          ...new Set(['id', key]),
          'title',
          'state',
          'projectId',
          'assigneeId',
          'authorId',
          'dueAt',
          'urgent',
          'settings',
          'comments',
          ...linked,
          { cost: Finance },
        ],
        write: [
          ...['title', 'projectId', 'dueAt', 'urgent', 'settings'],
          { cost: Finance, state: { on: ['close'] }, assigneeId: { on: ['create', 'update', 'handOver'] } },
          ...linked.map((field) => ({ [field]: { references: Labels.can('read') } })),
        ],
      },
      onCreate: ({ user }: any) => ({ authorId: user.id }),
    }),
  );
  const Comments = resource(tables.comments, {
    actions: { read: via('task', Tasks.can('read')), create: Author, update: Author, delete: Author },
    fields: { read: ['id', 'taskId', 'authorId', 'body'], write: ['body'] },
    onCreate: ({ user }: any) => ({ authorId: user.id }),
  });
  return { Orgs, Projects, Members, Labels, Tasks, Comments } as Record<
    'Orgs' | 'Projects' | 'Members' | 'Labels' | 'Tasks' | 'Comments',
    any
  >;
}
