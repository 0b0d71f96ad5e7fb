// Runs a handler's requirement with no request and no record, leaving open whatever depends on either.
import type { ExecutionContext } from '@nestjs/common';
import { contextOf } from '../core/context.js';
import { Caller, type Host } from '../core/evaluation/caller.js';
import { Decision, type Loader } from '../core/evaluation/decision.js';
import { evaluateWhole } from '../core/evaluation/evaluate.js';
import { judgeAround, refusalEitherWay } from '../core/evaluation/fails-either-way.js';
import { type Memo, withEntry } from '../core/evaluation/memo.js';
import { Node } from '../core/evaluation/node.js';
import { isSettled, type Outcome, Refusal } from '../core/evaluation/outcome.js';
import { Rows, Scope } from '../core/evaluation/scope.js';
import { Tracer } from '../core/evaluation/trace.js';
import { describeFormula } from '../core/filters/describe.js';
import { type Formula, unfilterable } from '../core/filters/filter.js';
import { memoize } from '../core/memoize.js';
import { POLICY } from '../core/requirements/policy.js';
import { andThen } from '../core/values.js';
import type { Handler } from '../nest/boot/handler.js';
import { asCurrentCaller } from '../nest/call/as-current-caller.js';

/** Thrown at a role that looks at the request. Its message names what was read. */
class NeedsRequest extends Error {}

const named = memoize((role: Node) => unfilterable(String(role.label)));

/**
 * `asked` is a handler, or a resource's `can()`, whose conditions are given by their roles' names. A role that reads the
 * request stops one attempt, and stands as an open question in the next.
 */
export async function dryRun(host: Host, asked: Handler | Node, user: unknown): Promise<Outcome> {
  const handler = asked instanceof Node ? undefined : asked;
  const { node, loaders } = handler?.compiled() ?? { node: asked as Node, loaders: [] };
  const open = new Map<Node, Outcome>();
  const knowing = <T extends { memo: Memo | undefined }>(holder: T): T => {
    for (const [role, outcome] of open) holder.memo = withEntry(holder.memo, role, outcome);
    return holder;
  };
  for (;;) {
    const decision = knowing(new Decision(callerAt(host, handler, user), false));
    if (!handler) decision.standInFor = named;
    const position = (decision.tracer = new Position());
    const loader: Loader = (decision.loader = {
      within(node, judge) {
        // No permission loads inside a resource.
        if (node.table) decision.loader = undefined;
        return andThen(judge(knowing(new Rows('query'))), (rest) => {
          decision.loader = loader;
          return loaders.length > 1 ? labelled(rest, node) : rest;
        });
      },
    });
    try {
      return await asCurrentCaller(decision.caller, () => evaluateWhole(node, decision, knowing(new Scope('nothing'))));
    } catch (error) {
      // A role behind an open question may count on its having passed, and fail for those whom it would refuse.
      if (!(error instanceof NeedsRequest) && open.size === 0) throw error;
      const { asking } = position;
      open.set(
        asking,
        unfilterable(`${asking.describe()}(${error instanceof NeedsRequest ? error.message : 'error'})`),
      );
    }
  }
}

/** Follows a decision. Any tracer also makes the evaluator look each node up in its memos. */
class Position extends Tracer {
  private readonly path: Node[] = [];

  /** The role being run, or the policy around it, which would take an open rule for a missing resource. */
  get asking(): Node {
    return this.path.find(isPolicy) ?? this.path.at(-1)!;
  }

  override enter(node: Node): void {
    this.path.push(node);
  }

  override note(): void {}

  override leave(outcome: Outcome): void {
    const node = this.path.pop()!;
    const isOpen = !node.usesResource && outcome !== true && !(outcome instanceof Refusal);
    if (isOpen && this.path.some(isPolicy)) throw new NeedsRequest('request');
  }
}

function isPolicy({ kind }: Node): boolean {
  return kind === POLICY;
}

function callerAt(host: Host, handler: Handler | undefined, user: unknown): Caller {
  const params = tripwire({}, (key) => `params.${key}`);
  const known = handler ? { getClass: () => handler.type, getHandler: () => handler.method } : {};
  const execution = tripwire(known, () => 'request') as ExecutionContext;
  // What request-scoped providers are given. Nest itself looks for a promise, and for an earlier context.
  const request = tripwire({ then: undefined, raw: undefined }, () => 'request');
  const origin = { execution: { getType: () => 'http', getArgs: () => [request] } };
  return new Caller(host, contextOf(user, params, handler?.name, execution), origin);
}

function tripwire(known: object, describe: (key: string) => string): object {
  const trip = (key: string | symbol): never => {
    throw new NeedsRequest(describe(String(key)));
  };
  return new Proxy(known, {
    get: (target, key) =>
      typeof key === 'symbol' || Object.hasOwn(target, key) ? (Reflect.get(target, key) as unknown) : trip(key),
    has: (_, key) => trip(key),
    ownKeys: () => trip('*'),
  });
}

/** Where a handler loads several resources, each condition says whose it is. */
function labelled(outcome: Outcome, permission: Node): Outcome {
  if (isSettled(outcome) || refusalEitherWay(outcome)) return outcome;
  const label = (rest: Formula): Formula => unfilterable(`${permission.describe()}(${describeFormula(rest)})`);
  return judgeAround(outcome, label) ?? label(outcome);
}
