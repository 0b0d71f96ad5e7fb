// The manager's save(), remove() and softRemove().
import { type EntityMetadata, InstanceChecker, type ObjectLiteral, type QueryRunner } from 'typeorm';
import { MAX_BODY_DEPTH } from '../../../core/limits.js';
import { badInput } from '../../../core/resources/refused.js';
import { listOf } from '../../../core/resources/write-input.js';
import { describeTable } from '../entity-table.js';
import type { Guard } from './guard.js';
import { assertRecord, keyOf } from './input.js';
import { assertOnly, refuse } from './refuse.js';
import { guardAllLazyRelations, heldBy, recordsIn, settleLazyRelations } from './relations.js';
import { Save } from './save.js';
import { resultOf } from './save-result.js';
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
    async (writing) => resultOf(writing, await new Save(writing).run(listOf(roots) as Root[])),
  );
  finish();
  const seen = new Set<object>();
  for (const root of roots) guardAllLazyRelations(guard, runner, ...root, seen);
  return result;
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
  const access = await Writing.run(guard, runner, [roots[0]![0], 'delete'], async (writing) => {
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
    return writing.reading.access;
  });
  if (isSoft) return result;
  // TypeORM takes their keys off them, without which @Redact could not judge them again.
  const marked = [...removed].filter(([record, entity]) => access.isMarked(describeTable(entity), record));
  for (const [record, { primaryColumns }] of removed)
    for (const column of primaryColumns) column.setEntityValue(record, undefined);
  for (const [record, entity] of marked) access.mark(describeTable(entity), record);
  return result;
}

/** The amount becomes SQL text. */
export function amountOf(value: unknown): string {
  const text = typeof value === 'number' || typeof value === 'string' ? String(value) : '';
  return /^-?\d+(\.\d+)?(e[+-]?\d+)?$/.test(text)
    ? text
    : refuse('an increment or a decrement by what is no number', 'Give a number.');
}
