import { Kind, type Node } from '../core/evaluation/node.js';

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
  if (!nodes.some((node) => node.kind === Kind.Not)) return false;
  const bases = new Set(
    nodes.flatMap((node) => (node.isRole && node.operands[0] ? [...node.operands[0].reachable()] : [])),
  );
  const fates = new Map<Node, Fate>();

  const fateOf = (node: Node): Fate => {
    const operands = node.operands.map((operand) => fates.get(operand)!);
    const first = (...wanted: Fate[]): Fate => wanted.find((fate) => operands.includes(fate)) ?? 'unknown';
    switch (node.kind) {
      case Kind.Named:
        return operands[0]!;
      case Kind.Not:
        return NEGATED[operands[0]!];
      case Kind.And:
        return first('fails', 'baseFails', 'unknown', 'accident', 'passes');
      case Kind.Or:
        return first('passes', 'accident', 'unknown', 'baseFails', 'fails');
      case Kind.Policy:
        return 'baseFails';
      default:
        if (!node.isRole) return 'unknown';
        if (operands.length > 0) return first('fails', 'baseFails') === 'unknown' ? 'unknown' : 'baseFails';
        if (Object.hasOwn(READY_MADE, node.describe())) return READY_MADE[node.describe()]!;
        return bases.has(node) ? 'fails' : 'unknown';
    }
  };
  for (const node of nodes.sort((a, b) => a.depth - b.depth)) fates.set(node, fateOf(node));
  return fates.get(root) === 'accident';
}
