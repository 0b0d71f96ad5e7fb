import { entryOf } from '../memoize.js';
import { ignore } from '../values.js';

/** Something outside the process that answers many questions for the price of one: a database, or a decision service. */
export interface Service<Question, Answer> {
  /** One answer for each question, in order. There is always at least one. */
  answer(questions: readonly Question[]): Promise<readonly Answer[]>;
}

interface Waiting {
  readonly question: unknown;
  readonly resume: (answer: unknown) => void;
}

/**
 * Judges many resources so that each service is asked once for all of them. A resource's evaluation runs until it ends or
 * needs a service, and only then does the next one start. So a decision still does one thing at a time, and no role runs
 * twice because two resources reached it together.
 */
export class Batch {
  private readonly waiting = new Map<Service<unknown, unknown>, Waiting[]>();
  private paused = false;
  private wake: () => void = ignore;
  private failure: { error: unknown } | undefined = undefined;

  /** Takes an evaluation that has just started. It resolves when the next may start. */
  add<T>(evaluation: Promise<T>, done: (result: T) => void): Promise<void> {
    void evaluation.then(done, (error: unknown) => void (this.failure = { error })).then(() => this.pause());
    return this.untilPaused();
  }

  /** Holds the running evaluation until `finish()` has its answer. */
  ask<Q, A>(service: Service<Q, A>, question: Q): Promise<A> {
    return new Promise((resolve) => {
      entryOf(this.waiting, service, () => []).push({ question, resume: resolve as Waiting['resume'] });
      this.pause();
    });
  }

  /** Asks the services, until every evaluation has ended. */
  async finish(): Promise<void> {
    for (const [service, entries] of this.waiting) {
      this.waiting.delete(service);
      const answers = service.answer(entries.map(({ question }) => question));
      for (const [index, { resume }] of entries.entries()) {
        resume(answers.then((all) => all[index]));
        await this.untilPaused();
      }
    }
  }

  private pause(): void {
    this.paused = true;
    this.wake();
  }

  private async untilPaused(): Promise<void> {
    if (!this.paused) await new Promise<void>((resolve) => (this.wake = resolve));
    this.paused = false;
    if (this.failure) throw this.failure.error;
  }
}
