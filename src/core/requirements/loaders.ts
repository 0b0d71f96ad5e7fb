// Where a requirement gets its resources from, as far as that can be seen before any call.
import type { Node } from '../evaluation/node.js';
import { PERMISSION } from './permission.js';

/** The permissions that the guard loads for. Those behind a relation are given their record. */
export function loadersIn(root: Node): Node[] {
  return [...root.reachable((node) => node.kind.operands !== 'related')].filter((node) => node.loads);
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
