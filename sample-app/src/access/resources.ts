// Who may do what to each table. Every action but `create` also needs `read`, and a field that is not listed, such as a
// password's hash or `isAdmin`, is never shown and never written.
import { and, anyone, or, resource, via } from 'nestjs-authz';
import { tableOf } from 'nestjs-authz/typeorm';
import { User } from '../accounts/user.entity.js';
import { Board } from '../forum/board.entity.js';
import { Reply } from '../forum/reply.entity.js';
import { Topic } from '../forum/topic.entity.js';
import { ForumRbac } from './forum.rbac.js';
import { AdminRole, PublishedRole, SelfRole, TopicCreatorRole, UserRole } from './roles.js';
import type { Action } from './stored-role.entity.js';

const byRules = (action: Action) => or(AdminRole, ForumRbac.can(action, Board));

export const Boards = resource(tableOf(Board), {
  actions: {
    read: byRules('read'),
    post: and(UserRole, byRules('post')),
    reply: and(UserRole, byRules('reply')),
    moderate: and(UserRole, byRules('moderate')),
    create: AdminRole,
    update: AdminRole,
  },
  fields: {
    read: ['boardId', 'parentId', 'name', 'description', 'private', 'parent'],
    write: ['parentId', 'name', 'description', 'private'],
  },
});

const Moderator = via('board', Boards.can('moderate'));
const Poster = via('board', Boards.can('post'));
/** A creator who may no longer post can't go on posting by editing. */
const Editor = and(UserRole, or(Moderator, and(TopicCreatorRole, Poster)));

export const Topics = resource(tableOf(Topic), {
  actions: {
    read: or(AdminRole, and(via('board', Boards.can('read')), or(PublishedRole, TopicCreatorRole))),
    create: Poster,
    reply: and(PublishedRole, via('board', Boards.can('reply'))),
    update: Editor,
    delete: Editor,
    // It is asked before and after, so a move needs a moderator of both boards.
    moderate: Moderator,
  },
  fields: {
    read: [
      'id',
      'boardId',
      'authorId',
      'title',
      'body',
      'draft',
      'pinned',
      'createdAt',
      'replyCount',
      'board',
      'author',
    ],
    write: ['title', 'body', 'draft', { pinned: { on: ['moderate'] }, boardId: { on: ['moderate'] } }],
  },
  onCreate: ({ user }) => ({ authorId: user.id, createdAt: new Date() }),
});

export const Replies = resource(tableOf(Reply), {
  actions: { read: via('topic', Topics.can('read')), create: via('topic', Topics.can('reply')) },
  fields: { read: ['id', 'topicId', 'authorId', 'body', 'createdAt', 'author'], write: ['body'] },
  onCreate: ({ user }) => ({ authorId: user.id, createdAt: new Date() }),
});

const OwnerOrAdmin = or(AdminRole, SelfRole);

export const People = resource(tableOf(User), {
  actions: { read: anyone, update: OwnerOrAdmin },
  fields: { read: ['id', 'name', { email: OwnerOrAdmin }], write: ['email'] },
});
