import { Module } from '@nestjs/common';
import { AuthzModule } from 'nestjs-authz';
import { ForumRbac } from './forum.rbac.js';
import { Boards, People, Replies, Topics } from './resources.js';
import { AdminRole, UserRole } from './roles.js';
import { TopicAdminPermission } from './topic-admin.permission.js';

/** Role classes, permissions and policies are ordinary providers: `AuthzModule` finds them here. */
@Module({
  imports: [AuthzModule.forFeature([Boards, Topics, Replies, People])],
  providers: [UserRole, AdminRole, TopicAdminPermission, ForumRbac],
  exports: [ForumRbac],
})
export class AccessModule {}
