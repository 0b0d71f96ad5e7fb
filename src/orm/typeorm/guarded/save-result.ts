// What a save() leaves on the application's entities, which services return as they are: what a find would now give.
import type { EntityMetadata, ObjectLiteral } from 'typeorm';
import { isSame } from '../../../core/fields/field-values.js';
import { isObject } from '../../../core/values.js';
import { describeTable } from '../entity-table.js';
import type { RelationMetadata } from './find-options.js';
import { shownTo } from './hydration.js';
import { keyOf, referencedBy } from './input.js';
import { dropField, heldBy, lazyStorageOf, recordsIn } from './relations.js';
import type { Saved } from './save.js';
import { fieldOf, NEVER } from './views.js';
import { ALIAS, type Writing } from './writing.js';

/** It reads inside the transaction, and gives the function that changes the entities once that has ended well. */
export async function resultOf(writing: Writing, all: readonly Saved[]): Promise<() => void> {
  const { access } = writing.reading;
  const { user } = access.caller.context;
  const saved = new Map(all.map(({ record, entity }) => [record, entity]));
  const isGiven = (record: ObjectLiteral): boolean => shownTo.has(record) && shownTo.get(record)!.user === user;
  const isOwn = (record: ObjectLiteral): boolean => saved.has(record) || isGiven(record);

  const changes: (() => void)[] = [];
  for (const each of all) {
    const { entity, record, key } = each;
    const shown = await writing.shown(entity, key);
    for (const relation of entity.relations) {
      const field = fieldOf(relation);
      const held: unknown = await heldBy(record, relation);
      if (shown && held === undefined) continue;
      if (!shown || !(await shows(writing, each, field))) {
        changes.push(() => dropField(record, field));
        continue;
      }
      const given: unknown[] = [held].flat();
      const items: unknown[] = [];
      for (const item of given) {
        const stays = !isObject(item) || isOwn(item) || isKeyAlone(relation.inverseEntityMetadata, item);
        items.push(stays ? item : await inPlaceOf(writing, relation, item));
      }
      if (items.some((item, index) => item !== given[index]))
        changes.push(() => (record[field] = Array.isArray(held) ? items.filter((item) => item !== null) : items[0]));
    }
    changes.push(() => showColumns(each, shown, shown && isGiven(record) ? shownTo.get(record)!.properties : []));
  }

  // What has been put into an entity that was not saved is left for @Redact to judge.
  const isShown = (entity: EntityMetadata, record: ObjectLiteral, seen: Set<object>): boolean => {
    if (seen.has(record)) return true;
    seen.add(record);
    if (isKeyAlone(entity, record)) return true;
    if (!isOwn(record)) return false;
    return entity.relations.every((relation) =>
      recordsIn(heldBy(record, relation)).every((each) => isShown(relation.inverseEntityMetadata, each, seen)),
    );
  };
  return () => {
    for (const change of changes) change();
    let seen = new Set<object>();
    for (const [record, entity] of saved) {
      shownTo.set(record, { user, properties: Object.keys(record) });
      if (isShown(entity, record, seen)) access.mark(describeTable(entity), record);
      else seen = new Set();
    }
  };
}

/** A row that the caller may not read keeps its key alone. `given` are the properties that a guarded find put on it. */
function showColumns({ entity, record, key }: Saved, shown: ObjectLiteral | null, given: readonly string[]): void {
  const fields = [
    ...entity.columns.filter(({ isVirtual }) => !isVirtual).map(fieldOf),
    ...entity.relationIds.map(({ propertyName }) => propertyName),
  ];
  for (const field of fields) {
    if (shown?.[field] === undefined) delete record[field];
    else record[field] = shown[field] as unknown;
  }
  entity.primaryColumns.forEach((column, index) => column.isVirtual || column.setEntityValue(record, key[index]));
  const relations = entity.relations.map(fieldOf);
  const known = new Set([...given, ...fields, ...relations, ...relations.flatMap(lazyStorageOf)]);
  // Any other may hold a password, or a hook's copy of a hidden value. The application can still read it.
  for (const name of Object.keys(record)) {
    if (!known.has(name) && !(shown && isSame(shown[name], record[name])))
      Object.defineProperty(record, name, { enumerable: false });
  }
}

/** Whether a field shows on a row that the caller may read. */
async function shows(writing: Writing, { entity, key }: Saved, field: string): Promise<boolean> {
  const flag = (await writing.reading.views.of(entity)).flagOf(field);
  if (!flag || flag === NEVER) return !flag;
  const builder = writing.having(entity, entity.primaryColumns, key);
  builder.andWhere(`${builder.escape(ALIAS)}.${flag} = 1`);
  return (await writing.valuesOf(builder, ALIAS, entity.primaryColumns)).length > 0;
}

/** A related entity that came from elsewhere, such as the request's user, as the caller is shown it. */
async function inPlaceOf(writing: Writing, relation: RelationMetadata, held: ObjectLiteral): Promise<unknown> {
  const { inverseEntityMetadata: target, isWithJoinColumn } = relation;
  // No find can give such a row.
  if ((await writing.reading.views.of(target)).unfilterable.size > 0) return target.getEntityIdMap(held) ?? null;
  const columns = isWithJoinColumn ? referencedBy(relation) : target.primaryColumns;
  return writing.reading.plainly(() => writing.having(target, columns, keyOf(columns, held)).getOne());
}

function isKeyAlone({ primaryColumns }: EntityMetadata, record: ObjectLiteral): boolean {
  const keys = primaryColumns.map(fieldOf);
  return Object.entries(record).every(([field, value]) => value === undefined || keys.includes(field));
}
