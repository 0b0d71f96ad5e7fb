import { ConflictException, Injectable, NotFoundException } from '@nestjs/common';
import { AuthzError } from 'nestjs-authz';
import { EntityManager } from 'typeorm';
import { ForumRbac, RULES_CHANNEL } from '../access/forum.rbac.js';
import { StoredRole, StoredRule } from '../access/stored-role.entity.js';
import { Config } from '../config.js';
import { exclusively } from '../database/exclusively.js';
import { notify } from '../database/notifications.js';
import type { RoleForm, RuleForm } from './forms.js';

@Injectable()
export class RulesService {
  constructor(
    private readonly db: EntityManager,
    private readonly rbac: ForumRbac,
    private readonly config: Config,
  ) {}

  roles(): Promise<StoredRole[]> {
    return this.db.find(StoredRole, { relations: { rules: true }, order: { name: 'ASC', rules: { id: 'ASC' } } });
  }

  addRole(role: RoleForm): Promise<void> {
    return this.edit((db) => db.insert(StoredRole, role));
  }

  setParents({ name, parents }: RoleForm): Promise<void> {
    return this.edit(async (db) => {
      if (!(await db.existsBy(StoredRole, { name }))) throw new NotFoundException('There is no such role.');
      await db.update(StoredRole, { name }, { parents });
    });
  }

  removeRole(name: string): Promise<void> {
    return this.edit((db) => db.delete(StoredRole, { name }));
  }

  addRule(rule: RuleForm): Promise<void> {
    return this.edit((db) => db.insert(StoredRule, rule));
  }

  removeRule(id: number): Promise<void> {
    return this.edit((db) => db.delete(StoredRule, { id }));
  }

  /** One edit at a time: two that are each sound could make a cycle together. */
  private async edit(change: (db: EntityManager) => Promise<unknown>): Promise<void> {
    await exclusively(this.db, async (transaction) => {
      await change(transaction);
      await this.validate(transaction);
      if (this.config.databaseUrl) await notify(transaction, RULES_CHANNEL);
    });
    // The administrator's next page must not race the notification.
    await this.rbac.reload();
  }

  /** A throwaway policy reads the uncommitted rules. What it refuses is rolled back, and no instance ever sees it. */
  private async validate(transaction: EntityManager): Promise<void> {
    try {
      await new ForumRbac(transaction, this.config).reload();
    } catch (error) {
      const refused = error instanceof AuthzError && (error.code === 'CYCLE' || error.code === 'UNKNOWN_NAME');
      throw refused ? new ConflictException(`Nothing was stored. ${error.message}`) : error;
    }
  }
}
