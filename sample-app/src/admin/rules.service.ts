import { BadRequestException, ConflictException, Injectable, NotFoundException } from '@nestjs/common';
import { inspectRbac } from 'nestjs-authz';
import { EntityManager } from 'typeorm';
import { ForumRbac, RULES_CHANNEL } from '../access/forum.rbac.js';
import { boardsText, conditionJson } from '../access/rule-conditions.js';
import { StoredRole, StoredRule } from '../access/stored-role.entity.js';
import { Grant } from '../accounts/user.entity.js';
import { Config } from '../config.js';
import { exclusively } from '../database/exclusively.js';
import { notify } from '../database/notifications.js';
import { changesOf } from '../web/changes.js';
import type { RoleForm, RuleForm } from './forms.js';
import { RoleList } from './role-list.js';

@Injectable()
export class RulesService {
  constructor(
    private readonly db: EntityManager,
    private readonly rbac: ForumRbac,
    private readonly config: Config,
  ) {}

  /** Each role with its own rules, and with what it ends up allowed to do once inheritance and denies are counted. */
  async roles() {
    const list = await RoleList.load(this.db);
    const [inspection, faults] = [inspectRbac(this.rbac), list.faults()];
    return list.roles.map(({ name, parents, rules }) => ({
      name,
      parents,
      rules: rules.map((rule) => ({ ...rule, boards: boardsText(rule), fault: faults.get(rule.id) })),
      permissions: inspection.permissionsOf(name),
    }));
  }

  /** What would go with a role. */
  async dependents(role: string) {
    if (!(await this.db.existsBy(StoredRole, { name: role }))) throw new NotFoundException('There is no such role.');
    return {
      grants: await this.db.find(Grant, { where: { role }, relations: { user: true, board: true }, order: { id: 1 } }),
      rules: await this.db.countBy(StoredRule, { role }),
    };
  }

  addRole({ name, parents }: RoleForm): Promise<void> {
    return this.edit((db) => db.insert(StoredRole, { name, parents }));
  }

  setParents({ name, ...form }: RoleForm): Promise<void> {
    return this.edit(async (db) => {
      const role = await db.findOneBy(StoredRole, { name });
      if (!role) throw new NotFoundException('There is no such role.');
      const { parents = role.parents } = changesOf(form, role);
      await db.update(StoredRole, { name }, { parents });
    });
  }

  removeRole(name: string): Promise<void> {
    return this.edit((db) => db.delete(StoredRole, { name }));
  }

  addRule({ field, test, value, ...rule }: RuleForm): Promise<void> {
    if (!field && value) throw new BadRequestException('Nothing was stored. Choose the field that the value is for.');
    return this.edit((db) => db.insert(StoredRule, { ...rule, condition: field && conditionJson(field, test, value) }));
  }

  removeRule(id: number): Promise<void> {
    return this.edit((db) => db.delete(StoredRule, { id }));
  }

  /** One edit at a time: two that are each sound could make a cycle together. A refused one is rolled back. */
  private async edit(change: (db: EntityManager) => Promise<unknown>): Promise<void> {
    await exclusively(this.db, async (transaction) => {
      const before = await RoleList.load(transaction);
      await change(transaction);
      const after = await RoleList.load(transaction);
      const broken = after.brokenInheritance(before);
      if (broken) throw new ConflictException(`Nothing was stored. ${broken}`);
      const fault = after.newFault(before);
      if (fault) throw new BadRequestException(`Nothing was stored. ${fault}`);
      // A throwaway policy reads the uncommitted rules, so that no instance is ever given some that it can't load.
      await new ForumRbac(transaction, this.config).reload();
      if (this.config.databaseUrl) await notify(transaction, RULES_CHANNEL);
    });
    // The administrator's next page must not race the notification.
    await this.rbac.reload();
  }
}
