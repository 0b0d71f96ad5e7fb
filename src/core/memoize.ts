/** Keeps what is derived from an object for as long as that object lives. */
export function memoize<Key extends object, Value>(derive: (key: Key) => Value): (key: Key) => Value {
  const known = new WeakMap<Key, Value>();
  return (key) => entryOf(known, key, derive);
}

interface Entries<Key, Value> {
  get(key: Key): Value | undefined;
  set(key: Key, value: Value): unknown;
}

/** A map's entry, which is made and kept if there is none. */
export function entryOf<Key, Value>(map: Entries<Key, Value>, key: Key, make: (key: Key) => NoInfer<Value>): Value {
  let value = map.get(key);
  if (value === undefined) map.set(key, (value = make(key)));
  return value;
}
