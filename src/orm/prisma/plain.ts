// Rules never read through a guarded client, or a ban that the caller can't see would not count.
const plains = new WeakMap<object, () => unknown>();

/** Notes what a guarded client, or one of its models, stands for. */
export function standsFor(guarded: object, plain: () => unknown): object {
  plains.set(guarded, plain);
  return guarded;
}

/** The plain client or model behind a guarded one. Anything else is given back. */
export function plainOf(given: unknown): unknown {
  const plain = plains.get(given as object);
  return plain ? plain() : given;
}

export function isGuarded(client: object): boolean {
  return plains.has(client);
}
