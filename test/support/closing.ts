const running: { close(): unknown }[] = [];

/** Closes this after the test that opened it. */
export function closing<T extends { close(): unknown }>(resource: T): T {
  running.push(resource);
  return resource;
}

export async function closeAll() {
  for (const resource of running.splice(0).reverse()) await resource.close();
}
