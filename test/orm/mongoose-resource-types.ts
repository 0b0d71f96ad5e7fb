// For the compiler only: `tsc -p test/orm` checks this file, and nothing runs it.
import type { ClientSession, Types } from 'mongoose';
import { resource, resourceRole, via, viaSome } from 'nestjs-authz';
import { tableOf } from 'nestjs-authz/mongoose';

declare class Project {
  archived: boolean;
}
declare class Task {
  title: string;
  project: Project | Types.ObjectId;
  origin?: Project | Types.ObjectId | null;
  shared: (Project | Types.ObjectId)[];
  linked: Project[] | Types.ObjectId[];
  ownerId: Types.ObjectId;
}

const Projects = resource(tableOf(Project), { actions: { read: resourceRole<Project>('Live', { archived: false }) } });
const read = Projects.can('read');
resource(tableOf(Task), {
  actions: {
    read: via('project', read),
    move: via('origin', read),
    share: viaSome('shared', read),
    link: viaSome('linked', read),
  },
});

tableOf(Task, { inject: 'host', client: (host: { tx: ClientSession | null }) => host.tx });

// @ts-expect-error An id alone is no relation.
resource(tableOf(Task), { actions: { read: via('ownerId', read) } });
