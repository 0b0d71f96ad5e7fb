// MikroORM 6 finds raw SQL by its key in a global cache. It removes a key when a query has used it, and so never removes
// that of a query which fails. Here a key is in the cache only during the synchronous runs in which MikroORM reads it.
import { AsyncLocalStorage } from 'node:async_hooks';
import { raw, RawQueryFragment } from '@mikro-orm/core';

interface Fragment {
  sql: unknown;
  toJSON(): string;
  toString(): string;
  clone(): Fragment;
}

const cache = RawQueryFragment as unknown as {
  getKnownFragment(key: string, remove: false): Fragment | undefined;
  remove(key: string): void;
};

const fragmentOf = raw as (sql: string, values?: unknown[]) => Fragment;

/** Within `findAndCount()`, MikroORM puts every removal off until that has succeeded. */
const outsideAnyQuery = AsyncLocalStorage.snapshot();

/** Raw SQL that is put into the cache when MikroORM is about to read it, and taken out in the next microtask. */
export class TransientSql {
  /** The key of the SQL. If MikroORM meets it while it is not cached, a `?` in the SQL makes the query fail. */
  readonly key: string;
  /** An empty array, each reading of which caches the SQL. It must stand in a `where` just before the key. */
  readonly trigger: unknown[];
  /** The SQL, and the copies in which MikroORM has put an alias. */
  private readonly fragments = new Map<string, Fragment>();
  private copies: string[] = [];
  private isCached = false;

  constructor(text: string, values: unknown[]) {
    const fragment = fragmentOf(text, values);
    this.key = fragment.toJSON();
    this.adopt(fragment);
    fragment.sql = Object.assign(Object(text) as object, {
      replaceAll: (placeholder: string, alias: string) => this.expectCopy(text.replaceAll(placeholder, alias)),
    });
    // MikroORM copies an array with one of these two, and a copy would cache nothing.
    const itself = { value: () => this.trigger };
    this.trigger = new Proxy(Object.defineProperties<unknown[]>([], { map: itself, clone: itself }), {
      get: (target, name): unknown => (this.register(), Reflect.get(target, name)),
    });
  }

  private adopt(fragment: Fragment): void {
    const [key, add] = [fragment.toJSON(), fragment.toString.bind(fragment)];
    // MikroORM counts registrations, and one removal must be enough.
    fragment.toString = () => (cache.getKnownFragment(key, false) ? key : add());
    fragment.clone = () => fragment;
    this.fragments.set(key, fragment);
  }

  /** MikroORM is about to make a fragment of this SQL, whose key will end in the next number. */
  private expectCopy(sql: string): string {
    const probe = fragmentOf(sql).toJSON();
    this.copies.push(probe.replace(/\d+(?=\)$)/, (number) => String(BigInt(number) + 1n)));
    return sql;
  }

  private register(): void {
    for (const fragment of this.fragments.values()) fragment.toString();
    if (this.isCached) return;
    this.isCached = true;
    void outsideAnyQuery(() => Promise.resolve().then(() => this.unregister()));
  }

  private unregister(): void {
    this.isCached = false;
    for (const key of this.copies.splice(0)) {
      const copy = cache.getKnownFragment(key, false);
      if (copy) this.adopt(copy);
    }
    for (const key of this.fragments.keys()) cache.remove(key);
  }
}
