import type { UserContext } from '../../core/context.js';
import { Policy, START } from '../../core/requirements/policy.js';
import type { Expression } from '../../core/requirements/requirement.js';
import type { Awaitable, Class, Later } from '../../core/values.js';
import { questionFor } from '../question-cache.js';
import type { AclFields, AclId, AclIdentity, AclKey, AclTypes, StampOptions } from './definition.js';
import { AclQuestion, MembershipQuestion } from './questions.js';
import { layoutsOf } from './row-layouts.js';
import { stamp } from './stamp.js';

type Names = { '~names': { action: string; type: string } };

/**
 * A policy of owner, group and other lists that each row stores. The generics narrow its actions and types, and name the
 * type of its ids where that is `ObjectId`.
 */
export abstract class Acl<
  Action extends string = string,
  Type extends string = string,
  Id extends AclKey = AclId,
> extends Policy {
  /** For the compiler only. */
  declare readonly '~names': { action: Action; type: Type };

  /** Whether a guest gets what a row's `other` list grants. */
  allowGuests?: boolean;

  /** Declares the types, once. */
  abstract define(types: AclTypes<Action, Type>): Awaitable<void>;

  /** A user's id, roles and groups, once a call or `for(user)`. Never called for a guest. */
  abstract identify(context: UserContext): Awaitable<AclIdentity<Action, Type, Id>>;

  /** The fields to store on a new row. `Fields` types them, as in `stamp<AclFields<number, string>>(...)`. */
  async stamp<Fields extends object = AclFields>(type: Type, options: StampOptions<Action> = {}): Promise<Fields> {
    return (await stamp(this, type, options)) as Fields;
  }

  /** The requirement that the caller may do this to a row of this type. */
  static can<P extends Names>(this: Class<P>, action: P['~names']['action'], type: P['~names']['type']): Expression {
    return questionFor(AclQuestion, this as unknown as Class<Acl>, action, type);
  }

  /** The requirement that the caller holds this role, directly or through a group. */
  static hasRole(this: Class<Names>, name: AclKey): Expression {
    return new MembershipQuestion(this as Class<Acl>, 'hasRole', name);
  }

  /** The requirement that the caller is in this group. */
  static inGroup(this: Class<Names>, name: AclKey): Expression {
    return new MembershipQuestion(this as Class<Acl>, 'inGroup', name);
  }

  /** @internal */
  override [START](): Later<unknown> {
    return layoutsOf(this);
  }
}
