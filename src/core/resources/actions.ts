// What each action of a resource asks of a row.
import type { Caller } from '../evaluation/caller.js';
import { evaluate } from '../evaluation/evaluate.js';
import { defineKind, Node } from '../evaluation/node.js';
import { Refusal } from '../evaluation/outcome.js';
import { entryOf } from '../memoize.js';
import { and } from '../requirements/and.js';
import { type AnyRequirement, type Builder, COMPILE, Expression } from '../requirements/requirement.js';
import { andThen } from '../values.js';
import type { Declaration } from './declaration.js';
import type { DeclaredAction } from './definition.js';
import { TableScope } from './table-scope.js';

/** The `read` inside every action. A caller who fails it on a record of their own asking is told that there is none. */
export const READ = defineKind((node, decision, scope) =>
  andThen(evaluate(node.operands[0]!, decision, scope), (outcome) => {
    const hides = scope instanceof TableScope && !scope.related && decision.caller.context.user !== null;
    return hides && outcome instanceof Refusal ? outcome.within(node) : outcome;
  }),
);

class Read extends Expression {
  constructor(private readonly requirement: unknown) {
    super();
  }

  [COMPILE](builder: Builder): Node {
    const node = new Node(READ, 'read', [builder.operand(this.requirement)]);
    node.denies = true;
    return node.bind({ instance: { deny: () => builder.host.notFound() } });
  }
}

/** What an action asks: `before` of a row as it is, with `read` unless the row is new, and `after` if it is a pair. */
export function requirementsOf(
  resource: Declaration,
  name: unknown,
  asker: string,
): DeclaredAction & { before: AnyRequirement } {
  const action = resource.definition.action(name, asker);
  return entryOf(requirements, action, ({ before, after }) => {
    if (name === 'read') return { before: new Read(before) };
    if (name === 'create') return { before: and(before as AnyRequirement), after };
    return { before: and(requirementsOf(resource, 'read', asker).before, before as AnyRequirement), after };
  });
}

/** A write that was left out of `actions` refuses everyone, and its 403 can't say so. */
export function warnIfUndeclared({ name, definition }: Declaration, action: string, { host }: Caller): void {
  if (definition.declared.includes(action)) return;
  host.warnOnce(
    `The resource of ${name} has no '${action}' in its actions, so it refuses everyone. Add one, or say ${action}: nobody.`,
  );
}

const requirements = new WeakMap<DeclaredAction, DeclaredAction & { before: AnyRequirement }>();
