/** Keeps what is derived from an object, such as an ORM's description of a schema, for as long as that object lives. */
export function memoize<Key extends object, Value extends object>(derive: (key: Key) => Value): (key: Key) => Value {
  const known = new WeakMap<Key, Value>();
  return (key) => {
    let value = known.get(key);
    if (!value) known.set(key, (value = derive(key)));
    return value;
  };
}
