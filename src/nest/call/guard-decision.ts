// What the guard does with one call: find the user, decide, and load what the decision and the handler need.
import { AuthzError } from '../../core/errors.js';
import type { Caller } from '../../core/evaluation/caller.js';
import { decide } from '../../core/evaluation/decide.js';
import { Decision } from '../../core/evaluation/decision.js';
import { evaluateWhole } from '../../core/evaluation/evaluate.js';
import type { Node } from '../../core/evaluation/node.js';
import type { Outcome, Refusal } from '../../core/evaluation/outcome.js';
import { Scope } from '../../core/evaluation/scope.js';
import type { Formula } from '../../core/filters/filter.js';
import { KeyedRow } from '../../core/resources/keyed-row.js';
import { LoadedRow } from '../../core/resources/loaded-row.js';
import { andThen, ignore, type Later, type Row } from '../../core/values.js';
import type { Handler } from '../boot/handler.js';
import { logError } from '../boot/logger.js';
import type { Call } from './call.js';
import { conceal, inTransport, isAnswer, isDenial, refused } from './errors.js';
import { GuardLoader, LazyScope } from './guard-loader.js';
import { tryRequirements } from './try-requirements.js';

/** Gives `true`, or throws what the client gets. */
export function admit(call: Call): Later<true> {
  const handler = call.handler!;
  if (handler.checksInHandler && handler.kind === undefined) throw unwatchable(handler);
  const isCurrent = call.becomesCurrent;
  if (isCurrent || handler.requirements.length > 0) call.attach();
  // The trial goes first, so that a call which is refused is tried too.
  if (handler.tried.length === 0 || !call.host.observer) return enforce(call, handler, isCurrent);
  return tryRequirements(call, handler).then(() => enforce(call, handler, isCurrent));
}

function enforce(call: Call, handler: Handler, isCurrent: boolean): Later<true> {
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
  private loader: GuardLoader | undefined = undefined;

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
    const compiled = this.handler.compiled();
    decision.loader = this.loader = new GuardLoader(this.call, compiled, decision);
    return decide(compiled.node, decision, new Scope('nothing'));
  }

  private conclude(outcome: Outcome): Later<true> {
    const { permissions, rows, loadedRows, resources } = this.handler.compiled();
    if (outcome !== true) {
      const refusal = outcome as Refusal;
      if (refusal.errorIfNegated?.cause === 'no resource')
        this.call.host.warnOnce(noRecord(this.handler, refusal.errorIfNegated.node));
      return rows.size + loadedRows.size === 0 ? this.refuse(refusal) : this.unlessHidden(() => this.refuse(refusal));
    }
    const isLoaded = (loader: Node): boolean => this.loader!.scopeOf(loader).holds === 'resource';
    if (!permissions.every(isLoaded) || !resources.every(isLoaded)) return this.loadRest();
    this.call.resources = resources.map((loader) => this.loader!.scopeOf(loader).resource);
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
      for (const permission of permissions) await this.loader!.scopeOf(permission).load!(ignore);
      for (const scope of resources.map((loader) => this.loader!.scopeOf(loader))) {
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
    const keyed = [...new Set(rows.values())].map((can) => this.loader!.scopeOf(can) as KeyedRow);
    const loaded = [...loadedRows].flatMap(([permission, resources]) => {
      const { holds, resource: record, isAbsent } = this.loader!.scopeOf(permission) as LazyScope;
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
    const refusesForLoad =
      this.loader !== undefined && this.loader.loadError === error && (isDenial(error) || isAnswer(error));
    if (refusesForLoad) return this.unlessHidden(() => this.answer(error));
    // Before there is a decision, only the module's `user` has run.
    if ((this.decision === undefined || this.loader?.keyError === error) && isAnswer(error)) return this.answer(error);
    this.call.ended = true;
    return Promise.reject(conceal(error, this.call) as Error);
  }

  /** Refuses with what the application threw for the client. */
  private async answer(error: unknown): Promise<never> {
    const { call } = this;
    call.ended = true;
    throw refused(isDenial(error) && this.decision ? error : await inTransport(error, call.transport), call);
  }
}

const UNKNOWN: Formula = { kind: 'pending', name: 'a loaded row' };

async function passesWithNoRow(root: Node, { caller, memo }: Decision): Promise<boolean> {
  const decision = new Decision(caller, false);
  decision.memo = memo;
  decision.loader = { within: () => ({ ...UNKNOWN }) };
  return (await evaluateWhole(root, decision, new Scope('nothing'))) === true;
}
