import { Observable, type Observer, type Operator, Subscriber, type Subscription } from 'rxjs';
import { isThenable } from '../../core/values.js';

/** RxJS rethrows what a subscriber throws from a timer, which ends the process. This reports it instead. */
export class SafeObservable<T> extends Observable<T> {
  constructor(
    private readonly report: (error: unknown) => void,
    subscribe?: (subscriber: Subscriber<T>) => () => void,
  ) {
    super(subscribe);
  }

  /** `pipe()` makes its observables with this method, which RxJS calls internal. They report errors too. */
  override lift<R>(operator?: Operator<T, R>): Observable<R> {
    return Object.assign(new SafeObservable<R>(this.report), { source: this, operator });
  }

  override subscribe(
    next?: Partial<Observer<T>> | ((value: T) => void) | null,
    error?: ((error: unknown) => void) | null,
    complete?: (() => void) | null,
  ): Subscription {
    if (next instanceof Subscriber) return super.subscribe(next as Subscriber<T>);
    const observer = typeof next === 'object' && next ? next : { next, error, complete };
    const attempt = (work: () => unknown): void => {
      try {
        const result = work();
        if (isThenable(result)) result.then(undefined, this.report);
      } catch (thrown) {
        this.report(thrown);
      }
    };
    return super.subscribe({
      next: (value) => attempt(() => observer.next?.(value)),
      error: (thrown) => attempt(() => (observer.error ? observer.error(thrown) : this.report(thrown))),
      complete: () => attempt(() => observer.complete?.()),
    });
  }
}
