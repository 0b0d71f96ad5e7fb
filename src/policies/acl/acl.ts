import type { UserContext } from '../../core/context.js';
import { Policy, START } from '../../core/requirements/policy.js';
import type { Expression } from '../../core/requirements/requirement.js';
import type { Awaitable, Class, Later } from '../../core/values.js';
import { CanQuestion, MembershipQuestion } from './questions.js';
import { stamp } from './stamp.js';
import { typesOf } from './types.js';

/** The id of a user, or the name of a role or group. */
export type AclId = string | number | bigint;

/** The actions that a row grants to its owner, to its group and to everyone else. A list left out is empty. */
export interface AclLists<Action extends string = string> {
  owner?: readonly Action[];
  group?: readonly Action[];
  other?: readonly Action[];
}

/** The columns that `stamp` fills. A list is stored as `',read,update,'`, and an empty one as `''`. */
export interface AclFields<Owner = AclId, Group = AclId> {
  ownerId: Owner | null;
  groupId: Group | null;
  ownerActions: string;
  groupActions: string;
  otherActions: string;
}

/** A `'*'` that `identify` returns is inferred as a string, which will do unless the actions are narrowed. */
type Wildcard<Action> = string extends Action ? string : '*';

/** Actions by type. `'*'` stands for every type, every action, or the whole list. */
export type AclActions<Action extends string = string, Type extends string = string> =
  Wildcard<Action> | { readonly [T in Type | '*']?: Wildcard<Action> | readonly (Action | '*')[] };

/** A role that a caller holds. */
export interface AclRole<Action extends string = string, Type extends string = string> {
  name: AclId;
  /** Once any role or group of a caller lists allowances, one of them must allow the action. */
  allowances?: AclActions<Action, Type> | null;
  /** Refuses these, whatever else allows them. */
  restrictions?: AclActions<Action, Type> | null;
}

/** A group that a caller is in. Its `name` is what rows store. */
export interface AclGroup<Action extends string = string, Type extends string = string> extends AclRole<Action, Type> {
  /** Roles that its members hold. */
  roles?: readonly AclRole<Action, Type>[] | null;
}

/** Who a user is to an `Acl`. */
export interface AclIdentity<Action extends string = string, Type extends string = string> {
  /** What rows store as their owner. */
  id: AclId;
  roles?: readonly AclRole<Action, Type>[] | null;
  groups?: readonly AclGroup<Action, Type>[] | null;
}

/** How a type's rows are stored. */
export interface AclTypeOptions {
  /** Other names for the stored fields, as in `{ ownerId: 'authorId' }`. */
  fields?: { readonly [K in keyof AclFields]?: string };
  /** A to-many relation of `{ userId, groupId, action }` rows that also grant. */
  shares?: string;
}

/** What `define` declares its types to. */
export interface AclTypes<Action extends string = string, Type extends string = string> {
  /** A type whose rows carry no lists, so that only allowances grant. */
  add(type: Type): void;
  /** A type whose rows carry lists; these are the ones that `stamp` stores by default. */
  add(type: Type, lists: AclLists<Action>, options?: AclTypeOptions): void;
}

/** What to store on a new row. */
export interface StampOptions<Action extends string = string> {
  /** Defaults to the current caller; `null` means none. */
  owner?: AclId | null;
  /** Defaults to none. */
  group?: AclId | null;
  /** Lists, or digits for owner, group and other, as in `'762'` (1 delete, 2 read, 4 update). Defaults to the type's. */
  permissions?: AclLists<Action> | string;
}

type Names = { '~names': { action: string; type: string } };

/** A policy of owner, group and other lists that each row stores. The generics narrow its actions and types. */
export abstract class Acl<Action extends string = string, Type extends string = string> extends Policy {
  /** For the compiler only. */
  declare readonly '~names': { action: Action; type: Type };

  /** Whether a guest gets what a row's `other` list grants. */
  allowGuests?: boolean;

  /** Declares the types, once. */
  abstract define(types: AclTypes<Action, Type>): Awaitable<void>;

  /** A user's id, roles and groups, once a call or `for(user)`. Never called for a guest. */
  abstract identify(context: UserContext): Awaitable<AclIdentity<Action, Type>>;

  /** The fields to store on a new row. `Fields` types them, as in `stamp<AclFields<number, string>>(...)`. */
  async stamp<Fields extends object = AclFields>(type: Type, options: StampOptions<Action> = {}): Promise<Fields> {
    return (await stamp(this, type, options)) as Fields;
  }

  /** The requirement that the caller may do this to a row of this type. */
  static can<P extends Names>(this: Class<P>, action: P['~names']['action'], type: P['~names']['type']): Expression {
    return new CanQuestion(this as unknown as Class<Acl>, action, type);
  }

  /** The requirement that the caller holds this role, directly or through a group. */
  static hasRole(this: Class<Names>, name: AclId): Expression {
    return new MembershipQuestion(this as Class<Acl>, 'hasRole', name);
  }

  /** The requirement that the caller is in this group. */
  static inGroup(this: Class<Names>, name: AclId): Expression {
    return new MembershipQuestion(this as Class<Acl>, 'inGroup', name);
  }

  /** @internal */
  override [START](): Later<unknown> {
    return typesOf(this);
  }
}
