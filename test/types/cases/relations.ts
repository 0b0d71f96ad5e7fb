import {
  type Condition,
  decimal,
  inherit,
  inheritSome,
  is,
  type Lookup,
  not,
  or,
  Permission,
  resourceRole,
} from 'nestjs-authz';
import { signedIn, via, viaSome, withLookup } from 'nestjs-authz';
import { AdminRole, authz } from './model.js';

interface Org {
  id: number;
  ownerId: number;
}
interface Project {
  id: number;
  org: Org;
  members: { userId: number }[];
  tasks?: Task[];
}
interface Task {
  id: number;
  assigneeId: number | null;
  projectId: number;
  project: Project | null;
}
interface Folder {
  id: number;
  ownerId: number;
  parent: Folder | null;
  next?: Folder;
  org: Org;
}
declare class Teams {
  of(id: number): Promise<number[]>;
}
declare const [task, project, folder, lookup]: [Task, Project, Folder, Lookup];
declare const bare: Omit<Task, 'project'>;

export const OrgOwner = resourceRole<Org>('OrgOwner', ({ user }) => ({ ownerId: user.id }));
export const Member = resourceRole<Project>('Member', ({ user }) => ({ members: is.some({ userId: user.id }) }));
export const Assignee = resourceRole<Task>('Assignee', ({ user }) => ({ assigneeId: user.id }), { base: AdminRole });
export const Unassigned = resourceRole<Task>('Unassigned', { assigneeId: is.null() });
export const FolderOwner = resourceRole<Folder>('Owner', ({ user }) => user !== null && { ownerId: user.id }, {
  guests: true,
});
export const InTeams = resourceRole<Task>(
  'InTeams',
  async ({ user }, teams: Teams) => ({ id: is.oneOf(await teams.of(user.id)) }),
  { inject: [Teams] },
);

// @ts-expect-error an unknown field
resourceRole<Task>('A', { asigneeId: 1 });
// @ts-expect-error the wrong type, from a function
resourceRole<Task>('A', () => ({ assigneeId: 'me' }));
// @ts-expect-error a guest has no id
resourceRole<Task>('A', ({ user }) => ({ assigneeId: user.id }), { guests: true });
// @ts-expect-error a base about another resource
resourceRole<Task>('A', { id: 1 }, { base: OrgOwner });

export const ReadTask = or(Assignee, via('project', or(Member, via('org', OrgOwner))));
export const ReadFolder = inherit('parent', FolderOwner, { depth: 3 });
export const Checked = [
  via<Task>('project', Member),
  viaSome<Project>('tasks', Assignee),
  inherit<Folder>('next', FolderOwner),
] as const;
export const Bare = withLookup(ReadTask, lookup);
export const answers = [
  authz.check(ReadTask, task),
  authz.check(via('project', signedIn), task),
  authz.check(viaSome('members', signedIn), project),
  authz.check(not(inherit('parent', via('org', OrgOwner))), folder),
  authz.check(Bare, bare),
  authz.check(Bare, task),
  authz.check(withLookup(via('project', Member), lookup), bare),
  authz.check(withLookup(AdminRole, lookup)),
  authz.where(Bare),
] as const;
export const buttons: Promise<{ read: boolean; admin: boolean }[]> = authz.checkMany({ read: Bare, admin: AdminRole }, [
  bare,
]);

export class ReadTaskPermission extends Permission<Task> {
  role() {
    return Bare;
  }
}

export class Misspelt extends Permission<Task> {
  // @ts-expect-error a relation that the resource lacks
  role() {
    return via('projcet', Member);
  }
}

// @ts-expect-error the relation is not loaded
void authz.check(ReadTask, bare);
// @ts-expect-error a requirement that does not suit the relation
void authz.check(via('project', OrgOwner), task);
// @ts-expect-error a column
void authz.check(via('projectId', signedIn), task);
// @ts-expect-error to-one on a to-many relation
void authz.check(via('members', OrgOwner), project);
// @ts-expect-error to-many on a to-one relation
void authz.check(viaSome('org', OrgOwner), project);
// @ts-expect-error not a relation to its own type
void authz.check(inherit('org', FolderOwner), folder);
// @ts-expect-error a lookup still needs the columns
void authz.check(Bare, { id: 1 });
// @ts-expect-error a list of another resource
void authz.checkMany({ read: Bare }, [project]);
// @ts-expect-error at once: an unknown relation
via<Task>('projcet', Member);
// @ts-expect-error at once: a requirement that does not suit it
via<Task>('project', OrgOwner);
// @ts-expect-error at once: to-many on a to-one relation
viaSome<Task>('project', Member);
// @ts-expect-error at once: not a relation to its own type
inherit<Folder>('org', FolderOwner);
// @ts-expect-error a repository is not a lookup
withLookup(ReadTask, {});

declare class Money {
  toFixed(): string;
  abs(): Money;
}
declare class ObjectId {
  toHexString(): string;
}
interface Bill {
  total: string;
  cents: bigint;
  price: Money;
  limit: number;
  paid: boolean;
  state: 'open' | 'paid';
  owner: ObjectId;
  readers: ObjectId[];
  tags: string[];
  lines: { qty: number }[];
  extra: { plan: string } | null;
  raw: unknown;
  json: string | number | { [key: string]: unknown } | unknown[] | null;
}
declare const [money, owner]: [Money, ObjectId];

export const operators = [
  decimal(1),
  is.has('a'),
  is.at(['a'], 1),
  is.lt(is.field('a')),
  is.startsWith('a'),
  is.empty(),
] as const;
export const fine: Condition<Bill>[] = [
  { total: is.lte(decimal('5')), cents: decimal(5), price: is.gt(money), limit: is.oneOf([decimal(money)]) },
  { price: is.lt(5), owner, readers: is.has(owner), tags: is.not(is.hasAny(['a'])), state: is.startsWith('o') },
  { limit: is.allOf(is.gt(1), is.lt(is.field('cents'))), total: is.not(is.contains('.')), cents: is.field('limit') },
  { lines: is.allOf(is.some({ qty: 1 }), is.every({ qty: is.gt(0) })) },
  {
    lines: is.not(is.empty()),
    extra: is.at(['plan'], is.oneOf(['a'])),
    raw: is.at(['a'], is.has(1)),
    json: is.at(['a'], is.null()),
  },
];
export const faulty: Condition<Bill>[] = [
  // @ts-expect-error text on a number
  { limit: is.startsWith('1') },
  // @ts-expect-error a decimal on a boolean
  { paid: decimal(1) },
  // @ts-expect-error an id as a string
  { owner: 'abc' },
  // @ts-expect-error an item of the wrong type
  { tags: is.has(1) },
  // @ts-expect-error a relation is no list of scalars
  { lines: is.has(1) },
  // @ts-expect-error a column has no rows
  { total: is.empty() },
  // @ts-expect-error an unknown field of the rows
  { lines: is.every({ qyt: 1 }) },
  // @ts-expect-error one of the operators has the wrong type
  { limit: is.allOf(is.gt(1), is.lt('9')) },
  // @ts-expect-error an unknown column to compare with
  { limit: is.lt(is.field('cetns')) },
  // @ts-expect-error JSON has no dates
  { extra: is.at(['at'], new Date()) },
  // @ts-expect-error a number is no JSON object
  { limit: is.at(['a'], 1) },
];

const Restricted = resourceRole<{ restricted: boolean }>('Restricted', { restricted: true });
interface Page extends Folder {
  restricted: boolean;
  parent: Page | null;
}
declare const page: Page;
export const ReadPage = inherit('parent', FolderOwner, { until: Restricted });
export const CheckedPage = inherit<Page>('parent', FolderOwner, { until: Restricted, depth: 3 });
void authz.check(not(ReadPage), page);
// @ts-expect-error until reads the record too
void authz.check(ReadPage, folder);
// @ts-expect-error until of another resource
inherit<Folder>('parent', FolderOwner, { until: Restricted });
// @ts-expect-error a condition is no requirement
inherit('parent', FolderOwner, { until: { restricted: true } });

export const counts: Condition<Project>[] = [
  { members: is.count(is.lte(10)) },
  { members: is.count(0, { userId: 1 }) },
  { tasks: is.count(is.allOf(is.gte(1), is.lt(5)), { assigneeId: is.null() }) },
  { members: is.allOf(is.count(is.not(3)), is.some({ userId: 1 })) },
  // @ts-expect-error a to-one relation has no count
  { org: is.count(1) },
  // @ts-expect-error a count is a number
  { members: is.count(is.lte('10')) },
  // @ts-expect-error and no column
  { members: is.count(is.lte(is.field('id'))) },
  // @ts-expect-error the condition is on the related rows
  { members: is.count(1, { ownerId: 1 }) },
];

interface Team {
  id: number;
  ownerId: number;
  subteams: Team[];
  links: { team: Team | null }[];
  peers?: Team[];
  projects: Project[];
}
declare const team: Team;
const TeamOwner = resourceRole<{ ownerId: number }>('TeamOwner', { ownerId: 1 });
export const InTeam = inheritSome('subteams', TeamOwner);
export const InLinkedTeam = inheritSome(['links', 'team'], TeamOwner);
export const InPeer = [inheritSome<Team>('peers', TeamOwner), inheritSome<Team>(['links', 'team'], TeamOwner)] as const;
void authz.check(or(InTeam, not(InLinkedTeam), ...InPeer), team);
// @ts-expect-error the relation leads to another type
void authz.check(inheritSome('projects', TeamOwner), team);
// @ts-expect-error the path stops at the junction
void authz.check(inheritSome(['links'], TeamOwner), team);
// @ts-expect-error a misspelt step
void authz.check(inheritSome(['links', 'taem'], TeamOwner), team);
// @ts-expect-error checked at once
inheritSome<Team>('projects', TeamOwner);
// @ts-expect-error it has no depth
inheritSome('subteams', TeamOwner, { depth: 1 });
