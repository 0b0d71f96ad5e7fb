// A key that is written must point at a row that the caller may point at. A missing row and a forbidden one fail alike.
import { AuthzError } from '../errors.js';
import { compile } from '../evaluation/decide.js';
import { Node } from '../evaluation/node.js';
import { isSettled } from '../evaluation/outcome.js';
import { isSame } from '../fields/field-values.js';
import { entryOf, memoize } from '../memoize.js';
import { anyone } from '../requirements/function-role.js';
import { ColumnValues, type Key, type StoredRow } from '../tables/connection.js';
import type { Relation, Table } from '../tables/table.js';
import type { Row } from '../values.js';
import { readColumn, UNKNOWN_YET } from './column-input.js';
import type { Draft } from './draft.js';
import { findRows, identityOfKey, keyIn, KEYS_IN_A_QUERY } from './find-rows.js';
import { findAllowed } from './reads.js';
import { refuseFields } from './refused.js';
import { NotSavedYet, RowJudge, type RowState, stateOf, unsavedRow } from './row-judge.js';
import type { TableRules } from './table-rules.js';

/** Rows that some field of a write points at, and what they must pass. */
interface Pointing {
  readonly field: string;
  readonly node: Node;
  readonly keys: readonly Key[];
}

export const POINTS_AT_NO_ROW = 'points at a row that is missing, or that the caller may not point at';

const constantDefaultsOf = memoize((table: Table): Row => {
  const entries = [...table.fields()].map((field): [string, unknown] => {
    const column = table.column(field);
    const read = typeof column?.default === 'object' && !column.conversion && readColumn(column, column.default.value);
    return [field, read ? read.judged : UNKNOWN_YET];
  });
  return Object.fromEntries(entries.filter(([, value]) => value !== UNKNOWN_YET));
});

export class References {
  private readonly judges = new Map<Table, RowJudge>();
  /** The written keys whose `references` reads a column that only the save will fill, with what it is likely to ask. */
  private readonly waiting = new Map<Relation, Pointing[]>();
  /** The fields of those keys. */
  private readonly waitingFields = new Map<Draft, string[]>();
  /** The rows that keys point at, as they were first found. */
  private readonly targets = new Map<Relation, Map<string, RowState>>();

  constructor(
    private readonly rules: TableRules,
    private readonly judge: RowJudge,
  ) {}

  /**
   * Works out which links each row gains and loses. A readable list that was sent back unchanged is no change. A list that
   * is not readable is replaced, unless `keepsHidden` is set.
   */
  async planLinks(
    drafts: readonly Draft[],
    isReadable: (draft: Draft, field: string) => boolean,
    keepsHidden = false,
  ): Promise<void> {
    for (const field of new Set(drafts.flatMap(({ sentLinks }) => [...sentLinks.keys()]))) {
      const relation = this.rules.table.relation(field)!;
      const own = drafts.filter(({ sentLinks }) => sentLinks.has(field));
      const linked = await this.linksOf(field, own);
      const identify = (keys: readonly Key[]) =>
        new Map(keys.map((key) => [identityOfKey(relation.target.key, key), key]));
      const readable = identify(await this.readable(relation, linked.flat()));
      own.forEach((draft, index) => {
        const [sent, stored] = [identify(draft.sentLinks.get(field)!), identify(linked[index]!)];
        const isKept = keepsHidden && !isReadable(draft, field);
        const shown = new Map([...stored].filter(([identity]) => !isKept && readable.has(identity)));
        const without = (some: typeof sent, others: typeof sent): Key[] =>
          [...some].flatMap(([identity, key]) => (others.has(identity) ? [] : [key]));
        const [remove, asked] = [without(shown, sent), without(sent, shown)];
        if (remove.length + asked.length === 0 && isReadable(draft, field)) return draft.drop(field);
        draft.links.set(field, { add: without(sent, stored), remove });
        draft.sentLinks.set(field, [...asked, ...remove]);
      });
    }
  }

  /** Before the save: the keys that are written, and those whose `references` reads a column that is. */
  checkWritten(drafts: readonly Draft[]): Promise<void> {
    return this.check(
      drafts.map((draft) => ({ draft, values: this.expected(draft), changed: draft.changed })),
      false,
    );
  }

  /**
   * Runs the save and what follows it. A missing row is refused only now, since any earlier a forbidden one would get the
   * action's denial. Whatever fails later would show that a hidden row is there, and so gets the same answer.
   */
  async aroundSave<T>(save: () => Promise<T>): Promise<T> {
    const unreadable = new Map<string, string>();
    let isMissing = false;
    for (const [relation, all] of this.waiting) {
      const targets = await this.targetsOf(relation, all);
      isMissing ||= targets.flat().includes(undefined);
      await this.judgeOf(relation).ask(
        all.map(({ node }, index) => [node, targets[index]!.filter((state) => state !== undefined)]),
      );
      const read = this.readNode(relation);
      const asked = all.map((each) => ({ ...each, node: read }));
      for (const field of await this.failing(relation, asked, targets)) unreadable.set(field, POINTS_AT_NO_ROW);
    }
    if (isMissing) refuseFields(unreadable);
    return save().catch((error: unknown) => {
      refuseFields(unreadable);
      throw error;
    });
  }

  /** After the save: those that have waited for it, and those whose `references` reads a column that has turned out otherwise than it was judged. */
  checkSaved(drafts: readonly Draft[], rows: readonly StoredRow[]): Promise<void> {
    const states = drafts.map((draft, index) => {
      const [judged, { values }] = [this.expected(draft), rows[index]!];
      const changed = { has: (name: string) => !(name in judged && isSame(values[name], judged[name])) };
      return { draft, values, changed };
    });
    return this.check(states, true);
  }

  /** A new row counts with its constant defaults, so that a function which reads one need not wait for the save. */
  private expected(draft: Draft): ColumnValues {
    const { values } = draft.state(this.judge);
    return draft.stored ? values : ColumnValues.of(constantDefaultsOf(this.rules.table), values);
  }

  private async check(
    states: readonly { draft: Draft; values: ColumnValues; changed: Pick<Set<string>, 'has'> }[],
    isSaved: boolean,
  ): Promise<void> {
    const { rules } = this;
    const { write } = rules.resource.definition;
    const functions = [...write].flatMap(([field, { references }]) =>
      references && 'of' in references ? [field] : [],
    );
    const wanted = new Map<Relation, Pointing[]>();
    const relinked = new Map<string, [Draft, Node][]>();
    for (const { draft, values, changed } of states) {
      const written = isSaved
        ? (this.waitingFields.get(draft) ?? [])
        : [...draft.fields].flatMap(([field, origin]) => (origin === 'onCreate' ? [] : [field]));
      for (const field of new Set([...written, ...functions])) {
        for (const [name, relation] of rules.relationsOf(field)) {
          const key = relation.many ? [] : relation.links.map(([own]) => values[own.name]);
          if (key.includes(null) || draft.fields.get(field) === 'onCreate') continue;
          const isWritten =
            written.includes(field) ||
            (!isSaved && !relation.many && relation.links.some(([own]) => written.includes(own.name)));
          const asked = this.requirementOf(field, [name, relation], values, changed, isSaved);
          if (!(isWritten || asked?.isStale)) continue;
          const node = asked
            ? rules.compileReference(asked.requirement, field, relation)
            : await this.likelyNode(field, relation, values);
          const keys = relation.many ? (draft.sentLinks.get(field) ?? []) : [key];
          entryOf(asked ? wanted : this.waiting, relation, () => []).push({ field, node, keys });
          if (!asked) entryOf(this.waitingFields, draft, () => []).push(field);
          if (relation.many && asked?.isStale) entryOf(relinked, field, () => []).push([draft, node]);
        }
      }
    }
    for (const [field, stale] of relinked) {
      const linked = await this.linksOf(
        field,
        stale.map(([draft]) => draft),
      );
      stale.forEach(([, node], index) =>
        wanted.get(rules.table.relation(field)!)!.push({ field, node, keys: linked[index]! }),
      );
    }
    const refused = new Map<string, string>();
    for (const [relation, all] of wanted)
      for (const field of await this.failing(relation, all, await this.targetsOf(relation, all), isSaved))
        refused.set(field, POINTS_AT_NO_ROW);
    refuseFields(refused);
  }

  /**
   * What a function that waits for the save asks if that leaves its columns empty. This decides nothing: it tells which
   * relations to ask about while the new row is not among them.
   */
  private async likelyNode(field: string, relation: Relation, values: ColumnValues): Promise<Node> {
    const { rules } = this;
    const { of } = rules.resource.definition.write.get(field)!.references as { of: (row: Row) => unknown };
    const empty = Object.fromEntries([...rules.table.fields()].map((name) => [name, null]));
    try {
      const node = rules.compileReference(of({ ...empty, ...values }), field, relation);
      await this.judgeOf(relation).readsOf(node);
      return node;
    } catch {
      return compile(this.judge.decision.caller, anyone);
    }
  }

  /** `undefined` if it must wait for the save. It is stale if it comes from a function that has read a changed column. */
  private requirementOf(
    field: string,
    relation: [string, Relation],
    values: ColumnValues,
    changed: Pick<Set<string>, 'has'>,
    isSaved: boolean,
  ): { requirement: unknown; isStale?: boolean } | undefined {
    const { rules } = this;
    const references = rules.resource.definition.write.get(field)?.references;
    if (!references) return (rules.assertReferable(field, relation), { requirement: rules.readOf(relation[1]) });
    if ('requirement' in references) return references;
    let isStale = false;
    try {
      return {
        requirement: references.of(unsavedRow(values, rules.table, (name) => (isStale ||= changed.has(name)))),
        isStale,
      };
    } catch (error) {
      if (!(error instanceof NotSavedYet)) throw error;
      if (!isSaved) return undefined;
      throw new AuthzError(
        'MISSING_FIELD',
        `The references of ${rules.table.name}.${field} reads a field that is not stored. Read columns.`,
      );
    }
  }

  /** For each, the rows of its keys. One that was found before the save keeps its columns and answers from then. */
  private async targetsOf(relation: Relation, all: readonly Pointing[]): Promise<(RowState | undefined)[][]> {
    const by = relation.many ? relation.target.key : relation.links.map(([, far]) => far);
    const rows = await findRows(
      this.judgeOf(relation).open,
      all.flatMap(({ keys }) => keys),
      { by },
    );
    const known = entryOf(this.targets, relation, () => new Map<string, RowState>());
    const states = rows.map(
      (row) => row && entryOf(known, identityOfKey(by, keyIn(row.values, by)), () => stateOf(row)),
    );
    let next = 0;
    return all.map(({ keys }) => states.slice(next, (next += keys.length)));
  }

  /** The fields that point at a row which does not pass. After the save no relation is asked about: the write is part of it. */
  private async failing(
    relation: Relation,
    all: readonly Pointing[],
    targets: readonly (RowState | undefined)[][],
    isSaved = false,
  ): Promise<Set<string>> {
    const judge = this.judgeOf(relation);
    const judged = memoize((state: RowState): RowState => ({ ...state, isPast: isSaved }));
    const asked = new Map<Node, Map<RowState, Set<string>>>();
    const failing = new Set<string>();
    all.forEach(({ field, node }, index) => {
      const states = entryOf(asked, node, () => new Map());
      for (const state of targets[index]!)
        (state ? entryOf(states, judged(state), () => new Set()) : failing).add(field);
    });
    await judge.ask(Array.from(asked, ([node, each]) => [node, [...each.keys()]] as const));
    for (const [node, each] of asked) {
      const outcomes = await judge.judge(node, [...each.keys()]);
      [...each.values()].forEach((fields, index) => {
        if (outcomes[index] === true) return;
        for (const field of fields) {
          failing.add(field);
          if (!isSettled(outcomes[index])) judge.decision.caller.host.warnOnce(askedTooLate(this.rules, field));
        }
      });
    }
    return failing;
  }

  /** A table with no resource hides no row. */
  private readNode(relation: Relation): Node {
    return compile(this.judge.decision.caller, this.rules.readOf(relation) ?? anyone);
  }

  private async readable(relation: Relation, keys: readonly Key[]): Promise<readonly Key[]> {
    const { open, decision } = this.judgeOf(relation);
    const rows = await findAllowed(open, decision, this.readNode(relation), keys);
    return keys.filter((_, index) => rows[index]);
  }

  private async linksOf(field: string, drafts: readonly Draft[]): Promise<(readonly Key[])[]> {
    const { open } = this.judge;
    const stored = drafts.flatMap((draft) => draft.stored ?? []);
    const linked: (readonly Key[])[] = [];
    for (let start = 0; start < stored.length; start += KEYS_IN_A_QUERY) {
      linked.push(
        ...(await open.inTurn(() =>
          open.connection.links(open.table, field, stored.slice(start, start + KEYS_IN_A_QUERY)),
        )),
      );
    }
    return drafts.map((_, index) => linked[index] ?? []);
  }

  private judgeOf({ target }: Relation): RowJudge {
    return entryOf(
      this.judges,
      target,
      () => new RowJudge(this.judge.open.beside(target), this.judge.decision, this.judge.locks),
    );
  }
}

function askedTooLate({ resource }: TableRules, field: string): string {
  return (
    `A write to ${resource.name} was refused: the references of '${field}' follows a relation by a value that only the ` +
    'save gave, when the write itself could satisfy it. Give that column in onCreate or set.'
  );
}
