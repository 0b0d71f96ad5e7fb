import { NotFoundException } from '@nestjs/common';
import { AuthzError } from '../../core/errors.js';
import { Decision, type Loader } from '../../core/evaluation/decision.js';
import { type Memo, withEntry } from '../../core/evaluation/memo.js';
import type { Node } from '../../core/evaluation/node.js';
import type { Outcome } from '../../core/evaluation/outcome.js';
import { Scope } from '../../core/evaluation/scope.js';
import type { Permission } from '../../core/requirements/classes.js';
import type { Can } from '../../core/resources/can.js';
import { KeyedRow } from '../../core/resources/keyed-row.js';
import { resourcesOf } from '../../core/resources/resources.js';
import { andThen, isObservable, isThenable, type Later } from '../../core/values.js';
import { canOf, type CompiledRequirements } from '../boot/compile-requirements.js';
import { graphql } from '../transports/graphql.js';
import { http } from '../transports/http.js';
import type { Call } from './call.js';
import { statusOf } from './errors.js';

/** Loads what a handler's requirement needs, each thing once, when a role first asks for it. */
export class GuardLoader implements Loader {
  /** What a `load` threw. Unlike a role's error, it may be meant for the client. */
  loadError: unknown = undefined;
  /** The same for the function that gives a row's key. */
  keyError: unknown = undefined;
  private scopes: Memo | undefined = undefined;

  constructor(
    private readonly call: Call,
    private readonly compiled: CompiledRequirements,
    private readonly decision: Decision,
  ) {}

  within(loader: Node, judge: (scope: Scope) => Later<Outcome>): Later<Outcome> {
    return judge(this.scopeOf(loader));
  }

  scopeOf(node: Node): Scope {
    const loader = node.table ? this.compiled.rows.get(node)! : node;
    let scope = this.scopes?.get(loader) as Scope | undefined;
    if (scope) return scope;
    scope = node.table ? this.rowOf(canOf(loader)) : new LazyScope(loader, this.decision, this);
    this.scopes = withEntry(this.scopes, loader, scope);
    return scope;
  }

  private rowOf(can: Can): KeyedRow {
    const { decision } = this;
    return new KeyedRow(can.resource, decision, resourcesOf(decision.caller.host), async () => {
      try {
        const { transport } = this.call;
        const kind = transport === http ? 'route' : transport === graphql ? 'resolver' : 'payload';
        return await this.compiled.keys.read(can, decision.caller.context, kind);
      } catch (error) {
        throw (this.keyError = error);
      }
    });
  }
}

export class LazyScope extends Scope {
  /** Set once its `load` has found nothing, or has thrown a 404. */
  isAbsent = false;

  constructor(
    private readonly permission: Node,
    private readonly decision: Decision,
    private readonly loader: GuardLoader,
  ) {
    super('nothing');
  }

  override load<T>(next: () => Later<T>): Later<T> {
    if (this.holds === 'resource') return next();
    const { decision } = this;
    let found: unknown;
    try {
      found = andThen(decision.targetOf(this.permission), (target) =>
        (target as Permission).load!(decision.caller.context),
      );
    } catch (error) {
      this.fail(error);
    }
    if (!isThenable(found)) return this.take(found, next);
    return Promise.resolve(found).then((resource) => this.take(resource, next), this.fail.bind(this));
  }

  private take<T>(resource: unknown, next: () => Later<T>): Later<T> {
    if (resource === undefined || resource === null || resource === false) this.fail(new NotFoundException());
    if (isObservable(resource)) {
      throw new AuthzError(
        'INVALID_RESOURCE',
        `The load() of ${this.permission.describe()} gave an observable, not the resource. Wrap it in firstValueFrom().`,
      );
    }
    this.resource = resource;
    this.holds = 'resource';
    return next();
  }

  private fail(error: unknown): never {
    this.isAbsent = statusOf(error) === 404;
    throw (this.loader.loadError = error);
  }
}
