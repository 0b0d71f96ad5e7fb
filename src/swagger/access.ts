// What can be said of a handler's access without running any role.
import type { Node } from '../core/evaluation/node.js';
import { AND } from '../core/requirements/and.js';
import { anyone, nobody, signedIn } from '../core/requirements/function-role.js';
import { NOT } from '../core/requirements/not.js';
import { OR } from '../core/requirements/or.js';
import { PERMISSION, WITH_DENIAL } from '../core/requirements/permission.js';
import { WITH_LOOKUP } from '../core/requirements/relations/with-lookup.js';
import { isOfResource } from '../core/resources/can.js';
import type { Handler } from '../nest/boot/handler.js';
import type { Application } from '../nest/call/application.js';

export type Status = 401 | 403 | 404;

export interface Access {
  readonly statuses: readonly Status[];
  /** Whether it says that guests are let in. One that says nothing may have a guard of the application's own. */
  readonly isOpen: boolean;
  /** `undefined` if it declares no requirement. */
  readonly requires: string | undefined;
}

export function accessOf(handler: Handler, { host: { compiler, options }, handlers }: Application): Access {
  const compile = (requirement: unknown): Node => compiler.compile(requirement, handler.name);
  const { own } = handlers.classes.get(handler.type.prototype)!.declarations.of(handler.methodName, options.open);
  const wrapping = own.flatMap((each) => (each.kind === 'Authorize' ? [each.requirement] : []));
  const nodes = [...new Set([...handler.requirements, ...wrapping].map(compile))];

  const mayRefuse = (isSignedIn: boolean): boolean => {
    const known = new Map<Node, boolean | undefined>([
      [compile(anyone), true],
      [compile(nobody), false],
      [compile(signedIn), isSignedIn],
    ]);
    // A user who fails a resource's `read` gets a 404, and no 403.
    const reads = nodes.flatMap((node) => [...node.reachable()]).filter((node) => isOfResource(node) && !node.table);
    if (isSignedIn) for (const read of reads) known.set(read, true);
    return handler.checksInHandler || nodes.some((node) => passes(node, known) !== true);
  };
  const loads = handler.requirements.length > 0 && handler.compiled().loaders.length > 0;
  const texts = nodes.map(describe);
  return {
    statuses: ([mayRefuse(false) && 401, mayRefuse(true) && 403, loads && 404] as const).filter(
      (each) => each !== false,
    ),
    isOpen: !handler.declaresNothing && !mayRefuse(false),
    requires: texts.length > 1 ? `and(${texts.join(', ')})` : texts[0],
  };
}

/** Whether the requirement passes, or `undefined` if that depends on one of the application's roles. */
function passes(node: Node, known: Map<Node, boolean | undefined>): boolean | undefined {
  if (!known.has(node)) known.set(node, fromOperands(node, known));
  return known.get(node);
}

function fromOperands(node: Node, known: Map<Node, boolean | undefined>): boolean | undefined {
  const { kind, operands } = node;
  const results = operands.map((operand) => passes(operand, known));
  if (isOfResource(node)) return results[0];
  if (kind === NOT) return results[0] === undefined ? undefined : !results[0];
  if (kind === OR) return results.includes(true) || (results.includes(undefined) ? undefined : false);
  if (![AND, PERMISSION, WITH_DENIAL, WITH_LOOKUP].includes(kind)) {
    return kind.operands === 'base' && results[0] === false ? false : undefined;
  }
  return !results.includes(false) && (results.includes(undefined) ? undefined : true);
}

/** Spells out every operand, which `node.describe()` may shorten. A role or permission is given by its name alone. */
function describe({ kind, label, operands, isOperator }: Node): string {
  const inner = (): string => operands.map(describe).join(', ');
  if (kind === WITH_DENIAL || kind === WITH_LOOKUP) return inner();
  if (kind.operands === 'related') return `${String(label).slice(0, -1)}, ${inner()})`;
  return isOperator ? `${String(label)}(${inner()})` : String(label);
}
