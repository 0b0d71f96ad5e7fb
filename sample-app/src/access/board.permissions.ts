import { Injectable, NotFoundException } from '@nestjs/common';
import { and, type AuthzContext, or, Permission, withDenial } from 'nestjs-authz';
import { EntityManager } from 'typeorm';
import { Board } from '../forum/board.entity.js';
import { routeId } from '../web/fields.js';
import { ForumRbac } from './forum.rbac.js';
import { AdminRole, UserRole } from './roles.js';

/** A 403 would tell the caller that the board exists. */
const visible = withDenial(or(AdminRole, ForumRbac.can('read', Board)), () => new NotFoundException());

@Injectable()
abstract class BoardPermission extends Permission<Board> {
  constructor(private readonly db: EntityManager) {
    super();
  }

  override load({ params }: AuthzContext) {
    return this.db.findOneBy(Board, { boardId: routeId(params.id) });
  }
}

@Injectable()
export class ReadBoardPermission extends BoardPermission {
  role() {
    return visible;
  }
}

@Injectable()
export class StartTopicPermission extends BoardPermission {
  role() {
    return and(UserRole, visible, or(AdminRole, ForumRbac.can('post', Board)));
  }
}
