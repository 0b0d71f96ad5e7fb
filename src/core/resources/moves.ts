// Moving is creating: otherwise a row that the caller may not create in a project could be made elsewhere and moved there.
import { Node } from '../evaluation/node.js';
import { RelationRequirement } from '../requirements/relations/relation.js';
import type { Relation } from '../tables/table.js';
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
  const { write } = rules.resource.definition;
  const moved = (draft: Draft): [string, Relation][] =>
    [...draft.fields.keys()]
      .filter((field) => action === 'update' || !write.get(field)?.on.includes(action))
      .flatMap((field) => rules.relationsOf(field))
      .filter(([, { many }]) => !many);
  const candidates = drafts.filter((draft) => moved(draft).length > 0);
  const followed = candidates.length > 0 ? await fieldsReadBy(create, judge) : undefined;
  const isFollowed = ([name, { links }]: [string, Relation]): boolean =>
    !followed ||
    followed.has(name) ||
    links.some(([own]) => [own.name, ...rules.mirrorsOf(own)].some((field) => followed.has(field)));
  return candidates.filter((draft) => moved(draft).some(isFollowed));
}

/**
 * Each part is asked by itself, since a caller who fails an earlier one would never reach it. `undefined` if one gives this
 * caller no condition, or is a function, so that it may follow any key.
 */
async function fieldsReadBy(roots: readonly Node[], judge: RowJudge): Promise<Set<string> | undefined> {
  const fields = new Set<string>();
  for (const node of roots.flatMap((root) => [...root.reachable(({ kind }) => kind.operands !== 'related')])) {
    if (node.kind.operands === 'related') fields.add((node.data as RelationRequirement).field);
    if (node.kind.resource === 'ignores' || node.kind.operands === 'related' || node.table) continue;
    // A role may count on the one before it having passed, and fail without it.
    const reads = await judge.readsOf(node).catch(() => undefined);
    if (!reads || reads.fields.size === 0) return undefined;
    for (const field of reads.fields) fields.add(field);
  }
  return fields;
}
