import { AuthzError } from '../../core/errors.js';
import { nameOfClass } from '../../core/guesses/index.js';
import { isPattern, twinOf } from '../lookalikes.js';
import { quote, unknownName } from '../names.js';

export class Member {
  readonly parents: this[] = [];
  /** The last walk that reached it. */
  walk = 0;

  constructor(readonly key: unknown) {}
}

/**
 * Roles or resources with their parents. Ancestors are walked when asked for, since storing them would take memory
 * that grows with the square of the depth.
 */
export class Hierarchy<M extends Member> {
  readonly members = new Map<unknown, M>();
  /** Whether no member has a parent. */
  isFlat = true;
  /** Whether any member's key is a number, or reads as one. */
  hasNumbers = false;
  /** The members that are named like a pattern, but for parents: those stand for their children, and for no others. */
  readonly patterns = new Set<M>();
  private readonly links: [child: M, parent: unknown][] = [];
  private walks = 0;

  constructor(
    private readonly what: 'role' | 'resource',
    private readonly Type: new (key: unknown) => M,
  ) {}

  declare(key: unknown, parents: readonly unknown[]): void {
    let member = this.members.get(key);
    if (!member) {
      this.members.set(key, (member = new this.Type(key)));
      this.hasNumbers ||= twinOf(key) !== undefined;
      if (isPattern(key)) this.patterns.add(member);
    }
    for (const parent of parents) this.links.push([member, parent]);
  }

  /** Joins members to their parents, once all are declared. */
  link(policy: string): void {
    this.isFlat = this.links.length === 0;
    for (const [child, key] of this.links.splice(0)) {
      const parent = this.members.get(key) ?? this.unknown(key, `${policy}, as a parent of ${quote(child.key)},`);
      child.parents.push(parent);
      this.patterns.delete(parent);
    }
    this.assertAcyclic(policy);
  }

  /** The member that a key which is not declared would name, were it a number in place of text or the reverse. */
  twinOf(key: unknown): M | undefined {
    return this.hasNumbers && !this.members.has(key) ? this.members.get(twinOf(key)) : undefined;
  }

  unknown(key: unknown, where: string): never {
    throw unknownName(where, this.what, key, this.members.keys(), `Declare it with rules.${this.what}().`);
  }

  /** A member and its ancestors, each once, nearest first. */
  lineage(member: M): M[] {
    const found = [member];
    if (member.parents.length === 0) return found;
    const walk = ++this.walks;
    for (let index = 0; index < found.length; index++) {
      for (const parent of found[index]!.parents) {
        if (parent.walk !== walk) found.push(parent);
        parent.walk = walk;
      }
    }
    return found;
  }

  /** Keeps its own stack, so that depth is no limit. */
  private assertAcyclic(policy: string): void {
    const [entered, left] = [++this.walks, ++this.walks];
    for (const root of this.members.values()) {
      const path = root.walk === left ? [] : [{ member: root, next: 0 }];
      for (let step = path.at(-1); step; step = path.at(-1)) {
        const parent = step.member.parents[step.next++];
        step.member.walk = parent ? entered : left;
        if (!parent) path.pop();
        else if (parent.walk === entered) throw this.cycle(policy, parent, path);
        else if (parent.walk !== left) path.push({ member: parent, next: 0 });
      }
    }
  }

  private cycle(policy: string, start: M, path: readonly { member: M }[]): AuthzError {
    const members = path.map(({ member }) => member);
    const names = [...members.slice(members.indexOf(start)), start].map(({ key }) =>
      typeof key === 'function' ? nameOfClass(key) : String(key),
    );
    return new AuthzError(
      'CYCLE',
      `${policy} has a cycle of ${this.what}s: ${names.join(' -> ')}. Remove one of these parents.`,
    );
  }
}
