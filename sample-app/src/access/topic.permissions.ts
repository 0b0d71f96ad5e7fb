import { Injectable, NotFoundException } from '@nestjs/common';
import { and, type AuthzContext, or, Permission, withDenial } from 'nestjs-authz';
import { EntityManager } from 'typeorm';
import { findTopic, Topic } from '../forum/topic.entity.js';
import { routeId } from '../web/fields.js';
import { ForumRbac } from './forum.rbac.js';
import { AdminRole, PublishedRole, TopicCreatorRole, UserRole } from './roles.js';

/** Part of every permission below, so that a hidden topic looks like a missing one on every route. */
const visible = withDenial(
  or(AdminRole, and(ForumRbac.can('read', Topic), or(PublishedRole, TopicCreatorRole))),
  () => new NotFoundException(),
);

@Injectable()
abstract class TopicPermission extends Permission<Topic> {
  constructor(private readonly db: EntityManager) {
    super();
  }

  override load({ params }: AuthzContext) {
    return findTopic(this.db, routeId(params.id));
  }
}

@Injectable()
export class ReadTopicPermission extends TopicPermission {
  role() {
    return visible;
  }
}

@Injectable()
export class ReplyPermission extends TopicPermission {
  role() {
    return and(UserRole, visible, PublishedRole, or(AdminRole, ForumRbac.can('reply', Topic)));
  }
}

/** Editing and deleting. A creator who may no longer post can't go on posting by editing. */
@Injectable()
export class TopicAdminPermission extends TopicPermission {
  role() {
    const creator = and(TopicCreatorRole, ForumRbac.can('post', Topic));
    return and(UserRole, visible, or(AdminRole, ForumRbac.can('moderate', Topic), creator));
  }
}
