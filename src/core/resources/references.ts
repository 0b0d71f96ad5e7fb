// A key that is written must point at a row that the caller may point at. A missing row and a forbidden one fail alike.
import { AuthzError } from '../errors.js';
import { compile } from '../evaluation/decide.js';
import { Node } from '../evaluation/node.js';
import { isSame } from '../fields/field-values.js';
import { entryOf, memoize } from '../memoize.js';
import { anyone } from '../requirements/function-role.js';
import { ColumnValues, type Key, type StoredRow } from '../tables/connection.js';
import type { Relation, Table } from '../tables/table.js';
import type { Row } from '../values.js';
import { readColumn, UNKNOWN_YET } from './column-input.js';
import type { Draft } from './draft.js';
import { findRows, identityOfKey, KEYS_IN_A_QUERY } from './find-rows.js';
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
  /** The written keys whose `references` reads a column that only the save will fill. */
  private readonly waiting = new Map<Relation, Pointing[]>();

  constructor(
    private readonly rules: TableRules,
    private readonly judge: RowJudge,
  ) {}

  /** Works out which links each row gains and loses. A readable list that was sent back unchanged is no change. */
  async planLinks(drafts: readonly Draft[], isReadable: (draft: Draft, field: string) => boolean): Promise<void> {
    for (const field of new Set(drafts.flatMap(({ sentLinks }) => [...sentLinks.keys()]))) {
      const relation = this.rules.table.relation(field)!;
      const own = drafts.filter(({ sentLinks }) => sentLinks.has(field));
      const linked = await this.linksOf(field, own);
      const identify = (keys: readonly Key[]) =>
        new Map(keys.map((key) => [identityOfKey(relation.target.key, key), key]));
      const readable = identify(await this.readable(relation, linked.flat()));
      own.forEach((draft, index) => {
        const [sent, stored] = [identify(draft.sentLinks.get(field)!), identify(linked[index]!)];
        const shown = new Map([...stored].filter(([identity]) => readable.has(identity)));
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
      drafts.map((draft) => ({
        draft,
        values: this.expected(draft),
        changed: draft.changed,
        isSaved: false,
      })),
    );
  }

  /**
   * Last before the save, whose foreign key would tell a missing row from a forbidden one. Any earlier, a missing row
   * would be refused where a forbidden one gets the action's denial.
   */
  checkWaiting(): Promise<void> {
    return this.refuseFailing(this.waiting);
  }

  /** After it: those whose `references` reads a column that has turned out otherwise than it was judged. */
  checkSaved(drafts: readonly Draft[], rows: readonly StoredRow[]): Promise<void> {
    const states = drafts.map((draft, index) => {
      const [judged, { values }] = [this.expected(draft), rows[index]!];
      const changed = { has: (name: string) => !(name in judged && isSame(values[name], judged[name])) };
      return { draft, values, changed, isSaved: true };
    });
    return this.check(states);
  }

  /** A new row counts with its constant defaults, since a row that is asked about after the save has the new one beside it. */
  private expected(draft: Draft): ColumnValues {
    const { values } = draft.state(this.judge);
    return draft.stored ? values : ColumnValues.of(constantDefaultsOf(this.rules.table), values);
  }

  private async check(
    states: readonly { draft: Draft; values: ColumnValues; changed: Pick<Set<string>, 'has'>; isSaved: boolean }[],
  ): Promise<void> {
    const { rules } = this;
    const { write } = rules.resource.definition;
    const functions = [...write].flatMap(([field, { references }]) =>
      references && 'of' in references ? [field] : [],
    );
    const wanted = new Map<Relation, Pointing[]>();
    const relinked = new Map<string, [Draft, Node][]>();
    for (const { draft, values, changed, isSaved } of states) {
      const written = isSaved
        ? []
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
          const node = rules.compileReference(asked ? asked.requirement : anyone, field, relation);
          const keys = relation.many ? (draft.sentLinks.get(field) ?? []) : [key];
          entryOf(asked ? wanted : this.waiting, relation, () => []).push({ field, node, keys });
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
    await this.refuseFailing(wanted);
  }

  private async refuseFailing(wanted: ReadonlyMap<Relation, readonly Pointing[]>): Promise<void> {
    const refused = new Map<string, string>();
    for (const [relation, all] of wanted)
      for (const field of await this.failing(relation, all)) refused.set(field, POINTS_AT_NO_ROW);
    refuseFields(refused);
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

  /** The fields that point at a row which does not pass. */
  private async failing(relation: Relation, all: readonly Pointing[]): Promise<Set<string>> {
    const judge = this.judgeOf(relation);
    const by = relation.many ? relation.target.key : relation.links.map(([, far]) => far);
    const rows = await findRows(
      judge.open,
      all.flatMap(({ keys }) => keys),
      { by },
    );
    const states = new Map(rows.map((row) => [row, row && stateOf(row)]));
    const asked = new Map<Node, Map<RowState, Set<string>>>();
    const failing = new Set<string>();
    let next = 0;
    for (const { field, node, keys } of all) {
      for (const state of keys.map(() => states.get(rows[next++]))) {
        if (state)
          entryOf(
            entryOf(asked, node, () => new Map()),
            state,
            () => new Set(),
          ).add(field);
        else failing.add(field);
      }
    }
    await judge.ask(Array.from(asked, ([node, each]) => [node, [...each.keys()]] as const));
    for (const [node, each] of asked) {
      const outcomes = await judge.judge(node, [...each.keys()]);
      [...each.values()].forEach(
        (fields, index) => outcomes[index] !== true && fields.forEach((field) => failing.add(field)),
      );
    }
    return failing;
  }

  /** A table with no resource hides no row. */
  private async readable(relation: Relation, keys: readonly Key[]): Promise<readonly Key[]> {
    const { open, decision } = this.judgeOf(relation);
    const read = compile(decision.caller, this.rules.readOf(relation) ?? anyone);
    const rows = await findAllowed(open, decision, read, keys);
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
    return entryOf(this.judges, target, () => new RowJudge(this.judge.open.beside(target), this.judge.decision));
  }
}
