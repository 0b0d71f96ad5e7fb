import type { EntityManager } from 'typeorm';
import { boardsText, faultOf } from '../access/rule-conditions.js';
import { StoredRole } from '../access/stored-role.entity.js';

/** The stored roles at one moment, and what is wrong with them, in an administrator's words. */
export class RoleList {
  private constructor(readonly roles: StoredRole[]) {}

  static async load(db: EntityManager): Promise<RoleList> {
    const order = { name: 'ASC', rules: { id: 'ASC' } } as const;
    return new RoleList(await db.find(StoredRole, { relations: { rules: true }, order }));
  }

  brokenInheritance(before: RoleList): string | undefined {
    for (const { name, parents } of this.roles) {
      const missing = parents.find((parent) => !this.find(parent));
      if (missing && !before.find(missing)) return `There is no role "${missing}".`;
      if (missing) return `The role "${name}" inherits from "${missing}". Untick that first.`;
      const circle = this.pathsUp(name).get(name);
      if (circle) return `A role can't inherit from itself: ${circle.join(' -> ')}.`;
    }
    return undefined;
  }

  /** By the rule's id. */
  faults(): Map<number, string | undefined> {
    const ofGuests = ['guest', ...this.pathsUp('guest').keys()];
    const rules = this.roles.flatMap((role) => role.rules);
    return new Map(rules.map((rule) => [rule.id, faultOf(rule, ofGuests.includes(rule.role))]));
  }

  /** A faulty rule that is stored already blocks no other edit. */
  newFault(before: RoleList): string | undefined {
    const [now, known] = [this.faults(), before.faults()];
    const rule = this.roles.flatMap((role) => role.rules).find(({ id }) => now.get(id) && !known.get(id));
    return rule && `For ${rule.role}, ${rule.effect} ${rule.action} on ${boardsText(rule)}: ${now.get(rule.id)}`;
  }

  private find(name: string): StoredRole | undefined {
    return this.roles.find((role) => role.name === name);
  }

  /** Each role that this one inherits from, and the way to it. */
  private pathsUp(name: string): Map<string, string[]> {
    const paths = new Map(this.find(name)?.parents.map((parent) => [parent, [name, parent]]));
    // A map is walked as it grows.
    for (const [role, path] of paths)
      for (const parent of this.find(role)?.parents ?? []) if (!paths.has(parent)) paths.set(parent, [...path, parent]);
    return paths;
  }
}
