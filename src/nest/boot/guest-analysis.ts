import type { Node } from '../../core/evaluation/node.js';
import { AND } from '../../core/requirements/and.js';
import { NOT } from '../../core/requirements/not.js';
import { OR } from '../../core/requirements/or.js';
import { PERMISSION, WITH_DENIAL } from '../../core/requirements/permission.js';
import { POLICY } from '../../core/requirements/policy.js';
import { RELATION } from '../../core/requirements/relations/relation.js';
import { WITH_LOOKUP } from '../../core/requirements/relations/with-lookup.js';
import { isOfResource } from '../../core/resources/can.js';

/** What a guest gets, without running any role. An `accident` is `not(Banned)` passing because Banned's base fails. */
type GuestResult = 'passes' | 'accident' | 'fails' | 'baseFails' | 'unknown';

const READY_MADE: Readonly<Record<string, GuestResult>> = { anyone: 'passes', nobody: 'fails', signedIn: 'fails' };
const NEGATED: Readonly<Record<GuestResult, GuestResult>> = {
  passes: 'fails',
  accident: 'baseFails',
  fails: 'passes',
  baseFails: 'accident',
  unknown: 'unknown',
};

/** Whether a guest passes only because a negated role's base fails. It assumes that a guest fails every base. */
export function opensToGuestsByAccident(root: Node): boolean {
  const nodes = [...root.reachable()];
  if (!nodes.some((node) => node.kind === NOT)) return false;
  const bases = new Set(
    nodes.flatMap((node) =>
      node.kind.operands === 'base' && node.operands[0] ? [...node.operands[0].reachable()] : [],
    ),
  );
  const results = new Map<Node, GuestResult>();

  const resultOf = (node: Node): GuestResult => {
    const operands = node.operands.map((operand) => results.get(operand)!);
    const first = (...wanted: GuestResult[]): GuestResult =>
      wanted.find((result) => operands.includes(result)) ?? 'unknown';
    if (isOfResource(node)) return operands[0]!;
    switch (node.kind) {
      case PERMISSION:
      case WITH_DENIAL:
      case WITH_LOOKUP:
        return operands[0]!;
      case RELATION:
        if (operands[0] === 'fails' || operands[0] === 'baseFails') return operands[0];
        // An `until` whose base fails never ends a guest's walk.
        return operands[1] === 'accident' ? 'accident' : 'unknown';
      case NOT:
        return NEGATED[operands[0]!];
      case AND:
        return first('fails', 'baseFails', 'unknown', 'accident', 'passes');
      case OR:
        return first('passes', 'accident', 'unknown', 'baseFails', 'fails');
      case POLICY:
        return 'baseFails';
      default:
        if (node.kind.operands !== 'base') return 'unknown';
        if (operands.length > 0) return first('fails', 'baseFails') === 'unknown' ? 'unknown' : 'baseFails';
        if (Object.hasOwn(READY_MADE, node.describe())) return READY_MADE[node.describe()]!;
        return bases.has(node) ? 'fails' : 'unknown';
    }
  };
  for (const node of nodes.sort((a, b) => a.depth - b.depth)) results.set(node, resultOf(node));
  return results.get(root) === 'accident';
}
