// The related entities that an entity holds, and those that it would load lazily.
import type { EntityMetadata, FindManyOptions, ObjectLiteral, QueryRunner } from 'typeorm';
import { ignore, isObject } from '../../../core/values.js';
import { valueAt } from '../../record-keys.js';
import { sourceOf } from '../data-source.js';
import type { RelationMetadata } from './find-options.js';
import type { Guard } from './guard.js';

/** It never loads. A lazy relation that was assigned a promise gives that. */
export function heldBy(record: ObjectLiteral, { isLazy, propertyPath, propertyName }: RelationMetadata): unknown {
  if (!isLazy) return valueAt(record, propertyPath.split('.'));
  const own = Object.getOwnPropertyDescriptor(record, propertyName);
  return own && 'value' in own ? own.value : (record[`__promise_${propertyName}__`] ?? record[`__${propertyName}__`]);
}

export function recordsIn(held: unknown): ObjectLiteral[] {
  return [held].flat().filter((each): each is ObjectLiteral => isObject(each) && !(each instanceof Promise));
}

export function dropField(record: ObjectLiteral, field: string): void {
  // A lazy relation's accessor stays, or the plain one on the prototype would take its place.
  if (!Object.getOwnPropertyDescriptor(record, field)?.get) delete record[field];
  for (const name of lazyStorageOf(field)) delete record[name];
}

/** Where TypeORM keeps a lazy relation. */
export function lazyStorageOf(field: string): string[] {
  return [`__${field}__`, `__has_${field}__`, `__promise_${field}__`];
}

/** TypeORM gives each entity accessors that load through the plain client. */
export function guardLazyRelations(
  guard: Guard,
  runner: QueryRunner | undefined,
  entity: EntityMetadata,
  record: ObjectLiteral,
): void {
  const load = async (relation: RelationMetadata): Promise<ObjectLiteral[]> => {
    if (!entity.hasId(record)) return [];
    const relations = relation.propertyPath.split('.').reduceRight<unknown>((inner, name) => ({ [name]: inner }), true);
    const manager = guard.managerOn(runner?.isReleased ? undefined : runner);
    const [found] = await manager.find(entity.target, {
      where: entity.getEntityIdMap(record),
      relations,
    } as FindManyOptions<ObjectLiteral>);
    return found ? recordsIn(heldBy(found, relation)) : [];
  };
  for (const relation of entity.lazyRelations) {
    const own = Object.getOwnPropertyDescriptor(record, relation.propertyName);
    defineLazy(record, relation, () => load(relation));
    if (own?.value !== undefined) record[relation.propertyName] = own.value as unknown;
  }
}

/** It keeps its data where TypeORM does. TypeORM's own getter would leave a refusal unhandled, which ends the process. */
function defineLazy(record: ObjectLiteral, relation: RelationMetadata, load: () => Promise<ObjectLiteral[]>): void {
  const { propertyName, isWithJoinColumn, isOneToOne, entityMetadata } = relation;
  sourceOf(entityMetadata).relationLoader.enableLazyLoad(relation, record);
  let loading: Promise<unknown> | undefined;
  const loadOnce = async (): Promise<unknown> => {
    const found = await load().finally(() => (loading = undefined));
    const value = isWithJoinColumn || isOneToOne ? (found[0] ?? null) : found;
    // As it is not enumerable, the entity still passes through @Redact.
    if (heldBy(record, relation) === undefined)
      Object.defineProperty(record, `__${propertyName}__`, { value, writable: true, configurable: true });
    return value;
  };
  Object.defineProperty(record, propertyName, {
    get() {
      const held = heldBy(record, relation);
      if (held !== undefined) return Promise.resolve(held);
      (loading ??= loadOnce()).catch(ignore);
      return loading;
    },
  });
}

/** The same as `guardLazyRelations` for an entity that the application has put together, and for all that it holds. */
export function guardAllLazyRelations(
  guard: Guard,
  runner: QueryRunner | undefined,
  entity: EntityMetadata,
  held: unknown,
  seen = new Set<object>(),
): void {
  for (const record of recordsIn(held)) {
    if (seen.has(record)) continue;
    seen.add(record);
    guardLazyRelations(guard, runner, entity, record);
    for (const relation of entity.relations)
      guardAllLazyRelations(guard, runner, relation.inverseEntityMetadata, heldBy(record, relation), seen);
  }
}

/** A lazy relation that is still loading needs a connection, which the write that waited for it might hold. */
export async function settleLazyRelations(roots: readonly (readonly [EntityMetadata, unknown])[]): Promise<void> {
  const found = new Map(roots.flatMap(([entity, held]) => recordsIn(held).map((record) => [record, entity] as const)));
  for (const [record, { relations }] of found) {
    for (const relation of relations)
      for (const each of recordsIn(await heldBy(record, relation))) found.set(each, relation.inverseEntityMetadata);
  }
}
