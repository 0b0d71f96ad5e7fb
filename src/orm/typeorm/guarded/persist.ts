// The manager's save(), remove() and softRemove(), and what they do to the application's entities afterwards.
import { type EntityMetadata, InstanceChecker, type ObjectLiteral, type QueryRunner } from 'typeorm';
import { MAX_BODY_DEPTH } from '../../../core/limits.js';
import { badInput } from '../../../core/resources/refused.js';
import { listOf } from '../../../core/resources/write-input.js';
import { describeTable } from '../entity-table.js';
import type { Guard } from './guard.js';
import { shownTo } from './hydration.js';
import { assertRecord, keyOf } from './input.js';
import { assertOnly, refuse } from './refuse.js';
import { dropField, guardAllLazyRelations, heldBy, recordsIn, settleLazyRelations } from './relations.js';
import { Save, type Saved } from './save.js';
import { fieldOf } from './views.js';
import { ALIAS, Writing } from './writing.js';

type Root = readonly [EntityMetadata, ObjectLiteral];

/** Reads `(target?, entities, options?)`. */
function rootsOf({ source }: Guard, method: string, given: readonly unknown[]): [result: unknown, roots: Root[]] {
  const [first] = given;
  const hasTarget =
    given.length > 1 && (['function', 'string'].includes(typeof first) || InstanceChecker.isEntitySchema(first));
  const [records, options] = given.slice(hasTarget ? 1 : 0) as [ObjectLiteral, { listeners?: boolean } | undefined];
  // A guarded write is always one transaction, and reads its rows back.
  assertOnly(options, ['chunk', 'transaction', 'reload', ...(options?.listeners ? ['listeners'] : [])], `${method}()`);
  const rootOf = (record: ObjectLiteral): Root => [
    source.getMetadata((hasTarget ? first : record?.constructor) as string),
    record,
  ];
  return [records, [records].flat().map(rootOf)];
}

export async function save(guard: Guard, runner: QueryRunner | undefined, given: readonly unknown[]): Promise<unknown> {
  const [result, roots] = rootsOf(guard, 'save', given);
  if (roots.length === 0) return result;
  await settleLazyRelations(roots);
  const [entity, first] = roots[0]!;
  const finish = await Writing.run(
    guard,
    runner,
    [entity, entity.hasId(first) ? 'update' : 'create'],
    async (writing) => {
      const rows: [Saved, ObjectLiteral | null][] = [];
      for (const saved of await new Save(writing).run(listOf(roots) as Root[]))
        rows.push([saved, await writing.shown(saved.entity, saved.key)]);
      return () => showSaved(writing, rows);
    },
  );
  finish();
  const seen = new Set<object>();
  for (const root of roots) guardAllLazyRelations(guard, runner, ...root, seen);
  return result;
}

/** Each entity gets the columns that a find would now give, or its key alone if the caller may not read it. */
function showSaved({ reading: { access } }: Writing, rows: readonly [Saved, ObjectLiteral | null][]): void {
  const { user } = access.caller.context;
  for (const [{ entity, record, key }, shown] of rows) {
    const fields = [
      ...entity.columns.filter(({ isVirtual }) => !isVirtual).map(fieldOf),
      ...entity.relationIds.map(({ propertyName }) => propertyName),
    ];
    for (const field of fields) {
      if (shown?.[field] === undefined) delete record[field];
      else record[field] = shown[field] as unknown;
    }
    if (!shown) for (const relation of entity.relations) dropField(record, fieldOf(relation));
    entity.primaryColumns.forEach((column, index) => column.isVirtual || column.setEntityValue(record, key[index]));
  }
  const saved = new Map(rows.map(([{ record, entity }]) => [record, entity]));
  // An entity that holds what came from elsewhere is left for @Redact to judge.
  const isShown = (entity: EntityMetadata, record: ObjectLiteral, seen: Set<object>): boolean => {
    if (seen.has(record)) return true;
    seen.add(record);
    const keys = entity.primaryColumns.map(fieldOf);
    if (Object.entries(record).every(([field, value]) => value === undefined || keys.includes(field))) return true;
    if (!saved.has(record) && !(shownTo.has(record) && shownTo.get(record) === user)) return false;
    return entity.relations.every((relation) =>
      recordsIn(heldBy(record, relation)).every((each) => isShown(relation.inverseEntityMetadata, each, seen)),
    );
  };
  let shown = new Set<object>();
  for (const [record, entity] of saved) {
    if (isShown(entity, record, shown)) access.mark(describeTable(entity), record);
    else shown = new Set();
  }
}

export async function remove(
  guard: Guard,
  runner: QueryRunner | undefined,
  given: readonly unknown[],
  isSoft: boolean,
): Promise<unknown> {
  const [result, roots] = rootsOf(guard, isSoft ? 'softRemove' : 'remove', given);
  if (roots.length === 0) return result;
  await settleLazyRelations(roots);
  const removed = new Map<ObjectLiteral, EntityMetadata>();
  await Writing.run(guard, runner, [roots[0]![0], 'delete'], async (writing) => {
    // Children go first, while the rules can still follow their keys.
    const visit = async (entity: EntityMetadata, record: unknown, depth: number): Promise<void> => {
      assertRecord(record);
      if (removed.has(record)) return;
      if (depth > MAX_BODY_DEPTH) throw badInput(`The entities nest more than ${MAX_BODY_DEPTH} levels deep.`);
      removed.set(record, entity);
      const { primaryColumns } = entity;
      const cascade = async (toParents: boolean): Promise<void> => {
        for (const relation of entity.relations) {
          if (
            !(isSoft ? relation.isCascadeSoftRemove : relation.isCascadeRemove) ||
            relation.isWithJoinColumn !== toParents
          )
            continue;
          for (const each of recordsIn(await heldBy(record, relation)))
            await visit(relation.inverseEntityMetadata, each, depth + 1);
        }
      };
      const keys = await writing.valuesOf(
        writing.having(entity, primaryColumns, keyOf(primaryColumns, record)),
        ALIAS,
        primaryColumns,
      );
      await cascade(false);
      await writing.delete(entity, keys, isSoft);
      await cascade(true);
    };
    for (const [entity, record] of listOf(roots) as Root[]) await visit(entity, record, 0);
  });
  if (!isSoft)
    for (const [record, { primaryColumns }] of removed)
      for (const column of primaryColumns) column.setEntityValue(record, undefined);
  return result;
}

/** The amount becomes SQL text. */
export function amountOf(value: unknown): string {
  const text = typeof value === 'number' || typeof value === 'string' ? String(value) : '';
  return /^-?\d+(\.\d+)?(e[+-]?\d+)?$/.test(text)
    ? text
    : refuse('an increment or a decrement by what is no number', 'Give a number.');
}
