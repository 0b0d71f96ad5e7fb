// Runs one decision for each of many callers, and holds each where it needs a lookup, so that they share its queries.
import { ALL, type ExtendedFilterNode, type Formula, NONE, type Source } from '../filters/filter.js';
import { FilterKeys } from '../filters/key.js';
import { inFamily, partsOf } from '../filters/kinds.js';
import { mapParts } from '../filters/logic.js';
import type { Matcher } from '../filters/matcher.js';
import { isSame } from '../filters/same.js';
import { entryOf } from '../memoize.js';
import { matcher } from '../records/record-reader.js';
import type { Lookup, Relations } from '../tables/lookup.js';
import { ignore, type Later } from '../values.js';
import { answerTogether } from './who-may-plan.js';
import type { PendingQuestion } from './lookup-service.js';
import type { Node } from './node.js';
import { type Outcome, Refusal } from './outcome.js';

/** How many decisions may wait for the application's own code at a time. More could exhaust its pool. */
const MAX_RUNNING = 16;

/** Up to this many tests of one decision are told apart by comparing them, which is quicker than spelling them out. */
const MAX_COMPARED = 16;

/** What waits for one lookup. */
interface Asked {
  readonly questions: PendingQuestion[];
  /** Each lets a decision go on. */
  readonly held: (() => void)[];
}

const newMap = (): unknown => new Map();

export class Crowd {
  private readonly opened = new Map<unknown, unknown>();
  private asked = new Map<Relations, Asked>();
  private running = 0;
  private wake: () => void = ignore;
  private failure: { error: unknown } | undefined = undefined;

  /**
   * @param last A lookup whose answer is the whole decision's. What it leaves open need not be judged again once it is
   * answered, so nothing of the decision is kept but that formula.
   */
  constructor(readonly last: Node | undefined) {}

  /** Gives the results in order. After an error it starts no more, ends those that it has started, and rejects. */
  async run<T, R>(items: readonly T[], decide: (item: T) => Later<R>): Promise<R[]> {
    const results = new Array<R>(items.length);
    const fail = (error: unknown): void => {
      this.failure ??= { error };
      this.pause();
    };
    const start = (item: T, index: number): void => {
      const end = (result: R): void => {
        results[index] = result;
        this.pause();
      };
      try {
        if (this.failure) return this.pause();
        const result = decide(item);
        if (result instanceof Promise) result.then(end, fail);
        else end(result);
      } catch (error) {
        fail(error);
      }
    };
    await this.each(items, start);
    while (this.asked.size > 0) {
      const { asked } = this;
      this.asked = new Map();
      for (const [relations, waiting] of asked) await this.resume(relations, waiting);
    }
    if (this.failure) throw this.failure.error;
    return results;
  }

  /** What the first decision to ask has opened for these keys. */
  share<T>(keys: readonly unknown[], open: () => T): T {
    let known = this.opened;
    for (const key of keys) known = entryOf(known, key, newMap) as typeof known;
    return entryOf(known, this, open) as T;
  }

  /** A lookup as one of the decisions sees it. */
  serviceOf(lookup: Lookup): HeldLookup {
    return new HeldLookup(this, entryOf(this.opened, lookup, lookup.open) as Relations);
  }

  /** Whether the formula is made of open questions alone. If so they will be answered, and `holds` then judges it. */
  takesOver(formula: Formula, relations: Relations): boolean {
    const open: PendingQuestion[] = [];
    if (!collect(formula, open)) return false;
    this.askedOf(relations).questions.push(...open);
    return true;
  }

  hold(relations: Relations, own: readonly PendingQuestion[]): Promise<readonly (readonly boolean[])[]> {
    const { questions, held } = this.askedOf(relations);
    questions.push(...own);
    return new Promise((resolve, reject) => {
      // eslint-disable-next-line @typescript-eslint/prefer-promise-reject-errors -- it is whatever was thrown
      held.push(() => (this.failure ? reject(this.failure.error) : resolve([own.map(({ answer }) => answer!)])));
      this.pause();
    });
  }

  private askedOf(relations: Relations): Asked {
    return entryOf(this.asked, relations, () => ({ questions: [], held: [] }));
  }

  private async resume(relations: Relations, { questions, held }: Asked): Promise<void> {
    try {
      const answers = this.failure ? [] : await answerTogether(relations, questions);
      answers.forEach((answer, index) => (questions[index]!.answer = answer));
    } catch (error) {
      this.failure = { error };
    }
    await this.each(held, (goOn) => goOn());
  }

  /** Sets each decision going, and resolves once all have ended or are held. */
  private async each<T>(items: readonly T[], go: (item: T, index: number) => void): Promise<void> {
    for (let index = 0; index < items.length; index++) {
      if (this.running === MAX_RUNNING) await this.nextPause();
      this.running++;
      go(items[index]!, index);
    }
    while (this.running > 0) await this.nextPause();
  }

  private nextPause(): Promise<void> {
    return new Promise((resolve) => (this.wake = resolve));
  }

  private pause(): void {
    this.running--;
    this.wake();
    this.wake = ignore;
  }
}

function collect(formula: Formula, open: PendingQuestion[]): boolean {
  if (formula.kind === 'pending') return open.push(formula as PendingQuestion) > 0;
  return inFamily('logic', formula) && partsOf(formula).every((part) => collect(part, open));
}

/** Whether a decision's outcome is a pass, once the crowd has run. */
export function holds(outcome: Outcome): boolean {
  return outcome === true || (!(outcome instanceof Refusal) && answered(outcome) === ALL);
}

function answered(formula: Formula): Formula {
  const { answer } = formula as Partial<PendingQuestion>;
  return answer === undefined ? mapParts(formula, answered) : answer ? ALL : NONE;
}

/** What a `LookupService` is to a decision of its own. This one meets a single record, so it keeps next to nothing. */
class HeldLookup {
  private readonly compared: Formula[] = [];
  private keys: FilterKeys | undefined = undefined;

  constructor(
    private readonly crowd: Crowd,
    readonly relations: Relations,
  ) {}

  keyOf(test: Formula): number {
    const { compared } = this;
    const index = compared.findIndex((each) => isSame(each, test));
    if (index !== -1) return index;
    if (compared.length < MAX_COMPARED) return compared.push(test) - 1;
    return MAX_COMPARED + (this.keys ??= new FilterKeys()).of(test);
  }

  matcherOf(filter: ExtendedFilterNode, source: Source): Matcher {
    return matcher(filter, source);
  }

  answer([questions]: readonly (readonly PendingQuestion[])[]): Promise<readonly (readonly boolean[])[]> {
    return this.crowd.hold(this.relations, questions!);
  }
}
