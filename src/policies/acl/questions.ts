import { is } from '../../core/conditions/is.js';
import { parseCondition } from '../../core/conditions/parse.js';
import type { Decision } from '../../core/evaluation/decision.js';
import type { Node } from '../../core/evaluation/node.js';
import { objectIdOf } from '../../core/filters/digits.js';
import type { ExtendedFilterNode } from '../../core/filters/filter.js';
import { allOf } from '../../core/filters/logic.js';
import { derived, PolicyQuestion } from '../../core/requirements/policy.js';
import {
  allNodes,
  anyNode,
  FAIL,
  filterNode,
  namedNode,
  PASS,
  unlessNode,
} from '../../core/requirements/rule-nodes.js';
import { andThen, type Class, type Later } from '../../core/values.js';
import { fitsPattern, spelledOtherwise } from '../lookalikes.js';
import { invalidName, quote } from '../names.js';
import type { AclDefinition, AclKey } from './definition.js';
import { type Holder, type Identity, identityOf, isId, lists, listsLookalike } from './identity.js';
import { layoutsOf, type RowLayout, type RowLayouts } from './row-layouts.js';
import { assertAction, store } from './stored-lists.js';

export class AclQuestion extends PolicyQuestion<AclDefinition> {
  constructor(
    policy: Class<AclDefinition>,
    private readonly action: string,
    private readonly type: string,
  ) {
    super(policy);
    assertAction(action, `${policy.name}.can()`);
  }

  rules(policy: AclDefinition, decision: Decision): Later<Node> {
    const types = layoutsOf(policy);
    if (types instanceof Promise) return decision.wait(types, this).then(() => this.rules(policy, decision));
    const declared = types.layoutOf(this.type, this);
    const layout = this.action === 'create' ? null : declared;
    return andThen(derived(policy, decision, identityOf), (identity) => {
      if (identity.id !== null) return this.forUser(identity, layout, decision);
      return policy.allowGuests === true && layout
        ? this.otherList(layout)
        : namedNode('nothing grants it to a guest', FAIL);
    });
  }

  private forUser(identity: Identity, layout: RowLayout | null, decision: Decision): Node {
    const { holders } = identity;
    const restricting = holders.find((holder) => this.isRestrictedBy(holder, decision));
    if (restricting) return unlessNode(namedNode(`a restriction of ${restricting.label}`, PASS));
    const allowing = holders.find(({ allowances }) => lists(allowances, this.type, this.action));
    if (!allowing && (!layout || holders.some(({ allowances }) => allowances !== undefined))) {
      return namedNode('no allowance lists it', FAIL);
    }
    const allowance = allowing ? namedNode(`an allowance of ${allowing.label}`, PASS) : PASS;
    return layout ? allNodes([allowance, this.rowLists(identity, layout)]) : allowance;
  }

  private isRestrictedBy({ restrictions }: Holder, { caller }: Decision): boolean {
    if (lists(restrictions, this.type, this.action)) return true;
    if (!listsLookalike(restrictions, this.type, this.action)) return false;
    caller.host.warnOnce(
      `${this.policy.name} counts a restriction for a name that only looks like one of its own, as 'book/edit' does ` +
        "to 'book/*'. An allowance would not count. Write each name in full, or '*' alone.",
    );
    return true;
  }

  private rowLists({ id, groups }: Identity, layout: RowLayout): Node {
    const { fields, shares } = layout;
    const where = (condition: object): ExtendedFilterNode => parseCondition(condition, this);
    const owner = allOf([where({ [fields.ownerId]: id }), this.grants(fields.ownerActions)]);
    const group = allOf([where({ [fields.groupId]: is.oneOf(groups) }), this.grants(fields.groupActions)]);
    const options = [filterNode("the row's owner list", owner)];
    if (groups.length > 0) options.push(filterNode("the row's group list", group));
    options.push(this.otherList(layout));
    if (shares !== undefined) {
      const { action } = this;
      const shared = is.some([
        { action, userId: id! },
        { action, groupId: is.oneOf(groups) },
      ]);
      options.push(filterNode("the row's shares", where({ [shares]: shared })));
    }
    return anyNode(options);
  }

  private otherList({ fields }: RowLayout): Node {
    return filterNode("the row's other list", this.grants(fields.otherActions));
  }

  private grants(field: string): ExtendedFilterNode {
    return { kind: 'contains', field, text: store([this.action]) };
  }

  override verify(policy: AclDefinition): void {
    (layoutsOf(policy) as RowLayouts).layoutOf(this.type, this);
  }

  toString(): string {
    return `${this.policy.name}.can(${quote(this.action)}, ${quote(this.type)})`;
  }
}

export class MembershipQuestion extends PolicyQuestion<AclDefinition> {
  constructor(
    policy: Class<AclDefinition>,
    private readonly method: 'hasRole' | 'inGroup',
    private readonly name: AclKey,
  ) {
    super(policy);
    if (!isId(name))
      throw invalidName(`${policy.name}.${method}()`, 'the name', name, 'a string, a number or an ObjectId');
  }

  rules(policy: AclDefinition, decision: Decision): Later<Node> {
    return andThen(derived(policy, decision, identityOf), ({ roles, groups }) => {
      const [wanted, text] = [this.name, textOf(this.name)];
      const held = this.method === 'hasRole' ? roles : groups;
      if (held.some((name) => textOf(name) === text && sortOf(name) === sortOf(wanted))) return PASS;
      const lookalike = held.find((name) => textOf(name) === text || fitsPattern(wanted, textOf(name)));
      if (lookalike === undefined) return FAIL;
      return spelledOtherwise(FAIL, this, `the caller's ${sortOf(lookalike)} ${quote(lookalike)} only looks like it`);
    });
  }

  toString(): string {
    return `${this.policy.name}.${this.method}(${quote(this.name)})`;
  }
}

function textOf(name: AclKey): string {
  if (typeof name === 'object') return objectIdOf(name)!;
  // From 1e21 on, a number prints with an exponent, and the equal bigint does not.
  return String(Number.isInteger(name) ? BigInt(name) : name);
}

function sortOf(name: AclKey): string {
  if (typeof name === 'object') return 'ObjectId';
  return typeof name === 'string' ? 'text' : 'number';
}
