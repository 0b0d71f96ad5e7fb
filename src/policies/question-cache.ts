import { entryOf } from '../core/memoize.js';
import type { Class } from '../core/values.js';

/** Names may come from requests, so a cache that reaches this size starts again. */
const MAX_QUESTIONS = 2048;
const CACHE = Symbol('nestjs-authz:questions');

/**
 * The questions that a policy's `can(...)` has made. Giving the same one again lets a `can(...)` that is written inside
 * a check be compiled once, as a constant is. A question holds names only, never an answer.
 */
export class QuestionCache<Q> {
  private readonly byAction = new Map<unknown, Map<unknown, Q>>();
  private size = 0;
  /** A loop asks about one action again and again, and a lookup is a tenth of a short check. */
  private lastAction: unknown = undefined;
  private lastByType: Map<unknown, Q> | undefined = undefined;

  private constructor(private readonly policy: Class) {}

  /** A subclass inherits its parent's property, but must not get its questions. */
  static of<Q>(policy: Class & { [CACHE]?: QuestionCache<Q> }): QuestionCache<Q> | undefined {
    if (typeof policy !== 'function') return undefined;
    const cache = policy[CACHE];
    if (cache !== undefined && cache.policy === policy) return cache;
    const value = new QuestionCache<Q>(policy);
    return Reflect.defineProperty(policy, CACHE, { value, configurable: true }) ? value : undefined;
  }

  get(action: unknown, type: unknown): Q | undefined {
    if (action !== this.lastAction) this.lastByType = this.byAction.get((this.lastAction = action));
    return this.lastByType?.get(type);
  }

  add(action: unknown, type: unknown, question: Q): void {
    if (this.size++ % MAX_QUESTIONS === 0) this.byAction.clear();
    this.lastAction = action;
    this.lastByType = entryOf(this.byAction, action, () => new Map()).set(type, question);
  }
}

/** The question that was made for these names before, or else a new one. */
export function questionFor<P, A, T, Q>(
  Question: new (policy: Class<P>, action: A, type: T) => Q,
  policy: Class<P>,
  action: A,
  type: T,
): Q {
  const cache = QuestionCache.of<Q>(policy);
  let question = cache?.get(action, type);
  if (question !== undefined) return question;
  question = new Question(policy, action, type);
  cache?.add(action, type, question);
  return question;
}
