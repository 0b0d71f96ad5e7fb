// Takes apart the tests that many callers ask of one record, until each part is the same for all of them, or differs only in
// the value that a field is compared with. The database answers the parts, and their answers are put together again.
import { canonical } from '../filters/comparison.js';
import { ALL, type ExtendedFilterNode as Node, type FieldTest, NONE, type RelationTest } from '../filters/filter.js';
import { FilterKeys, filterText } from '../filters/key.js';
import { inFamily, isFieldTest, isReadApart, isWalk, partsOf } from '../filters/kinds.js';
import { allOf, mapParts } from '../filters/logic.js';
import { isSame } from '../filters/same.js';
import { entryOf } from '../memoize.js';
import { isKnown } from '../tables/fields.js';
import type { LookupQuestion, Relations } from '../tables/lookup.js';
import { along, type PathStep } from '../tables/paths.js';
import type { Table } from '../tables/table.js';
import type { Row } from '../values.js';
import { type RecordQuestion, unanswered } from './lookup-service.js';

/** One answer for each of some nodes. It can be called once the plan has run. */
type Answers = () => readonly boolean[];

type Junction = Extract<Node, { kind: 'and' | 'or' }>;

/** The rows that a path leads to. Each node is asked whether one of them matches it. */
interface Place {
  readonly record: Row;
  readonly path: readonly PathStep[];
  /** Their table, if there can be only one row. */
  readonly single: Table | undefined;
  /** Whether its nodes have been through `pruned`. */
  readonly isPruned: boolean;
}

/** Up to this many variants of a test are asked as they are. */
const FEW = 4;

/** The answer to each question, in order. */
export async function answerTogether(
  relations: Relations,
  questions: readonly RecordQuestion[],
): Promise<readonly boolean[]> {
  const plan = new Plan();
  const answers = grouped(
    questions,
    ({ record }) => record,
    (own) =>
      plan.split(
        { record: own[0]!.record, path: [], single: relations.table, isPruned: false },
        own.map(({ test }) => relations.beforeSplit?.(test) ?? test),
      ),
  );
  await plan.run(relations);
  return answers();
}

class Plan {
  private readonly keyOf = new FilterKeys().of;
  private open: { readonly question: LookupQuestion; readonly answers: boolean[] }[] = [];
  /** What goes on with the plan once the open questions have their answers. */
  private next: (() => void)[] = [];

  async run(relations: Relations): Promise<void> {
    while (this.open.length + this.next.length > 0) {
      const { open, next } = this;
      [this.open, this.next] = [[], []];
      const all = open.length > 0 ? await relations.answer(open.map(({ question }) => question)) : [];
      open.forEach(({ question, answers }, index) => {
        for (let at = 0; at < (question.each?.tests.length ?? 1); at++) answers.push(all[index]?.[at] ?? unanswered());
      });
      for (const goOn of next) goOn();
    }
  }

  split(place: Place, nodes: readonly Node[]): Answers {
    return grouped(nodes, kindOf, (ofKind) =>
      grouped(ofKind, fieldOf, (alike) => (areSame(alike) ? this.whole(place, alike) : this.apart(place, alike))),
    );
  }

  /** The nodes are of one kind and field, and not all the same. */
  private apart(place: Place, nodes: readonly Node[]): Answers {
    const first = nodes[0]!;
    if (isFieldTest(first)) return this.values(place, nodes as readonly FieldTest[]);
    switch (first.kind as Exclude<typeof first.kind, 'all' | 'none'>) {
      case 'or':
        return this.operands(place, nodes as readonly Junction[], true);
      case 'and':
        if (place.single) return this.operands(place, nodes as readonly Junction[], false);
        return grouped(
          nodes as readonly Junction[],
          ({ operands }) => operands.length,
          (alike) => (areSame(alike) ? this.whole(place, alike) : this.ofOneRow(place, alike)),
        );
      case 'not':
        return place.single ? this.negated(place, nodes) : this.singly(place, nodes);
      case 'count':
        return this.singly(place, nodes);
      case 'related':
      case 'some':
      case 'inherit':
        return grouped(nodes as readonly PathStep[], isReadApart, (alike) => this.inside(place, alike));
      case 'inheritWhile':
      case 'inheritSome': {
        const wayOf = (node: Node): number => this.keyOf({ ...(node as PathStep), filter: ALL });
        return this.inFew(place, nodes, wayOf, (alike) => this.inside(place, alike as readonly PathStep[]));
      }
    }
  }

  /** Asks the first node for all of them. */
  private whole({ record, path }: Place, nodes: readonly Node[]): Answers {
    const node = nodes[0]!;
    const answers = node === NONE ? [false] : this.ask({ test: along(path, node) as RelationTest, records: [record] });
    return () => nodes.map(() => answers[0]!);
  }

  private values(place: Place, nodes: readonly FieldTest[]): Answers {
    return combined(nodes, oneValueEach, true, (parts) => {
      const [places, tests] = [new Map<unknown, number>(), [] as FieldTest[]];
      const add = (test: FieldTest): number => {
        const key = identityOf(test);
        return places.get(key) ?? (places.set(key, tests.length), tests.push(test) - 1);
      };
      const indexes = parts.map(add);
      if (tests.length === 1) return this.whole(place, parts);
      const { record, path } = place;
      const test = { ...path[0]!, filter: ALL } as RelationTest;
      const answers = this.ask({ test, records: [record], each: { path, tests } });
      return () => indexes.map((index) => answers[index]!);
    });
  }

  private operands(place: Place, nodes: readonly Junction[], decisive: boolean): Answers {
    return combined(nodes, partsOf, decisive, (parts) => this.split(place, parts as readonly Node[]));
  }

  private negated(place: Place, nodes: readonly Node[]): Answers {
    const exists = this.whole(place, [ALL]);
    const matches = this.split(place, nodes.flatMap(partsOf) as Node[]);
    return () => {
      const [isThere] = exists();
      return matches().map((matched) => isThere! && !matched);
    };
  }

  private inside(place: Place, steps: readonly PathStep[]): Answers {
    return this.split(
      entered(place, steps[0]!),
      steps.map(({ filter }) => filter),
    );
  }

  /** One row must meet all the operands. The one that varies most is asked of the rows that meet the others. */
  private ofOneRow(place: Place, nodes: readonly Junction[]): Answers {
    const columns = nodes[0]!.operands.map((_, index) => nodes.map(({ operands }) => operands[index]!));
    const varying = columns.flatMap((column, index) => (areSame(column) ? [] : [index]));
    const variety = (index: number): number => new Set(columns[index]!.map(this.keyOf)).size;
    const [chosen, ...others] = varying.sort((one, other) => variety(other) - variety(one)) as [number, ...number[]];
    const restOf = (node: Node): string => others.map((index) => this.keyOf(partsOf(node)[index]!)).join();
    return this.inFew(place, nodes, restOf, (alike) => {
      const last = place.path.at(-1)!;
      const filter = allOf([last.filter, ...(alike[0] as Junction).operands.filter((_, index) => index !== chosen)]);
      return this.split(
        { ...place, path: [...place.path.slice(0, -1), { ...last, filter }] },
        alike.map((node) => (node as Junction).operands[chosen]!),
      );
    });
  }

  /** For nodes that can't be taken apart. */
  private singly(place: Place, nodes: readonly Node[]): Answers {
    return this.inFew(place, nodes, this.keyOf, (same) => this.whole(place, same));
  }

  /** Each group costs a question, so where there are many, their number is brought down first. */
  private inFew(
    place: Place,
    nodes: readonly Node[],
    keyOf: (node: Node) => unknown,
    answer: (alike: readonly Node[]) => Answers,
  ): Answers {
    if (place.isPruned || new Set(nodes.map(keyOf)).size <= FEW) return grouped(nodes, keyOf, answer);
    const simpler = this.pruned({ ...place, single: undefined, isPruned: true }, nodes);
    let answers: Answers;
    this.next.push(() => (answers = this.split({ ...place, isPruned: true }, simpler())));
    return () => answers();
  }

  /** The nodes without the equalities that no row in their reach meets. Callers whom the rows don't name then ask the same. */
  private pruned(place: Place, nodes: readonly Node[]): () => readonly Node[] {
    return grouped(nodes, kindOf, (ofKind) =>
      grouped(ofKind, wayOf, (alike) => {
        const first = alike[0]!;
        if (areSame(alike) || (isFieldTest(first) && !isEquality(first))) return () => alike;
        if (isFieldTest(first)) {
          const answers = this.values(place, alike as readonly FieldTest[]);
          return () => answers().map((isMet, index) => (isMet ? alike[index]! : NONE));
        }
        const reach = inFamily('relation', first) ? entered(place, widened(first)) : place;
        const parts = this.pruned(reach, alike.flatMap(partsOf) as Node[]);
        return () => {
          const simpler = parts();
          let index = 0;
          return alike.map((node) => mapParts(node, () => simpler[index++]!) as Node);
        };
      }),
    );
  }

  private ask(question: LookupQuestion): readonly boolean[] {
    const answers: boolean[] = [];
    this.open.push({ question, answers });
    return answers;
  }
}

function entered(place: Place, step: PathStep): Place {
  const single = step.kind === 'related' && place.single ? onlyRowOf(place.single, step.field) : undefined;
  return { ...place, path: [...place.path, { ...step, filter: ALL }], single };
}

/** Only a primary key shows that no second row is related. Nothing keeps one from the inverse side of a one-to-one. */
function onlyRowOf(table: Table, field: string): Table | undefined {
  const relation = table.relation(field);
  if (!relation || relation.many || relation.junction || !isKnown(relation)) return undefined;
  const { links, target } = relation;
  const isLinked = target.key.every(({ name }) => links.some(([, far]) => far.name === name));
  return (target.key.length > 0 ? isLinked : relation.ownsKey) ? target : undefined;
}

/** A step that reaches every row which the node reads. */
function widened(node: Extract<Node, { filter: unknown }>): PathStep {
  if (node.kind === 'inheritSome') return node;
  const kind = isWalk(node) ? 'inherit' : node.kind === 'count' ? 'some' : node.kind;
  return { kind, field: node.field, filter: ALL, ...(isReadApart(node) && { isReadApart: true }) };
}

/** Values are asked one by one, so `oneOf` goes with `eq`. */
function kindOf({ kind }: Node): string {
  return kind === 'oneOf' ? 'eq' : kind;
}

function fieldOf(node: Node): string | undefined {
  return (node as Partial<FieldTest>).field;
}

function wayOf(node: Node): string | undefined {
  if (isReadApart(node)) return JSON.stringify([fieldOf(node)]);
  return node.kind === 'inheritSome' ? JSON.stringify([node.field, node.rest]) : fieldOf(node);
}

/** Equal for equal tests of one kind and field. */
function identityOf(test: FieldTest): unknown {
  if (test.kind !== 'eq' || typeof test.value === 'object') return filterText(test);
  return typeof test.value === 'string' ? `=${test.value}` : canonical(test.value);
}

function isEquality(test: FieldTest): boolean {
  return kindOf(test) === 'eq' || inFamily('digits', test);
}

function oneValueEach(test: FieldTest): readonly FieldTest[] {
  if (inFamily('digits', test)) return test.values.map((value) => ({ ...test, values: [value] }));
  return test.kind === 'oneOf' ? test.values.map((value) => ({ kind: 'eq', field: test.field, value })) : [test];
}

function areSame(nodes: readonly Node[]): boolean {
  return nodes.every((node) => isSame(node, nodes[0]));
}

/** Answers the parts of all items at once. An item gets the `decisive` answer if one of its parts does. */
function combined<T, P>(
  items: readonly T[],
  partsIn: (item: T) => readonly P[],
  decisive: boolean,
  answer: (parts: readonly P[]) => Answers,
): Answers {
  const [parts, owners] = [[] as P[], [] as number[]];
  items.forEach((item, index) => {
    for (const part of partsIn(item)) owners[parts.push(part) - 1] = index;
  });
  const answers = answer(parts);
  return () => {
    const results = items.map(() => !decisive);
    answers().forEach((each, index) => each === decisive && (results[owners[index]!] = decisive));
    return results;
  };
}

/** Answers the items of each key together, and gives the results in the items' order. */
function grouped<T, R>(
  items: readonly T[],
  keyOf: (item: T) => unknown,
  answer: (group: readonly T[]) => () => readonly R[],
): () => readonly R[] {
  const firstKey = keyOf(items[0]!);
  if (items.every((item) => keyOf(item) === firstKey)) return answer(items);
  const groups = new Map<unknown, number[]>();
  items.forEach((item, index) => entryOf(groups, keyOf(item), () => []).push(index));
  const answered = Array.from(groups.values(), (own) => [own, answer(own.map((index) => items[index]!))] as const);
  return () => {
    const results = new Array<R>(items.length);
    for (const [own, answers] of answered) answers().forEach((each, at) => (results[own[at]!] = each));
    return results;
  };
}
