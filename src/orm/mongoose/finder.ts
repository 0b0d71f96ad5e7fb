// Finds which keys lead to a document that matches. Each reference inside the filter is settled first, by queries of its
// own, and then stands as a list of keys. All go through `find()`, so that they meet the middleware that `populate()` does.
import { AuthzError } from '../../core/errors.js';
import { ALL, type ExtendedFilterNode, type Formula } from '../../core/filters/filter.js';
import { isWalk, partsOf, rowsNeededBy } from '../../core/filters/kinds.js';
import { hasFields } from '../../core/guesses/index.js';
import { entryOf } from '../../core/memoize.js';
import { isList, type Row } from '../../core/values.js';
import { chunksOf } from '../chunks.js';
import { firstRounds } from '../keys/sayable.js';
import { Join, textOf } from './join.js';
import type { Model } from './model.js';
import { and, finished, not, or, type Query, test } from './query.js';
import { readKeys } from './read-keys.js';
import { MongooseTable, type Reference, tableOfModel } from './table.js';
import { cannotCount, type Follow, needsDepth, type RelationNode, translate } from './translate.js';
import { holdsAnotherType, isCollated } from './values.js';

/** Keeps a query well under MongoDB's 16 MB. */
export const MAX_KEYS = 50_000;

export class Finder {
  /** @param options The session and the read preference, for each query. */
  constructor(private readonly options: Row) {}

  /** The texts of those keys, cast already, that have a related document which matches, or `atLeast` so many. */
  async passing(join: Join, keys: readonly unknown[], filter: ExtendedFilterNode, atLeast = 1): Promise<Set<string>> {
    // The documents of an array's keys would have to be counted together.
    if (atLeast > 1 && ['list', 'json'].includes(join.key.type.kind)) throw cannotCount(join.label);
    const distinct = [...new Map(keys.map((key) => [textOf(key), key])).values()];
    const passed = new Set<string>();
    for (let start = 0; start < distinct.length; start += MAX_KEYS) {
      for (const text of await this.among(join, distinct.slice(start, start + MAX_KEYS), filter, atLeast))
        passed.add(text);
    }
    return passed;
  }

  /** The related documents that surely match, with these paths. */
  async matching(join: Join, keys: readonly unknown[], filter: ExtendedFilterNode, ...paths: string[]): Promise<Row[]> {
    const table = tableOfModel(join.target);
    let found: Row[] = [];
    for (const some of chunksOf([...new Map(keys.map((key) => [textOf(key), key])).values()], MAX_KEYS)) {
      const follow = await this.settleJoins(join, filter, table, join.reaches(some));
      found = found.concat(
        await this.find(join, and(join.reaches(some), translate(filter, table, follow, false)), paths),
      );
    }
    return found;
  }

  /** These keys, and those of the ancestors that a walk comes to if it goes on from the documents that match `onward`. */
  async withAncestors(join: Join, keys: readonly unknown[], onward: ExtendedFilterNode): Promise<unknown[]> {
    const { foreignField, key } = join;
    if (keys.length === 0 || key.type.kind === 'json') return [...keys];
    const all = [...keys, ...(await this.above(join, keys))];
    const visible = new Set(valuesAt(await this.matching(join, all, ALL, foreignField), foreignField).map(textOf));
    const heirs = await this.matching(join.withoutMatch() ?? join, all, onward, foreignField, key.path);
    const parents = new Map(
      heirs.map((heir) => [textOf(valuesAt([heir], foreignField)[0]), valuesAt([heir], key.path)]),
    );
    // A map is walked as it grows, and a cycle adds nothing to it.
    const reached = new Map(keys.map((each) => [textOf(each), each]));
    for (const text of reached.keys()) {
      for (const parent of (parents.get(text) ?? []).map((each) => join.cast(each)))
        if (visible.has(textOf(parent))) reached.set(textOf(parent), parent);
    }
    return [...reached.values()];
  }

  private async among(
    join: Join,
    keys: readonly unknown[],
    asked: ExtendedFilterNode,
    atLeast: number,
  ): Promise<Set<string>> {
    const { target, foreignField } = join;
    const table = tableOfModel(target);
    if (isWalk(asked) && !table.related(asked.field)) throw notToItself(join);
    // A walk knows a document by the field that others refer to, which one that is found by another field may lack.
    const filter = firstRounds(table, asked, ({ kind, field }) => {
      const known = kind === 'inheritSome' ? undefined : table.relation(field)?.links[0]![1].name;
      return known !== undefined && known !== '_id' && known !== foreignField;
    });
    const follow = await this.settleJoins(join, filter, table, join.reaches(keys));
    const [surely, perhaps] = [false, true].map((ifUnsure) => translate(filter, table, follow, ifUnsure)) as [
      Query,
      Query,
    ];
    // Under a collation, the first document that is found may have another key.
    const needsOne = keys.length === 1 && atLeast === 1 && !isCollated(target);
    const found = await this.find(join, and(join.reaches(keys), surely), [foreignField], needsOne);
    const counts = new Map<string, number>();
    for (const document of found) {
      const texts = valuesAt([document], foreignField).map((key) => textOf(hasFields(key) ? key._id : key));
      for (const text of new Set(texts)) counts.set(text, (counts.get(text) ?? 0) + 1);
    }
    const passed = new Set([...counts.keys()].filter((text) => counts.get(text)! >= atLeast));

    // A "no" may be negated, so it must be sure too.
    const failed = keys.filter((key) => !passed.has(textOf(key)));
    if (failed.length === 0 || filter.kind === 'all') return passed;
    const [unsure] = await this.find(join, and(join.reaches(failed), perhaps, not(surely)), ['_id'], true);
    if (!unsure) return passed;
    throw new AuthzError(
      'TYPE_MISMATCH',
      `withLookup() can't judge a document of ${join.label}. In a field that the rule reads, it stores another type than ` +
        "the schema's, or nothing where the default is a function. Store the right value in it.",
    );
  }

  /** Answers each reference that the filter follows, for the documents in reach that could match. */
  private async settleJoins(
    from: Join,
    filter: ExtendedFilterNode,
    table: MongooseTable,
    reach: Query,
  ): Promise<Follow> {
    const { model } = table;
    const joins = new Map<string, { node: RelationNode; join: Join; keys: unknown[] }>();
    const names = new Map<Formula, number>();
    const nameOf = (node: RelationNode, { label }: Reference): string => {
      const parts = partsOf(node).map((part) => (part.kind === 'all' ? '' : entryOf(names, part, () => names.size)));
      return `${label} ${node.kind} ${rowsNeededBy(node)} ${parts.join()}`;
    };
    const collect: Follow = (node, reference, within, ifUnsure) => {
      if (isWalk(node) && within !== table) throw needsDepth(reference.label);
      joins.set(nameOf(node, reference), { node, join: new Join(reference, model), keys: [] });
      return ifUnsure;
    };
    const couldMatch = translate(filter, table, collect, true);

    const paths = [...joins.values()].map(({ node, join }) => (isWalk(node) ? join.foreignField : join.key.name));
    const documents = joins.size > 0 ? await this.find(from, and(reach, couldMatch), paths) : [];
    for (const [index, entry] of [...joins.values()].entries()) {
      const { node, join } = entry;
      const keys = valuesAt(documents, paths[index]!).map((key) => (hasFields(key) ? key._id : key));
      const cast = keys.map((key) => join.cast(key));
      const passed = await (isWalk(node)
        ? this.inheriting(join, model, cast, node)
        : this.passing(join, cast, node.filter, rowsNeededBy(node)));
      entry.keys = keys.filter((_, place) => passed.has(textOf(cast[place])));
    }

    return (node, reference, _, ifUnsure) => {
      const { join, keys } = joins.get(nameOf(node, reference))!;
      const isAmong = (path: string): Query => keys.length > 0 && test(model, path, '$in', [...new Set(keys)]);
      if (isWalk(node)) return isAmong(join.foreignField);
      const { key } = join;
      const unsure = or(
        key.operand.instance !== 'Mixed' && holdsAnotherType(key.operand),
        key.passesByDefault(node) === undefined && test(model, key.path, '$exists', false),
      );
      return or(isAmong(key.path), ifUnsure && unsure);
    };
  }

  /** The texts of those documents' keys that match, or that have an ancestor which does. */
  private async inheriting(
    join: Join,
    model: Model,
    keys: readonly unknown[],
    node: RelationNode,
  ): Promise<Set<string>> {
    const { target, foreignField, key } = join;
    if (target !== model) throw notToItself(join);
    // `$graphLookup` does not cast, so it would stop at an id that is stored as text.
    if (key.type.kind === 'json') throw needsDepth(`${join.label}, whose type is Mixed,`);
    if (keys.length === 0) return new Set();

    // The walk is made again among what find() gives, since a document that middleware hides ends it.
    const reached = [...keys, ...(await this.above(join, keys))];
    const known = new Set(reached.map(textOf));
    const children = new Map<string, string[]>();
    const documents = await this.find(join, join.reaches(reached), [foreignField, key.path]);
    const strays: unknown[] = [];
    for (const document of documents) {
      for (const parent of valuesAt([document], key.path).map((each) => join.cast(each))) {
        const text = textOf(parent);
        if (!known.has(text)) strays.push(parent);
        entryOf(children, text, () => []).push(textOf(valuesAt([document], foreignField)[0]));
      }
    }
    if (strays.length > 0 && (await this.find(join, join.reaches(strays), ['_id'], true)).length > 0) {
      throw new AuthzError(
        'TYPE_MISMATCH',
        `withLookup() found a key of ${join.label} that is stored as another type than the schema's, or an ancestor ` +
          'that aggregate middleware left out. Convert the stored keys, or give inherit() a depth.',
      );
    }
    // A set is walked as it grows, and a cycle adds nothing to it.
    const passed = await this.passing(join, reached, node.filter);
    const heirs = node.kind === 'inheritWhile' ? await this.passing(join, reached, node.while) : undefined;
    for (const text of passed)
      for (const child of children.get(text) ?? []) if (heirs?.has(child) !== false) passed.add(child);
    const direct = join.withoutMatch();
    if (!direct) return passed;

    // The match is about ancestors, and the documents that the walk starts from need not meet it.
    const answer = await this.passing(direct, keys, node.filter);
    const firstHeirs = node.kind === 'inheritWhile' ? await this.passing(direct, keys, node.while) : undefined;
    for (const start of await this.find(direct, direct.reaches(keys), [foreignField, key.path])) {
      const text = textOf(valuesAt([start], foreignField)[0]);
      const inherits = valuesAt([start], key.path).some((parent) => passed.has(textOf(join.cast(parent))));
      if (inherits && firstHeirs?.has(text) !== false) answer.add(text);
    }
    return answer;
  }

  /** The keys of all ancestors, whatever middleware would hide. */
  private async above({ target, foreignField, key }: Join, keys: readonly unknown[]): Promise<unknown[]> {
    const above = { from: target.collection.name, connectFromField: key.path, connectToField: foreignField };
    const ancestors = await target.aggregate(
      [
        { $match: { [foreignField]: { $in: keys } } },
        { $graphLookup: { ...above, startWith: `$${key.path}`, as: 'authz_above' } },
        { $unwind: '$authz_above' },
        { $group: { _id: `$authz_above.${foreignField}` } },
      ],
      { ...this.options },
    );
    return ancestors.map(({ _id }) => _id);
  }

  /** Reads documents of the join's target. */
  private async find(join: Join, query: Query, paths: readonly string[], justOne = false): Promise<Row[]> {
    if (query === false) return [];
    // Plugins read `autopopulate`.
    const options = { ...join.options, ...this.options, lean: true, autopopulate: false, ...(justOne && { limit: 1 }) };
    return readKeys(join.target, () => finished(query, join.target), paths, options);
  }
}

function notToItself({ label }: Join): AuthzError {
  return new AuthzError(
    'TYPE_MISMATCH',
    `inherit() follows ${label}, which does not lead to documents with that same reference. Use via() for another model.`,
  );
}

/** All the values under a dotted path, through any arrays. */
export function valuesAt(documents: readonly unknown[], path: string): unknown[] {
  const step = (values: readonly unknown[], key: string): unknown[] =>
    values.flatMap((value) => {
      const next = (value as Row)[key];
      return (isList(next) ? next : [next]).filter((each) => each !== null && each !== undefined);
    });
  return path.split('.').reduce<unknown[]>(step, [...documents]);
}
