// Tells a guarded client that it is being used by a rule. Async context costs time, so it is kept only once there is one.
import { AsyncLocalStorage } from 'node:async_hooks';

/** `undefined` until a guarded client has been made. */
export let inRule: AsyncLocalStorage<true> | undefined = undefined;

export function watchRules(): void {
  inRule ??= new AsyncLocalStorage();
}

export function isInRule(): boolean {
  return inRule?.getStore() === true;
}
