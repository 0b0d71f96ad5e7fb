import type { Later } from '../values.js';
import type { Caller } from './caller.js';
import type { Decision } from './decision.js';
import type { Kind, Node } from './node.js';
import type { Outcome } from './outcome.js';
import type { Scope } from './scope.js';

/** How a node is judged. */
export type Run = (node: Node, decision: Decision, scope: Scope) => Later<Outcome>;

/** A kind's own test, for the fast path. Each has a class of its own, which lets V8 inline it where a function would not. */
export interface Test {
  passes(node: Node, caller: Caller, resource: unknown): boolean;
}

type Traits = Partial<Omit<Kind, 'run' | 'test' | 'shortcut'>> & {
  test?: Test;
  shortcut?: (node: Node, caller: Caller, resource: unknown) => boolean | undefined;
};

/** Makes a kind of node. Traits that are left out are off. */
export function defineKind(run: Run, traits: Traits = {}): Kind {
  return {
    run,
    readsResource: traits.readsResource ?? traits.needsResource ?? false,
    needsResource: traits.needsResource ?? false,
    isRole: traits.isRole ?? false,
    isOperator: traits.isOperator ?? false,
    inverts: traits.inverts ?? false,
    followsRelation: traits.followsRelation ?? false,
    requires: traits.requires,
    test: traits.test,
    shortcut: traits.shortcut,
  };
}
