// Puts keys in place of the parts of a list's filter that the ORM can't say. It finds the rows that could pass, and has the
// lookup judge each, so a key is never that of a row which a check would refuse.
import { AuthzError } from '../../core/errors.js';
import { ALL, type ExtendedFilterNode, NONE, type RelationTest } from '../../core/filters/filter.js';
import { rowsNeededBy } from '../../core/filters/kinds.js';
import { allOf } from '../../core/filters/logic.js';
import type { Key } from '../../core/tables/connection.js';
import { keyText } from '../../core/tables/key-text.js';
import type { Table } from '../../core/tables/table.js';
import type { Step } from '../../core/tables/walks.js';
import { anyRow, JUNCTIONS, pathOf, type Sayable, type Walk } from './sayable.js';

/** How many keys a list's filter may hold. */
export const MOST_KEYS = 10_000;

/** The rows for which a part of the filter matters. */
export interface Place<T> {
  readonly table: T;
  /** The ORM can say it. On any other row, the keys may leave the part false. */
  readonly within: ExtendedFilterNode;
  /** Set if `within` names its rows by key, so that judging those is cheaper than finding all that pass. */
  readonly isNamed: boolean;
}

/** One filter. An adapter says how to read keys and how to judge them. */
export abstract class KeyedList<T extends Table> {
  /** The share of the limit that the filter's keys have taken. */
  private spent = 0;

  constructor(protected readonly sayable: Sayable<T>) {}

  /** How many of a table's rows may be judged for one part, and how many of their keys would fill the whole filter. */
  protected abstract limitOf(table: T): number;

  /** The primary keys of the rows that match a filter which the ORM can say, or `undefined` if they are over the limit. */
  protected abstract keysOf(table: T, filter: ExtendedFilterNode): Promise<Key[] | undefined>;

  /** Those of the rows that match any filter. */
  protected abstract passing(table: T, filter: ExtendedFilterNode, keys: readonly Key[]): Promise<Key[]>;

  /** The filter of the rows with these primary keys. */
  protected abstract named(table: T, keys: readonly Key[]): ExtendedFilterNode;

  /** The test or its negation by keys of the related rows, which are usually fewer. `undefined` has the rows' own keys serve. */
  protected abstract byRelatedKeys(
    place: Place<T>,
    test: RelationTest,
    negated: boolean,
  ): Promise<ExtendedFilterNode | undefined>;

  /** As `narrowed`, for a relation that the ORM can't join. */
  protected reaching?(table: T, test: RelationTest): Promise<ExtendedFilterNode>;

  /** Whether `keysOf` finds every row that this step of a walk leads to, if it may not. */
  protected findsRowsOf?(table: T, step: Step): boolean;

  /** `among` is a filter that names rows by key. The result is then for those rows alone. */
  withKeys(table: T, filter: ExtendedFilterNode, among?: ExtendedFilterNode): Promise<ExtendedFilterNode> {
    return this.keyed({ table, within: among ?? ALL, isNamed: among !== undefined }, filter);
  }

  protected async keyed(place: Place<T>, node: ExtendedFilterNode): Promise<ExtendedFilterNode> {
    const { sayable } = this;
    const { table } = place;
    const part = sayable.partOf(table, node);
    if (part.is === 'sayable') return part.filter;
    if (part.is === 'walk' || this.needsOwnKeys(table, node)) return this.byOwnKeys(place, node);
    if (part.is === 'relation')
      return (await this.byRelatedKeys(place, part.test, part.negated)) ?? this.byOwnKeys(place, node);

    const { kind, operands } = part;
    const own = operands.filter((operand) => this.needsOwnKeys(table, operand));
    const pieces = [...operands.filter((operand) => !own.includes(operand)), JUNCTIONS[kind](own)];
    // A ban alone passes on nearly every row, so what grants goes first, and leaves it fewer.
    const isBan = (piece: ExtendedFilterNode): number => Number(!this.grants(table, piece));
    pieces.sort((first, second) => isBan(first) - isBan(second));
    const known = pieces.map((piece) => sayable.loosened(table, piece));
    for (const [index, piece] of pieces.entries()) {
      const within = kind === 'or' ? place.within : allOf([place.within, ...known.filter((_, at) => at !== index)]);
      known[index] = await this.keyed({ ...place, within }, piece);
    }
    return JUNCTIONS[kind](known);
  }

  /** Whether it is made of walks and counts alone, which can then share one list of keys. */
  private needsOwnKeys(table: T, node: ExtendedFilterNode): boolean {
    const part = this.sayable.partOf(table, node);
    if (part.is === 'junction') return part.operands.every((operand) => this.needsOwnKeys(table, operand));
    return part.is === 'walk' || (part.is === 'relation' && rowsNeededBy(part.test) > 1);
  }

  private grants(table: T, node: ExtendedFilterNode): boolean {
    const part = this.sayable.partOf(table, node);
    if (part.is === 'junction')
      return part.operands[part.kind === 'and' ? 'some' : 'every']((operand) => this.grants(table, operand));
    return part.is === 'sayable' || !part.negated;
  }

  private async byOwnKeys({ table, within, isNamed }: Place<T>, node: ExtendedFilterNode): Promise<ExtendedFilterNode> {
    const loosened = this.sayable.loosened(table, node);
    const candidates = await this.keysOf(table, allOf([within, isNamed ? loosened : await this.narrowed(table, node)]));
    if (!candidates) throw this.tooMany(table);
    const keys = candidates.length > 0 ? await this.passing(table, node, candidates) : [];
    this.spend(table, keys.length);
    return allOf([this.named(table, keys), loosened]);
  }

  /** As `Sayable.loosened`, but it asks the database, starting from the rows that grant. Past the limit it stays loose. */
  protected async narrowed(table: T, node: ExtendedFilterNode): Promise<ExtendedFilterNode> {
    const { sayable } = this;
    const part = sayable.partOf(table, node);
    if (part.is === 'sayable') return part.filter;
    if (part.is === 'junction') {
      const operands: ExtendedFilterNode[] = [];
      for (const operand of part.operands) operands.push(await this.narrowed(table, operand));
      return JUNCTIONS[part.kind](operands);
    }
    if (part.negated) return sayable.loosened(table, node);
    if (part.is === 'walk') {
      const heirs = await this.heirs(table, part.walk);
      return heirs ? this.named(table, heirs) : sayable.loosened(table, node);
    }
    const target = sayable.joined(table, part.test);
    return target ? anyRow(part.test, await this.narrowed(target, part.test.filter)) : this.reaching!(table, part.test);
  }

  /** Walks the other way: from the rows that could match the walk's filter, to those that lead to them. */
  private async heirs(table: T, walk: Walk): Promise<Key[] | undefined> {
    const steps = pathOf(walk, table);
    const from = (index: number): T => (steps[index - 1]?.relation.target ?? table) as T;
    if (steps.some((step, index) => this.findsRowsOf?.(from(index), step) === false)) return undefined;
    const onward = walk.kind === 'inheritWhile' ? this.sayable.loosened(table, walk.while) : ALL;
    const found = new Map<string, Key>();
    for (let level = await this.narrowed(table, walk.filter); level !== NONE;) {
      const keys = await this.keysOf(table, level);
      const fresh = keys?.filter((key) => found.size < found.set(JSON.stringify(key.map(keyText)), key).size);
      if (!fresh || found.size > this.limitOf(table)) return undefined;
      const leadsThere = steps.reduceRight(
        (filter, { field, relation }) => anyRow({ kind: relation.many ? 'some' : 'related', field }, filter),
        this.named(table, fresh),
      );
      level = allOf([onward, await this.narrowed(table, leadsThere)]);
    }
    return [...found.values()];
  }

  protected spend(table: T, keys: number): void {
    this.spent += keys / this.limitOf(table);
    if (this.spent > 1) throw this.tooMany(table);
  }

  protected tooMany(table: T): AuthzError {
    return new AuthzError(
      'UNSUPPORTED_FILTER',
      `The ORM can't say this rule on ${table.name}, so a list names the rows that pass by their keys, and here over ` +
        `${this.limitOf(table)} could. Join the rule by and() to a condition on a column, such as the tenant. Or store what it asks ` +
        'for in the row: the root of its tree, a count, or the ids of those who may read it.',
    );
  }
}
