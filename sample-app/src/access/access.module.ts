import { Module } from '@nestjs/common';
import { ReadBoardPermission, StartTopicPermission } from './board.permissions.js';
import { ForumRbac } from './forum.rbac.js';
import { AdminRole, PublicBoardRole, PublicTopicRole, PublishedRole, TopicCreatorRole, UserRole } from './roles.js';
import { ReadTopicPermission, ReplyPermission, TopicAdminPermission } from './topic.permissions.js';

/** Roles, permissions and policies are ordinary providers: `AuthzModule` finds them here. */
@Module({
  providers: [
    UserRole,
    AdminRole,
    TopicCreatorRole,
    PublishedRole,
    PublicBoardRole,
    PublicTopicRole,
    ReadBoardPermission,
    StartTopicPermission,
    ReadTopicPermission,
    ReplyPermission,
    TopicAdminPermission,
    ForumRbac,
  ],
  exports: [ForumRbac],
})
export class AccessModule {}
