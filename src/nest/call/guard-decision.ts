// What the guard does with one call: find the user, decide, and load what the decision and the handler need.
import { NotFoundException } from '@nestjs/common';
import { AuthzError } from '../../core/errors.js';
import type { Caller } from '../../core/evaluation/caller.js';
import { decide } from '../../core/evaluation/decide.js';
import { Decision } from '../../core/evaluation/decision.js';
import { evaluateWhole } from '../../core/evaluation/evaluate.js';
import { type Memo, withEntry } from '../../core/evaluation/memo.js';
import type { Node } from '../../core/evaluation/node.js';
import type { Outcome, Refusal } from '../../core/evaluation/outcome.js';
import { Scope } from '../../core/evaluation/scope.js';
import type { Formula } from '../../core/filters/filter.js';
import type { Permission } from '../../core/requirements/classes.js';
import type { Can } from '../../core/resources/can.js';
import { KeyedRow } from '../../core/resources/keyed-row.js';
import { LoadedRow } from '../../core/resources/loaded-row.js';
import { resourcesOf } from '../../core/resources/resources.js';
import { andThen, ignore, isObservable, isThenable, type Later, type Row } from '../../core/values.js';
import { canOf } from '../boot/compile-requirements.js';
import type { Handler } from '../boot/handler.js';
import { logError } from '../boot/logger.js';
import { graphql } from '../transports/graphql.js';
import { http } from '../transports/http.js';
import type { Call } from './call.js';
import { conceal, inTransport, isAnswer, isDenial, refused, statusOf } from './errors.js';

/** Gives `true`, or throws what the client gets. */
export function admit(call: Call): Later<true> {
  const handler = call.handler!;
  if (handler.checksInHandler && handler.kind === undefined) throw unwatchable(handler);
  const isCurrent = call.becomesCurrent;
  if (isCurrent || handler.requirements.length > 0) call.attach();
  if (handler.requirements.length === 0) return true;
  const decision = new GuardDecision(call, handler);
  return isCurrent ? call.run(() => decision.run()) : decision.run();
}

function unwatchable({ name }: Handler): AuthzError {
  return new AuthzError(
    'UNGUARDED_HANDLER',
    `${name} is marked @ChecksInHandler(), but boot did not find it to be a handler. If another package binds it, ` +
      "list that package's metadata key in the module's handlers option; or use @RequirePermission().",
  );
}

/** Which rules are conditional is known only for each caller, so boot can't say this. */
function noRecord(handler: Handler, question: Node): string {
  return (
    `${handler.name} refused a caller because ${question.describe()} depends on the record, and nothing loads one. ` +
    'To judge the record, return the question from a Permission that has load().'
  );
}

class GuardDecision {
  private decision: Decision | undefined = undefined;
  private scopes: Memo | undefined = undefined;
  /** What a `load` threw. Unlike a role's error, it may be meant for the client. */
  loadError: unknown = undefined;
  /** The same for the function that gives a row's key. */
  private keyError: unknown = undefined;

  constructor(
    private readonly call: Call,
    private readonly handler: Handler,
  ) {}

  run(): Later<true> {
    let outcome: Later<Outcome>;
    try {
      outcome = andThen(this.call.caller(), (caller) => this.judge(caller));
    } catch (error) {
      return this.fail(error);
    }
    return outcome instanceof Promise
      ? outcome.then(this.conclude.bind(this), this.fail.bind(this))
      : this.conclude(outcome);
  }

  private judge(caller: Caller): Later<Outcome> {
    const decision = (this.decision = new Decision(caller, false));
    decision.loader = this;
    return decide(this.handler.compiled().node, decision, new Scope('nothing'));
  }

  private conclude(outcome: Outcome): Later<true> {
    const { permissions, rows, loadedRows, resources } = this.handler.compiled();
    if (outcome !== true) {
      const refusal = outcome as Refusal;
      if (refusal.errorIfNegated?.cause === 'no resource')
        this.call.host.warnOnce(noRecord(this.handler, refusal.errorIfNegated.node));
      return rows.size + loadedRows.size === 0 ? this.refuse(refusal) : this.unlessHidden(() => this.refuse(refusal));
    }
    const isLoaded = (loader: Node): boolean => this.scopeOf(loader).holds === 'resource';
    if (!permissions.every(isLoaded) || !resources.every(isLoaded)) return this.loadRest();
    this.call.resources = resources.map((loader) => this.scopeOf(loader).resource);
    return true;
  }

  /**
   * A missing record is a 404 also for a caller who passed without it. A resource's row is looked for only if the handler
   * takes it: otherwise that 404 would show which rows exist to someone who is given none.
   */
  private async loadRest(): Promise<true> {
    const { permissions, resources } = this.handler.compiled();
    const loaded: unknown[] = [];
    let missing: Refusal | undefined;
    try {
      for (const permission of permissions) await this.scopeOf(permission).load!(ignore);
      for (const scope of resources.map((loader) => this.scopeOf(loader))) {
        const record = scope instanceof KeyedRow ? await this.recordOf(scope) : scope.resource;
        if (record === undefined) missing ??= await (scope as KeyedRow).missing();
        loaded.push(record);
      }
    } catch (error) {
      return this.fail(error);
    }
    if (missing) return this.refuse(missing);
    this.call.resources = loaded;
    return true;
  }

  /** A row that the caller may not read is only for one who passes whatever the rows say, as an admin does. */
  private async recordOf(row: KeyedRow): Promise<Row | undefined> {
    const { node, loaders } = this.handler.compiled();
    if (loaders.length === 1) return row.record();
    const passes = (await row.isReadable()) || (await passesWithNoRow(node, this.decision!));
    return passes ? row.record() : undefined;
  }

  /** Any refusal would show that a row is there, so one that is missing or hidden decides the answer. */
  private async unlessHidden(refuse: () => Promise<never>): Promise<never> {
    const { rows, loadedRows } = this.handler.compiled();
    const keyed = [...new Set(rows.values())].map((can) => this.scopeOf(can) as KeyedRow);
    const loaded = [...loadedRows].flatMap(([permission, resources]) => {
      const { holds, resource: record, isAbsent } = this.scopeOf(permission) as LazyScope;
      // A refusal that came before the load says nothing of the row.
      if (holds !== 'resource' && !isAbsent) return [];
      return resources.map((resource) => new LoadedRow(resource, this.decision!, record));
    });
    for (const row of [...keyed, ...loaded]) {
      // An error may come from a hidden row's values, so it must not change the answer either.
      const readable = await row.isReadable().catch((error) => {
        logError(`${this.handler.name} refused a caller, and could not tell whether they may read the row.`, error);
      });
      if (!readable) return row.missing().then(this.refuse.bind(this), this.fail.bind(this));
    }
    return refuse();
  }

  private refuse(refusal: Refusal): Promise<never> {
    const { call } = this;
    return call.host.guardDenial(refusal, this.decision!.caller).then((denial) => {
      call.ended = true;
      throw refused(denial, call);
    }, this.fail.bind(this));
  }

  private fail(error: unknown): Promise<never> {
    const refusesForLoad = this.decision && this.loadError === error && (isDenial(error) || isAnswer(error));
    if (refusesForLoad) return this.unlessHidden(() => this.answer(error));
    // Before there is a decision, only the module's `user` has run.
    if ((this.decision === undefined || this.keyError === error) && isAnswer(error)) return this.answer(error);
    this.call.ended = true;
    return Promise.reject(conceal(error, this.call) as Error);
  }

  /** Refuses with what the application threw for the client. */
  private async answer(error: unknown): Promise<never> {
    const { call } = this;
    call.ended = true;
    throw refused(isDenial(error) && this.decision ? error : await inTransport(error, call.transport), call);
  }

  within(loader: Node, judge: (scope: Scope) => Later<Outcome>): Later<Outcome> {
    return judge(this.scopeOf(loader));
  }

  private scopeOf(node: Node): Scope {
    const loader = node.table ? this.handler.compiled().rows.get(node)! : node;
    let scope = this.scopes?.get(loader) as Scope | undefined;
    if (scope) return scope;
    scope = node.table ? this.rowOf(canOf(loader)) : new LazyScope(loader, this.decision!, this);
    this.scopes = withEntry(this.scopes, loader, scope);
    return scope;
  }

  private rowOf(can: Can): KeyedRow {
    const decision = this.decision!;
    return new KeyedRow(can.resource, decision, resourcesOf(decision.caller.host), async () => {
      try {
        const { transport } = this.call;
        const kind = transport === http ? 'route' : transport === graphql ? 'resolver' : 'payload';
        return await this.handler.compiled().keys.read(can, decision.caller.context, kind);
      } catch (error) {
        throw (this.keyError = error);
      }
    });
  }
}

const UNKNOWN: Formula = { kind: 'pending', name: 'a loaded row' };

async function passesWithNoRow(root: Node, { caller, memo }: Decision): Promise<boolean> {
  const decision = new Decision(caller, false);
  decision.memo = memo;
  decision.loader = { within: () => ({ ...UNKNOWN }) };
  return (await evaluateWhole(root, decision, new Scope('nothing'))) === true;
}

class LazyScope extends Scope {
  /** Set once its `load` has found nothing, or has thrown a 404. */
  isAbsent = false;

  constructor(
    private readonly permission: Node,
    private readonly decision: Decision,
    private readonly guard: GuardDecision,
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
    throw (this.guard.loadError = error);
  }
}
