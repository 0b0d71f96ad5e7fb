// Finds which keys lead to a document that matches. Each reference inside the filter is settled first, by queries of its
// own, and then stands as a list of keys. All go through `find()`, so that they meet the middleware that `populate()` does.
import { AuthzError } from '../../core/errors.js';
import type { ExtendedFilterNode } from '../../core/filters/filter.js';
import { hasFields } from '../../core/guesses/index.js';
import { isList, type Row } from '../../core/values.js';
import { passesByDefault } from './defaults.js';
import { Fields, type Reference } from './fields.js';
import { Link, textOf } from './link.js';
import { isArray, itemOf, type Model } from './model.js';
import { and, finished, not, or, type Query, test } from './query.js';
import { readKeys } from './read-keys.js';
import { type Following, type Join, needsDepth, translate } from './translate.js';
import { holdsAnotherType, isCollated } from './values.js';

/** Keeps a query well under MongoDB's 16 MB. */
const MAX_KEYS = 50_000;

export class Finder {
  /** @param options The session and the read preference, for each query. */
  constructor(private readonly options: Row) {}

  /** The texts of those keys, cast already, that have a related document which matches. */
  async passing(link: Link, keys: readonly unknown[], filter: ExtendedFilterNode): Promise<Set<string>> {
    const distinct = [...new Map(keys.map((key) => [textOf(key), key])).values()];
    const passed = new Set<string>();
    for (let start = 0; start < distinct.length; start += MAX_KEYS) {
      for (const text of await this.among(link, distinct.slice(start, start + MAX_KEYS), filter)) passed.add(text);
    }
    return passed;
  }

  private async among(link: Link, keys: readonly unknown[], filter: ExtendedFilterNode): Promise<Set<string>> {
    const { target, foreignField } = link;
    const fields = new Fields(target);
    if (filter.kind === 'inherit' && !fields.relation(filter.field)) throw notToItself(link);
    const join = await this.settleJoins(link, filter, fields, link.reaches(keys));
    const [surely, perhaps] = [false, true].map((generous) => translate(filter, fields, join, generous)) as [
      Query,
      Query,
    ];
    // Under a collation, the first document that is found may have another key.
    const needsOne = keys.length === 1 && !isCollated(target);
    const found = await this.find(link, and(link.reaches(keys), surely), [foreignField], needsOne);
    const passed = new Set(valuesAt(found, foreignField).map((key) => textOf(hasFields(key) ? key._id : key)));

    // A "no" may be negated, so it must be sure too.
    const failed = keys.filter((key) => !passed.has(textOf(key)));
    if (failed.length === 0 || filter.kind === 'all') return passed;
    const [untold] = await this.find(link, and(link.reaches(failed), perhaps, not(surely)), ['_id'], true);
    if (!untold) return passed;
    throw new AuthzError(
      'TYPE_MISMATCH',
      `withLookup() can't judge a document of ${link.label}. In a field that the rule reads, it stores another type than ` +
        "the schema's, or nothing where the default is a function. Store the right value in it.",
    );
  }

  /** Answers each reference that the filter follows, for the documents in reach that could match. */
  private async settleJoins(from: Link, filter: ExtendedFilterNode, fields: Fields, reach: Query): Promise<Join> {
    const { model } = fields;
    const joins = new Map<string, { node: Following; link: Link; keys: unknown[] }>();
    const names = new Map<ExtendedFilterNode, number>();
    const nameOf = (node: Following, { label }: Reference): string => {
      if (!names.has(node.filter)) names.set(node.filter, names.size);
      return `${label} ${node.kind} ${node.filter.kind === 'all' ? '' : names.get(node.filter)}`;
    };
    const collect: Join = (node, reference, within, generous) => {
      if (node.kind === 'inherit' && within !== fields) throw needsDepth(reference.label);
      joins.set(nameOf(node, reference), { node, link: new Link(reference, model), keys: [] });
      return generous;
    };
    const couldMatch = translate(filter, fields, collect, true);

    const paths = [...joins.values()].map(({ node, link }) =>
      node.kind === 'inherit' ? link.foreignField : link.key.fullPath,
    );
    const documents = joins.size > 0 ? await this.find(from, and(reach, couldMatch), paths) : [];
    for (const [index, join] of [...joins.values()].entries()) {
      const { node, link } = join;
      const keys = valuesAt(documents, paths[index]!).map((key) => (hasFields(key) ? key._id : key));
      const cast = keys.map((key) => link.cast(key));
      const passed = await (node.kind === 'inherit'
        ? this.inheriting(link, model, cast, node)
        : this.passing(link, cast, node.filter));
      join.keys = keys.filter((_, place) => passed.has(textOf(cast[place])));
    }

    return (node, reference, _, generous) => {
      const { link, keys } = joins.get(nameOf(node, reference))!;
      const isAmong = (path: string): Query => keys.length > 0 && test(model, path, '$in', [...new Set(keys)]);
      if (node.kind === 'inherit') return isAmong(link.foreignField);
      const { key } = link;
      const { instance } = itemOf(key.type);
      const untold = or(
        instance !== 'Mixed' && holdsAnotherType({ ...key, model, instance, isList: isArray(key.type) }),
        passesByDefault(node, key, model) === undefined && test(model, key.path, '$exists', false),
      );
      return or(isAmong(key.path), generous && untold);
    };
  }

  /** The texts of those documents' keys that match, or that have an ancestor which does. */
  private async inheriting(link: Link, model: Model, keys: readonly unknown[], node: Following): Promise<Set<string>> {
    const { target, foreignField, key } = link;
    if (target !== model) throw notToItself(link);
    // `$graphLookup` does not cast, so it would stop at an id that is stored as text.
    if (key.type.instance === 'Mixed') throw needsDepth(`${link.label}, whose type is Mixed,`);
    if (keys.length === 0) return new Set();
    const above = { from: model.collection.name, connectFromField: key.path, connectToField: foreignField };
    const ancestors = await model.aggregate(
      [
        { $match: { [foreignField]: { $in: keys } } },
        { $graphLookup: { ...above, startWith: `$${key.path}`, as: 'authz_above' } },
        { $unwind: '$authz_above' },
        { $group: { _id: `$authz_above.${foreignField}` } },
      ],
      { ...this.options },
    );

    // The walk is made again among what find() gives, since a document that middleware hides ends it.
    const reached = [...keys, ...ancestors.map(({ _id }) => _id)];
    const known = new Set(reached.map(textOf));
    const children = new Map<string, string[]>();
    const documents = await this.find(link, link.reaches(reached), [foreignField, key.path]);
    const strays: unknown[] = [];
    for (const document of documents) {
      for (const parent of valuesAt([document], key.path).map((each) => link.cast(each))) {
        const text = textOf(parent);
        if (!known.has(text)) strays.push(parent);
        if (!children.has(text)) children.set(text, []);
        children.get(text)!.push(textOf(valuesAt([document], foreignField)[0]));
      }
    }
    if (strays.length > 0 && (await this.find(link, link.reaches(strays), ['_id'], true)).length > 0) {
      throw new AuthzError(
        'TYPE_MISMATCH',
        `withLookup() found a key of ${link.label} that is stored as another type than the schema's, or an ancestor ` +
          'that aggregate middleware left out. Convert the stored keys, or give inherit() a depth.',
      );
    }
    // A set is walked as it grows, and a cycle adds nothing to it.
    const passed = await this.passing(link, reached, node.filter);
    for (const text of passed) for (const child of children.get(text) ?? []) passed.add(child);
    const direct = link.withoutMatch();
    if (!direct) return passed;

    // The match is about ancestors, and the documents that the walk starts from need not meet it.
    const answer = await this.passing(direct, keys, node.filter);
    for (const start of await this.find(direct, direct.reaches(keys), [foreignField, key.path])) {
      const inherits = valuesAt([start], key.path).some((parent) => passed.has(textOf(link.cast(parent))));
      if (inherits) answer.add(textOf(valuesAt([start], foreignField)[0]));
    }
    return answer;
  }

  /** Reads documents of the link's target. */
  private async find(link: Link, query: Query, paths: readonly string[], justOne = false): Promise<Row[]> {
    if (query === false) return [];
    // Plugins read `autopopulate`.
    const options = { ...link.options, ...this.options, lean: true, autopopulate: false, ...(justOne && { limit: 1 }) };
    return readKeys(link.target, () => finished(query, link.target), paths, options);
  }
}

function notToItself({ label }: Link): AuthzError {
  return new AuthzError(
    'TYPE_MISMATCH',
    `inherit() follows ${label}, which does not lead to documents with that same reference. Use via() for another model.`,
  );
}

/** All the values under a dotted path, through any arrays. */
function valuesAt(documents: readonly unknown[], path: string): unknown[] {
  const step = (values: readonly unknown[], key: string): unknown[] =>
    values.flatMap((value) => {
      const next = (value as Row)[key];
      return (isList(next) ? next : [next]).filter((each) => each !== null && each !== undefined);
    });
  return path.split('.').reduce<unknown[]>(step, [...documents]);
}
