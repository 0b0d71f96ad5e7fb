/** Makes an error with no stack. V8 has no option for one error, so its limit for all is lowered meanwhile. */
export function withoutStack<E>(makeError: () => E): E {
  const limit = Error.stackTraceLimit;
  // Assigning would throw where built-in objects are frozen.
  Reflect.set(Error, 'stackTraceLimit', 0);
  try {
    return makeError();
  } finally {
    Reflect.set(Error, 'stackTraceLimit', limit);
  }
}
