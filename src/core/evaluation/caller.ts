import type { AnyContext } from '../context.js';
import type { DecisionEvent } from '../decision-event.js';
import type { Later } from '../values.js';
import { type Memo, withEntry } from './memo.js';
import type { Node } from './node.js';
import type { Refusal } from './outcome.js';
import type { Provider, Token } from './provider.js';

/** What a question means for the call that asks it. */
export type Weight =
  /** Nothing: it informs a menu, a template or a log. */
  | 'informs'
  /** It keeps the promise of `@ChecksInHandler()`. */
  | 'checks'
  /** It does, and its denial refuses the call if nobody awaits it. */
  | 'authorizes'
  /** It refuses the call. */
  | 'denies';

/** What is wrong with the values of a write. */
export interface InputProblem {
  /** A value that is malformed, or in conflict with a stored one. Without it, the `fields` may not be written. */
  readonly status?: 400 | 409;
  readonly message: string;
  /** The keys to blame. */
  readonly fields?: readonly string[];
  /** For the developer only. */
  readonly cause?: Error;
}

/** What the core needs from the application that it runs in. */
export interface Host {
  readonly compiler: { readonly forced: boolean; compile(requirement: unknown, origin: string): Node };
  /** Set only while someone listens, so that decisions otherwise cost nothing extra. */
  readonly observer: ((event: DecisionEvent) => void) | undefined;
  provider(token: Token): Provider | undefined;
  /** The error that refuses a caller; with no refusal, a plain 403. */
  denial(refusal: Refusal | undefined, caller: Caller): Promise<unknown>;
  /** The error that refuses a write: a 403 unless it has another status. */
  refuseInput(problem: InputProblem, caller: Caller): Promise<unknown>;
  /** What a `deny` gives for a row that is not there. */
  notFound(): Error;
  /** Lets an error that the application's own hook threw in order to answer the client reach them. */
  fromApplication(error: unknown, caller: Caller): Promise<unknown>;
  /** Throws when no call is under way. */
  currentCaller(): Later<Caller>;
  logError(message: string, error: unknown): void;
  /** Logs this unless the application has been told the same already. */
  warnOnce(message: string): void;
}

/** Someone who asks. It remembers what policies have derived from them, and their request-scoped providers. */
export class Caller {
  // Most callers meet one policy, and each field makes a new one dearer.
  private firstKey: object | undefined = undefined;
  private first: unknown = undefined;
  private rest: Memo | undefined = undefined;
  /** Set by `with()`: the same caller with no `extra`. */
  declare plain?: Caller;

  constructor(
    readonly host: Host,
    readonly context: AnyContext,
    /** The call that this caller belongs to, which only the host understands. */
    readonly origin: object | undefined,
  ) {}

  get(key: object): unknown {
    return key === this.firstKey ? this.first : this.rest?.get(key);
  }

  set(key: object, value: unknown): void {
    if ((this.firstKey ??= key) === key) this.first = value;
    else this.rest = withEntry(this.rest, key, value);
  }

  /** Policies may read `extra`, so the new caller shares nothing that they derived. */
  with(extra: AnyContext['extra']): Caller {
    const caller = new Caller(this.host, { ...this.context, extra }, this.origin);
    caller.plain = this.plain ?? this;
    return caller;
  }

  /** Keeps a value; or a promise, until its value takes its place or it fails. */
  keep<T>(key: object, value: Later<T>): Later<T> {
    if (value instanceof Promise) this.replaceWhenSettled(key, value);
    this.set(key, value);
    return value;
  }

  private replaceWhenSettled(key: object, promise: Promise<unknown>): void {
    promise.then(
      (value) => this.set(key, value),
      () => this.set(key, undefined),
    );
  }
}
