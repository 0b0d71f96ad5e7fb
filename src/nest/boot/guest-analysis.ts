import type { Node } from '../../core/evaluation/node.js';
import { AND } from '../../core/requirements/and.js';
import { NOT } from '../../core/requirements/not.js';
import { OR } from '../../core/requirements/or.js';
import { PERMISSION, WITH_DENIAL } from '../../core/requirements/permission.js';
import { POLICY } from '../../core/requirements/policy.js';
import { RELATION } from '../../core/requirements/relations/relation.js';
import { WITH_LOOKUP } from '../../core/requirements/relations/with-lookup.js';

/** How a guest fares, judged without running any role. `accident` is a pass that a failed base alone brings about. */
type Fate = 'passes' | 'accident' | 'fails' | 'baseFails' | 'unknown';

const READY_MADE: Readonly<Record<string, Fate>> = { anyone: 'passes', nobody: 'fails', signedIn: 'fails' };
const NEGATED: Readonly<Record<Fate, Fate>> = {
  passes: 'fails',
  accident: 'baseFails',
  fails: 'passes',
  baseFails: 'accident',
  unknown: 'unknown',
};

/** Whether a guest passes only because a negated role's base fails. It takes any role that serves as a base to fail. */
export function opensToGuestsByAccident(root: Node): boolean {
  const nodes = [...root.reachable()];
  if (!nodes.some((node) => node.kind === NOT)) return false;
  const bases = new Set(
    nodes.flatMap((node) =>
      node.kind.operands === 'base' && node.operands[0] ? [...node.operands[0].reachable()] : [],
    ),
  );
  const fates = new Map<Node, Fate>();

  const fateOf = (node: Node): Fate => {
    const operands = node.operands.map((operand) => fates.get(operand)!);
    const first = (...wanted: Fate[]): Fate => wanted.find((fate) => operands.includes(fate)) ?? 'unknown';
    switch (node.kind) {
      case PERMISSION:
      case WITH_DENIAL:
      case WITH_LOOKUP:
        return operands[0]!;
      case RELATION:
        return first('fails', 'baseFails');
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
  for (const node of nodes.sort((a, b) => a.depth - b.depth)) fates.set(node, fateOf(node));
  return fates.get(root) === 'accident';
}
