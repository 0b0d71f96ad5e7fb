// Rules and resources never read through a guarded client, where a ban that the caller can't see would not count.
const plainClients = new WeakMap<object, object>();

export function standFor<T extends object>(guarded: T, plain: T): T {
  plainClients.set(guarded, plain);
  return guarded;
}

/** What a guarded data source, manager or runner stands for. Anything else is given back. */
export function plainOf<T>(client: T): T {
  return (plainClients.get(client as object) as T | undefined) ?? client;
}
