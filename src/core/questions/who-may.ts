import { AuthzError, kindOf } from '../errors.js';
import type { Caller, Host } from '../evaluation/caller.js';
import { Crowd, holds } from '../evaluation/who-may-crowd.js';
import { decide, forAnswers } from '../evaluation/decide.js';
import { Decision } from '../evaluation/decision.js';
import type { Node } from '../evaluation/node.js';
import type { Outcome } from '../evaluation/outcome.js';
import { Scope } from '../evaluation/scope.js';
import { PERMISSION, WITH_DENIAL } from '../requirements/permission.js';
import { isObject, type Later } from '../values.js';

/** Runs a decision on a user, with that user as the current caller. */
type AsUser = (user: unknown, decide: (caller: Caller) => Later<Outcome>) => Later<Outcome>;

/** Each user gets the decision that a check of their own would make. */
export async function whoMay<U>(
  host: Host,
  requirement: unknown,
  resource: unknown,
  users: Iterable<U>,
  asUser: AsUser,
): Promise<U[]> {
  if (!isObject(users) || !(Symbol.iterator in users)) {
    throw new AuthzError(
      'INVALID_USER',
      `whoMay() was given ${kindOf(users)} as its users. Give it the requirement, the record, and then an array, awaited.`,
    );
  }
  const node = host.compiler.compile(requirement, 'whoMay()');
  // An audit log hears whom each refusal blames, which only a whole decision tells.
  const [list, crowd] = [[...users], new Crowd(host.observer ? undefined : lastIn(node))];
  const judge = (caller: Caller): Later<Outcome> => {
    const decision = forAnswers(new Decision(caller, false));
    decision.crowd = crowd;
    return decide(node, decision, Scope.of(resource));
  };
  const outcomes = await crowd.run(list, (user) => asUser(user, judge));
  return list.filter((_, index) => holds(outcomes[index]!));
}

/** The node that decides, under those that only give it a name or a denial. */
function lastIn(node: Node): Node {
  return node.kind === PERMISSION || node.kind === WITH_DENIAL ? lastIn(node.operands[0]!) : node;
}
