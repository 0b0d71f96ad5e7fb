import { AsyncLocalStorage } from 'node:async_hooks';
import type { PrismaClient } from '../client.js';

/** Like Prisma's own promise, it does nothing until it is awaited, so that `$transaction([…])` can take it. */
export class GuardedPromise<T = unknown> implements PromiseLike<T> {
  /** The caller is the one for whom the query was made, though it may be awaited after `runAs()` has returned. */
  readonly #inContext = AsyncLocalStorage.snapshot();
  readonly #run: (transaction?: PrismaClient) => Promise<T>;
  #result: Promise<T> | undefined = undefined;

  constructor(run: (transaction?: PrismaClient) => Promise<T>) {
    this.#run = run;
  }

  /** Only the first start counts. */
  static start<T>(promise: GuardedPromise<T>, transaction?: PrismaClient): Promise<T> {
    return (promise.#result ??= promise.#inContext(promise.#run, transaction));
  }

  then<A = T, B = never>(
    resolve?: ((value: T) => A | PromiseLike<A>) | null,
    reject?: ((error: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    return GuardedPromise.start(this).then(resolve, reject);
  }

  catch<B>(reject: (error: unknown) => B | PromiseLike<B>): Promise<T | B> {
    return GuardedPromise.start(this).catch(reject);
  }

  finally(end: () => void): Promise<T> {
    return GuardedPromise.start(this).finally(end);
  }
}
