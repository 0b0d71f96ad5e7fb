import type { DecisionEvent } from '../decision-event.js';
import { AuthzError } from '../errors.js';
import type { ExtendedFilterNode, Formula, Source } from '../filters/filter.js';
import type { Matcher } from '../filters/matcher.js';
import { ignore, type Later } from '../values.js';
import type { Batch, Service } from './batch.js';
import type { Caller } from './caller.js';
import type { Crowd } from './who-may-crowd.js';
import type { Memo } from './memo.js';
import type { Node } from './node.js';
import type { Outcome } from './outcome.js';
import type { Scoped } from './provider.js';
import type { Scope } from './scope.js';
import type { Tracer } from './trace.js';

/** What a decision that meets many records keeps, so that each `where(ctx)` is run and read once for all. */
export class Conditions {
  readonly given = new Map<Node, unknown>();
  readonly parsed = new Map<unknown, { readonly filter: ExtendedFilterNode; matches?: Matcher }>();
}

/** What the guard gives a decision, so that a permission with `load()` gets its resource. */
export interface Loader {
  /** Runs `judge` on the scope of this permission's resource. */
  within(permission: Node, judge: (scope: Scope) => Later<Outcome>): Later<Outcome>;
}

/** One requirement being judged for one caller. It remembers the outcomes that depend on no resource. */
export class Decision {
  memo: Memo | undefined = undefined;
  tracer: Tracer | undefined = undefined;
  loader: Loader | undefined = undefined;
  conditions: Conditions | undefined = undefined;
  /** How deep the rules of policies have led. */
  depth = 0;
  /** Set when only yes or no is wanted, and no denial. */
  answersOnly: boolean;
  /** Set while many resources are judged. */
  declare batch?: Batch;
  /** Set if it is one of many callers' decisions on the same resource. */
  declare crowd?: Crowd;
  /** Set once a role has been put off until a lookup has answered for its base. */
  declare awaitsBase?: true;
  /** The policy questions whose rules turned out not to be negatable, each with the reason. */
  declare notNegatable?: Map<Node, string>;
  /** The first resource that was asked, for the audit log. */
  declare asked?: Pick<DecisionEvent, 'resource' | 'action'>;
  /** For a matrix: gives what stands for a role's condition on rows. */
  declare standInFor?: (role: Node) => Formula;
  /** Set once a role could not be decided for this caller. */
  declare metFailsEitherWay?: true;

  constructor(
    readonly caller: Caller,
    /** Whether anything asynchronous is an error. */
    public sync: boolean,
  ) {
    this.answersOnly = sync;
  }

  /** Every promise enters a decision here, or in `ask`. */
  wait<T>(pending: PromiseLike<T>, source: Source): Promise<T> {
    const promise = Promise.resolve(pending);
    if (!this.sync) return promise;
    promise.catch(ignore);
    throw notSynchronous(`${String(source)} is asynchronous or request-scoped`, 'settles all but check(ctx, resource)');
  }

  /** Asks a service: at once, or in a batch together with the other resources. */
  ask<Q, A>(service: Service<Q, A>, question: Q, source: Source): Promise<A> {
    if (this.sync) throw notSynchronous(`${String(source)} has to wait for a query`, "can't, but checkMany() can");
    const { batch, depth } = this;
    if (!batch) return service.answer([question]).then((answers) => answers[0]!);
    return batch.ask(service, question).finally(() => (this.depth = depth));
  }

  /** The object whose methods a node calls. */
  targetOf(node: Node): Later<object> {
    return node.target ?? this.instanceOf(node.scoped!, node.label);
  }

  instanceOf(scoped: Scoped, source: Source): Later<object> {
    const { caller } = this;
    const instance = (caller.get(scoped) as object | undefined) ?? caller.keep(scoped, scoped.create(caller));
    return instance instanceof Promise ? this.wait(instance, source) : instance;
  }
}

function notSynchronous(cause: string, forView: string): AuthzError {
  return new AuthzError(
    'ASYNC_IN_SYNC_CHECK',
    `${cause}, so it can't answer a synchronous check. ` +
      `Await check() or authorize() instead; for a template, forView() ${forView}.`,
  );
}
