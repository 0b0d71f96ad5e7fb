// Where a requirement gets its resources from, as far as that can be seen before any call.
import type { Node } from '../evaluation/node.js';
import { PERMISSION } from './permission.js';

/**
 * The permissions and the `can()`s that the guard loads for. Whatever stands behind a relation or inside a resource is given
 * its record, and so is a `can()` inside a permission that loads.
 */
export function loadersIn(root: Node): Node[] {
  const unenclosed = root.reachable(passesNothingOn);
  const outsideResources = root.reachable((node) => node.kind.operands !== 'related' && !node.table);
  return [...outsideResources].filter((node) => node.loads && (!node.table || unenclosed.has(node)));
}

/** The `can()`s that judge the record which this permission loads. */
export function cansInside(permission: Node): Node[] {
  return [...permission.operands[0]!.reachable(passesNothingOn)].filter((node) => node.loads && node.table);
}

/** A `can()` that loads, and the operator that could make a pass of its failure. */
export function negatedLoader(root: Node): { can: Node; under: Node } | undefined {
  for (const under of root.reachable(passesNothingOn)) {
    const can = under.kind.operands === 'negated' && loadersIn(under).find((node) => node.table);
    if (can) return { can, under };
  }
  return undefined;
}

/** Whether its operands are left with no resource, if it has none itself. */
function passesNothingOn({ kind, loads }: Node): boolean {
  return kind.operands !== 'related' && !loads;
}

/** Something that needs a resource and that no loader encloses, and the nearest permission around it. */
export function unloadedRole(
  root: Node,
  isLoader: (node: Node) => boolean,
): { role: string; permission: string | undefined } | undefined {
  const pending = new Map<Node, string | undefined>([[root, undefined]]);
  for (const [node, around] of pending) {
    if (isLoader(node)) continue;
    if (node.kind.resource === 'needs') return { role: node.describe(), permission: around };
    const permission = node.kind === PERMISSION ? node.describe() : around;
    for (const operand of node.operands) {
      if (operand.usesResource && !pending.has(operand)) pending.set(operand, permission);
    }
  }
  return undefined;
}
