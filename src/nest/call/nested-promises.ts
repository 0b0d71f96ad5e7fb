import { ignore, isList, isPlainObject, isThenable } from '../../core/values.js';

/** Records may form cycles. No answer needs a promise deeper than this. */
const DEPTH = 4;

/**
 * GraphQL awaits the promises that it finds in a resolver's result, so each is a result of the call too. Gives the
 * value with `map` applied to those in its lists and, if `inObjects`, in its plain objects. What holds none is not copied.
 */
export function mapPromises(
  value: unknown,
  inObjects: boolean,
  map: (promise: PromiseLike<unknown>) => Promise<unknown>,
  depth = DEPTH,
): unknown {
  if (depth === 0 || !(isList(value) || (inObjects && isPlainObject(value)))) return value;
  const holder = value as Record<string, unknown>;
  let copy: Record<string, unknown> | undefined;
  for (const key of isList(value) ? value.keys() : Object.keys(value)) {
    // A getter may do work that the query did not ask for.
    const item: unknown = isList(value) ? holder[key] : Object.getOwnPropertyDescriptor(value, key)!.value;
    const mapped = isPromise(item) ? handled(map(item)) : mapPromises(item, inObjects, map, depth - 1);
    if (Object.is(mapped, item)) continue;
    copy ??= shallowCopy(value);
    Object.defineProperty(copy, key, { value: mapped, enumerable: true });
  }
  return copy ?? value;
}

/** Only real promises: awaiting a query builder would run its query, even for a field that the client did not select. */
function isPromise(value: unknown): value is PromiseLike<unknown> {
  return isThenable(value) && Object.prototype.toString.call(value) === '[object Promise]';
}

/** GraphQL does not await a field that the query did not select, so its rejection would end the process. */
function handled(promise: Promise<unknown>): Promise<unknown> {
  promise.catch(ignore);
  return promise;
}

function shallowCopy(value: object): Record<string, unknown> {
  if (isList(value)) return [...value] as never;
  const descriptors = Object.getOwnPropertyDescriptors(value);
  for (const each of Object.values(descriptors)) each.configurable = true;
  return Object.create(Object.getPrototypeOf(value) as object | null, descriptors) as Record<string, unknown>;
}
