// Moving is creating: otherwise a row that the caller may not create in a project could be made elsewhere and moved there.
import { Node } from '../evaluation/node.js';
import { RelationRequirement } from '../requirements/relations/relation.js';
import { isKnown } from '../tables/fields.js';
import type { Column } from '../tables/table.js';
import type { Draft } from './draft.js';
import type { RowJudge } from './row-judge.js';
import type { TableRules } from './table-rules.js';

/** The updates that change a key which `create` follows, other than by an action of their own that the field lists. */
export async function movesAmong(
  drafts: readonly Draft[],
  action: string,
  create: readonly Node[],
  rules: TableRules,
  judge: RowJudge,
): Promise<Draft[]> {
  const { resource, table } = rules;
  const namesOf = (column: Column): string[] => [column.name, ...rules.mirrorsOf(column)];
  const written = (draft: Draft): string[] =>
    [...draft.fields.keys()]
      .filter((field) => action === 'update' || !resource.definition.write.get(field)?.on.includes(action))
      .flatMap((field) => rules.columnsOf(field, 'write').flatMap(namesOf));
  // Several relations may go by one column, a to-many one among them.
  const keysOf = new Map<string, string[]>();
  for (const field of table.fields()) {
    const relation = table.relation(field);
    if (relation && isKnown(relation))
      keysOf.set(
        field,
        relation.links.flatMap(([own]) => namesOf(own)),
      );
  }
  const changing = (names: readonly string[]): Draft[] =>
    drafts.filter((draft) => written(draft).some((name) => names.includes(name)));
  const keys = [...keysOf.values()].flat();
  const candidates = changing(keys);
  const followed = candidates.length > 0 ? await fieldsReadBy(create, judge) : undefined;
  if (!followed) return candidates;
  const read = [...followed].flatMap((field) => keysOf.get(field) ?? field);
  return changing(keys.filter((name) => read.includes(name)));
}

/** Whether its operands are asked of the same row, as those of `inherit` are before any ancestor. */
function staysOnRow({ kind, data }: Node): boolean {
  return kind.operands !== 'related' || (data as RelationRequirement).startsAtRecord;
}

/**
 * Each part is asked by itself, since a caller who fails an earlier one would never reach it. `undefined` if one gives this
 * caller no condition, or is or holds a function, so that it may follow any key.
 */
async function fieldsReadBy(roots: readonly Node[], judge: RowJudge): Promise<Set<string> | undefined> {
  const fields = new Set<string>();
  for (const node of roots.flatMap((root) => [...root.reachable(staysOnRow)])) {
    if (node.kind.operands === 'related') fields.add((node.data as RelationRequirement).field);
    if (node.kind.resource === 'ignores' || node.kind.operands === 'related' || node.table) continue;
    // A role may count on the one before it having passed, and fail without it.
    const reads = await judge.readsOf(node).catch(() => undefined);
    if (!reads || reads.isPartial || reads.fields.size === 0) return undefined;
    for (const field of reads.fields) fields.add(field);
  }
  return fields;
}
