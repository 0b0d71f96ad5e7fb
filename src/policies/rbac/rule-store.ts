import { AuthzError } from '../../core/errors.js';
import { HOST } from '../../core/requirements/policy.js';
import { andThen, ignore, isSubscribable, type Later } from '../../core/values.js';
import { invalidName } from '../names.js';
import { RuleSetBuilder } from './rule-set-builder.js';
import type { RuleSet } from './rule-set.js';
import type { Rbac } from './rbac.js';

const STORE = Symbol('nestjs-authz:store');
/** A burst of changes starts this many reloads at once, and then one more for all the rest. */
const MAX_RELOADS = 4;
/** Node runs a longer interval every millisecond. */
const MAX_INTERVAL = 2 ** 31 - 1;
/** The wait after a failed reload doubles from the first of these, in milliseconds, up to the second. */
const [FIRST_RETRY, LAST_RETRY] = [250, 30_000];

/** Made on first use: for a `forwardRef`, Nest copies a new instance's fields onto another object. */
export function storeOf(policy: Rbac & { [STORE]?: RuleStore }): RuleStore {
  return (policy[STORE] ??= new RuleStore(policy));
}

/** Holds a policy's current rules and keeps them fresh. */
export class RuleStore {
  private rules: RuleSet | undefined = undefined;
  private firstLoad: Promise<RuleSet> | undefined = undefined;
  private begun = 0;
  private applied = 0;
  /** When the reload that gave the current rules began, which is as old as they can be. */
  private readAt = 0;
  private running = 0;
  private owed = false;
  private retry: ReturnType<typeof setTimeout> | undefined = undefined;
  private retryDelay = FIRST_RETRY;
  /** The turn of the latest reload that failed in the background. Rules from before it may lack a change. */
  private failed = 0;
  private stopped = false;
  private stopWatching: (() => void) | undefined = undefined;

  constructor(private readonly policy: Rbac) {
    for (const option of ['refreshEvery', 'maxAge'] as const) {
      const value: unknown = policy[option];
      const most = option === 'maxAge' ? Infinity : MAX_INTERVAL;
      if (value === undefined || (typeof value === 'number' && value > 0 && value <= most)) continue;
      throw invalidName(this.name, option, value, `a number of milliseconds above 0 and up to ${most}`);
    }
  }

  private get name(): string {
    return this.policy.constructor.name;
  }

  /** The rules. They load on first use where no boot has loaded them, as in a request-scoped policy. */
  current(): Later<RuleSet> {
    if (this.rules === undefined) return this.firstLoad ?? this.loadFirst();
    if (this.rules.fault !== undefined) throw this.rules.fault;
    const usable = this.usable();
    if (usable) return usable;
    throw new AuthzError(
      'STALE_RULES',
      `${this.name} has had no good reload for over its maxAge of ${this.policy.maxAge} ms, so it answers nothing. ` +
        'It recovers with the next one: see the log for why they fail, and keep refreshEvery well below maxAge.',
    );
  }

  /** The same, if they have loaded and may be used. */
  usable(): RuleSet | undefined {
    const { rules } = this;
    const { maxAge } = this.policy;
    if (rules === undefined || rules.fault !== undefined) return undefined;
    return maxAge === undefined || performance.now() - this.readAt <= maxAge ? rules : undefined;
  }

  loaded(where: string): RuleSet {
    const rules = this.current();
    if (!(rules instanceof Promise)) return rules;
    throw new AuthzError(
      'ASYNC_IN_SYNC_CHECK',
      `${where} was called before the rules had loaded. Await reload() first.`,
    );
  }

  reload(): Later<RuleSet> {
    const [turn, readAt, builder] = [++this.begun, performance.now(), new RuleSetBuilder(this.policy)];
    return andThen(this.policy.define(builder), () => {
      const rules = builder.finish();
      if (turn > this.applied) [this.rules, this.applied, this.readAt] = [rules, turn, readAt];
      if (this.applied >= this.failed) this.cancelRetry();
      return this.rules!;
    });
  }

  /** Listens before it loads, so that a change during the first load is not missed. */
  start(): Later<RuleSet> {
    const { changes, refreshEvery } = this.policy;
    if (changes !== undefined && !isSubscribable(changes))
      throw invalidName(this.name, 'changes', changes, 'an observable');
    this.stop();
    this.stopped = false;
    const timer = refreshEvery === undefined ? undefined : setInterval(() => void this.refresh(), refreshEvery).unref();
    const subscription = changes?.subscribe({
      next: () => (this.running < MAX_RELOADS ? void this.refresh() : (this.owed = true)),
      error: (error) =>
        this.log(`${this.name}.changes failed, so only refreshEvery and reload() bring new rules.`, error),
      complete: ignore,
    });
    this.stopWatching = () => {
      clearInterval(timer);
      subscription?.unsubscribe();
    };
    return this.loadFirst();
  }

  stop(): void {
    this.stopped = true;
    this.owed = false;
    this.cancelRetry();
    this.stopWatching?.();
  }

  private loadFirst(): Later<RuleSet> {
    const rules = this.reload();
    if (rules instanceof Promise) (this.firstLoad = rules).catch(() => (this.firstLoad = undefined));
    return rules;
  }

  /** The timer ignores the limit on reloads, so that some that hang can't keep the rules from recovering. */
  private async refresh(): Promise<void> {
    const turn = this.begun + 1;
    this.running++;
    this.owed = false;
    try {
      await this.policy.reload();
    } catch (error) {
      this.log(`${this.name} could not reload, and keeps its old rules.`, error);
      this.failed = Math.max(this.failed, turn);
      if (turn > this.applied) this.retryLater();
    }
    this.running--;
    if (this.owed) await this.refresh();
  }

  /** The change that asked for a reload is not announced again, so the right that it revoked would last for good. */
  private retryLater(): void {
    if (this.stopped || this.retry !== undefined) return;
    const delay = this.retryDelay;
    if (delay >= (this.policy.refreshEvery ?? Infinity)) return;
    this.retryDelay = Math.min(delay * 2, LAST_RETRY);
    this.retry = setTimeout(() => {
      this.retry = undefined;
      void this.refresh();
    }, delay).unref();
  }

  private cancelRetry(): void {
    clearTimeout(this.retry);
    [this.retry, this.retryDelay] = [undefined, FIRST_RETRY];
  }

  private log(message: string, error: unknown): void {
    this.policy[HOST]?.logError(message, error);
  }
}
