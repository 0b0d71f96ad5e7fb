import { Inject, Injectable } from '@nestjs/common';
import { type AuthzContext, type HeldRole, is, Rbac, type RbacRules } from 'nestjs-authz';
import { EntityManager } from 'typeorm';
import type { User } from '../accounts/user.entity.js';
import { Config } from '../config.js';
import { PRIORITY } from '../database/database.module.js';
import { notifications } from '../database/notifications.js';
import { Board } from '../forum/board.entity.js';
import { boardsRole } from './rule-conditions.js';
import { type Action, StoredRole } from './stored-role.entity.js';

export const RULES_CHANNEL = 'forum_rules';

/** The roles and rules that administrators edit. Each instance keeps a copy in memory. */
@Injectable()
export class ForumRbac extends Rbac<Action, typeof Board, string> {
  override guestRoles = ['guest'];

  constructor(
    @Inject(PRIORITY) private readonly db: EntityManager,
    config: Config,
  ) {
    super();
    if (config.databaseUrl) this.changes = notifications(config.databaseUrl, RULES_CHANNEL);
    this.refreshEvery = config.refreshEvery;
    this.maxAge = config.maxAge;
  }

  async define(rules: RbacRules<Action, typeof Board, string>) {
    rules.resource(Board);
    // One query, so that roles and rules come from the same moment.
    for (const role of await this.db.find(StoredRole, { relations: { rules: true }, order: { rules: { id: 1 } } })) {
      rules.role(role.name, role.parents);
      for (const rule of role.rules) {
        const when = boardsRole(rule);
        if (when) rules[rule.effect](role.name, rule.action, Board, when);
        else rules[rule.effect](role.name, rule.action, Board);
      }
    }
  }

  /** A role on a board is held on all the boards below it too, with its allows and its denies. */
  roles({ user }: AuthzContext<User>): HeldRole[] {
    const granted = user.grants.map(({ role, boardId }) =>
      boardId === null ? role : { role, where: { parent: is.inherited({ boardId }) } },
    );
    return ['member', ...granted];
  }
}
