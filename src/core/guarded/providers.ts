/** The factories of the providers that `guarded()` has put in place of an ORM's own, under the same tokens. */
export const guardedFactories = new WeakSet<object>();
