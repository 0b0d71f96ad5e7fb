import type { DataSource, ObjectLiteral, QueryBuilder } from 'typeorm';
import { memoize } from '../../../core/memoize.js';
import { sourceKey, sourceOf } from '../data-source.js';

type Cache = NonNullable<DataSource['queryResultCache']>;

const guarded = new WeakSet<DataSource>();

/**
 * TypeORM finds a named result by its name alone, and would give one caller's list to the next. This makes a builder,
 * and its clones, take the result of another query for an expired one. The name stays, so that it can still be removed.
 */
export function guardNamedCache(builder: QueryBuilder<ObjectLiteral>): void {
  const source = sourceOf(builder);
  if (!source.queryResultCache || guarded.has(source)) return;
  Object.defineProperty(builder, sourceKey(builder), { value: withGuardedCache(source), configurable: true });
}

const withGuardedCache = memoize((source: DataSource): DataSource => {
  const foreign = new WeakSet<object>();
  const cache = (): Cache => source.queryResultCache!;
  const guard: Cache = {
    async getFromCache(wanted, runner) {
      const saved = await cache().getFromCache(wanted, runner);
      if (!saved || !wanted.identifier || saved.query === wanted.query) return saved;
      const copy = { ...saved };
      foreign.add(copy);
      return copy;
    },
    isExpired: (saved) => foreign.has(saved) || cache().isExpired(saved),
    storeInCache: (...given) => cache().storeInCache(...given),
    remove: (...given) => cache().remove(...given),
    clear: (...given) => cache().clear(...given),
    synchronize: (...given) => cache().synchronize(...given),
    connect: () => cache().connect(),
    disconnect: () => cache().disconnect(),
  };
  const derived = Object.create(source, { queryResultCache: { value: guard } }) as DataSource;
  // The runner, and the manager that subscribers get from it, belong to the real one.
  derived.createQueryRunner = (mode) => source.createQueryRunner(mode);
  guarded.add(derived);
  return derived;
});
