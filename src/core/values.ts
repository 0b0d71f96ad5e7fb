/** A value, or a promise of one. */
export type Awaitable<T> = T | PromiseLike<T>;

/** A value, or a native promise of one. Work that has nothing to wait for makes no promise. */
export type Later<T> = T | Promise<T>;

/** A record, or any other object whose fields are read by name. */
export type Row = Record<string, unknown>;

/** Any class whose instances are `T`. */
export type Class<T = unknown> = abstract new (...args: never[]) => T;

/** A wrapper that stands for a `T`, as MikroORM's `Ref` does. */
interface Wrapped<T> {
  unwrap(): T;
  isInitialized(): boolean;
}

/** What a field of this type holds, without such a wrapper. */
export type Unwrapped<V> = V extends Wrapped<infer T> ? T : V;

/** The part of an RxJS observable that the library uses. */
export interface Subscribable<T> {
  subscribe(observer: { next(value: T): void; error(error: unknown): void; complete(): void }): {
    unsubscribe(): void;
  };
}

export function isObject(value: unknown): value is Row {
  return typeof value === 'object' && value !== null;
}

/** True for object literals and null-prototype objects, also those of another realm. */
export function isPlainObject(value: unknown): value is Row {
  if (!isObject(value)) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

export function isList(value: unknown): value is readonly unknown[] {
  return Array.isArray(value);
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return isObject(value) && typeof value.then === 'function';
}

export function isSubscribable(value: unknown): value is Subscribable<unknown> {
  return isObject(value) && typeof value.subscribe === 'function';
}

/** Stricter than `isSubscribable`, since a user or a record may well have a `subscribe` of its own. */
export function isObservable(value: unknown): boolean {
  return isObject(value) && typeof value.lift === 'function' && isSubscribable(value);
}

/** Whether this only stands for a value that is yet to come. */
export function isPending(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false;
  const { then, lift } = value as Row;
  return typeof then === 'function' || (typeof lift === 'function' && isSubscribable(value));
}

/** Also true for a date of another realm. */
export function isDate(value: unknown): value is Date {
  return value instanceof Date || Object.prototype.toString.call(value) === '[object Date]';
}

/** Whether this can be one loaded record: not an id, a list, or something yet to come. */
export function isRecord(value: unknown): value is Row {
  return isObject(value) && !isList(value) && !isPending(value);
}

export function definedKeys(value: Row): string[] {
  return Object.keys(value).filter((key) => value[key] !== undefined);
}

export function isSubclass(type: unknown, parent: Class): type is Class {
  return typeof type === 'function' && type.prototype instanceof parent;
}

/** Continues with a value at once, or with a promise's value when it has one. */
export function andThen<T, R>(value: Awaitable<T>, next: (value: T) => Later<R>): Later<R> {
  return isThenable(value) ? Promise.resolve(value).then(next) : next(value);
}

/** A handler for a rejection that is reported elsewhere. */
export function ignore(): void {}
