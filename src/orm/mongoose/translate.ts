import { AuthzError } from '../../core/errors.js';
import type { ExtendedFilterNode, FieldTest } from '../../core/filters/filter.js';
import { inexact } from '../comparison.js';
import { columnOf, relationOf } from '../model.js';
import { isEmptyByDefault, passesByDefault } from './defaults.js';
import type { Embedded, Fields, Path, Reference } from './fields.js';
import { isArray, itemOf } from './model.js';
import { and, joined, not, or, type Query, test } from './query.js';
import { isArrayAt, isNullAt, queryAt, untypedQuery } from './untyped-fields.js';
import { holdsAnotherType, instanceFor, isCollated, storedTypesOf, valueQuery } from './values.js';

export type Following = Extract<ExtendedFilterNode, { filter: unknown }>;

/** Gives the query that stands for following a reference, which MongoDB's filters can't do. */
export type Join = (node: Following, reference: Reference, fields: Fields, generous: boolean) => Query;

/**
 * Writes a filter as a query. Of some documents a query can't tell what a check would say: those that store a value of
 * another type than the schema's, or lack a field whose default is a function. They match only if it is `generous`.
 */
export function translate(node: ExtendedFilterNode, fields: Fields, join: Join, generous: boolean): Query {
  if ('operands' in node) {
    return joined(
      `$${node.kind}`,
      node.operands.map((operand) => translate(operand, fields, join, generous)),
    );
  }
  if ('operand' in node) return not(translate(node.operand, fields, join, !generous));
  if (!('field' in node)) return node.kind === 'all';
  if (node.kind === 'field') return compareFields(node, fields, generous);

  const { field } = node;
  const asLoaded = (query: Query, stored: Path | undefined): Query => {
    if (!stored) return query;
    fields.assertReadAsStored(stored, field);
    const passes = passesByDefault(node, stored, fields.model) ?? generous;
    if (passes === isNullTest(node)) return query;
    const exists = test(fields.model, stored.path, '$exists', !passes);
    return passes ? or(query, exists) : and(query, exists);
  };
  if ('filter' in node) {
    const relation = relationOf(fields, field, node.kind === 'some');
    fields.assertDeclaredOnce(field, true);
    if (!('inside' in relation)) return join(node, relation, fields, generous);
    if (node.kind === 'inherit') throw needsDepth(relation.inside.name);
    const { stored } = relation;
    if (stored) fields.assertReadAsStored(stored, field);
    const query = inside(relation, translate(node.filter, relation.inside, join, generous), generous);
    return stored && isEmptyByDefault(stored.type, fields.model) ? query : asLoaded(query, stored);
  }
  const relation = node.kind === 'null' && !fields.column(field) && fields.relation(field);
  if (relation) {
    if (relation.many) relationOf(fields, field, false);
    fields.assertDeclaredOnce(field, true);
    if (!('inside' in relation))
      return not(join({ kind: 'related', field, filter: { kind: 'all' } }, relation, fields, !generous));
    return relation.stored
      ? asLoaded({ [relation.stored.path]: null }, relation.stored)
      : not(holdsAnything(relation.inside, !generous));
  }
  const stored = columnOf(fields, field);
  return asLoaded(fieldQuery(node, stored, fields, generous), stored);
}

export function needsDepth(label: string): AuthzError {
  return new AuthzError('UNSUPPORTED_FILTER', `A query can't follow ${label} to any depth. Give inherit() a depth.`);
}

function isNullTest(node: ExtendedFilterNode): boolean {
  return (node.kind === 'at' ? node.test : node).kind === 'null';
}

function inside({ many, stored, inside: fields }: Embedded, inner: Query, generous: boolean): Query {
  const { model } = fields;
  if (!stored) return and(holdsAnything(fields, generous), inner);
  const { path } = stored;
  if (inner === false) return false;
  if (!many) {
    const byDefault = isEmptyByDefault(stored.type, model) && test(model, path, '$exists', false);
    return and(or(test(model, path, '$type', 'object'), byDefault), inner);
  }
  const some =
    inner === true
      ? and(isArrayAt(model, path), not(test(model, path, '$size', 0)))
      : test(model, path, '$elemMatch', inner);
  // Mongoose loads a lone object as an array of one.
  return or(some, generous && not(or({ [path]: null }, isArrayAt(model, path))));
}

/** A nested path is there once a field under it has a value, which a default gives it unless null is stored. */
function holdsAnything(fields: Fields, generous: boolean): Query {
  const { model, place } = fields;
  const parts = fields.fields().map((field): Query => {
    const type = place.schema.paths[place.inSchema + field];
    if (!type) return holdsAnything((fields.relation(field) as Embedded).inside, generous);
    const hasDefault = type.defaultValue !== undefined && (generous || !fields.redeclaring(field, false));
    return hasDefault || test(model, place.inQuery + field, '$exists', true);
  });
  // Whether a discriminator's own field counts depends on the document's kind.
  const untold = (generous ? place.variants : []).flatMap(({ schema }) =>
    Object.entries(schema.paths)
      .filter(([path]) => path.startsWith(place.inSchema))
      .map(([path, type]): Query => {
        const own = place.schema.paths[path];
        if (type.defaultValue !== undefined) return true;
        return !own && test(model, place.inQuery + path.slice(place.inSchema.length), '$exists', true);
      }),
  );
  return and(or(...parts, ...untold), not(test(model, place.inQuery.slice(0, -1), '$type', 'null')));
}

function fieldQuery(
  node: Exclude<FieldTest, { kind: 'field' }>,
  stored: Path,
  { model }: Fields,
  generous: boolean,
): Query {
  const { path, type, label } = stored;
  const [isList, item] = [isArray(type), itemOf(type)];
  const isMixed = item.instance === 'Mixed';
  if (node.kind === 'null') return isList || isMixed ? isNullAt(model, path) : { [path]: null };
  if (node.kind === 'at') {
    if (type.instance === 'Mixed') return queryAt(node, model, stored);
    throw new AuthzError(
      'TYPE_MISMATCH',
      `The filter reads ${label} by is.at(), but its type is ${type.instance}, not Mixed.`,
    );
  }
  if (type.instance !== 'Mixed' && isList !== (node.kind === 'has')) {
    const problem = isList
      ? 'as one value, but it is a list. Test its items with is.has() or is.hasAny().'
      : `by is.has(), but its type is ${type.instance}, not a list.`;
    throw new AuthzError('TYPE_MISMATCH', `The filter reads ${label} ${problem}`);
  }
  const inner = node.kind === 'has' ? node.test : node;
  const instance = isMixed ? instanceFor(inner, label) : item.instance;
  const operand = { model, path, label, instance, type: item, isList: node.kind === 'has' };
  const query = type.instance === 'Mixed' ? untypedQuery(node, model, path, label) : valueQuery(inner, operand);
  return or(query, generous && holdsAnotherType(operand));
}

function compareFields(node: Extract<FieldTest, { kind: 'field' }>, fields: Fields, generous: boolean): Query {
  const { model } = fields;
  const sides = [node.field, node.other].map((field) => {
    const stored = columnOf(fields, field);
    fields.assertReadAsStored(stored, field);
    const operand = { ...stored, model, instance: stored.type.instance };
    return { ...operand, field, types: storedTypesOf(operand) };
  });
  const [left, right] = sides as [(typeof sides)[0], (typeof sides)[0]];
  if (String(left.types) !== String(right.types)) {
    throw new AuthzError(
      'TYPE_MISMATCH',
      `The filter compares ${left.label} with ${right.label}, but their types are ${left.instance} and ${right.instance}.`,
    );
  }
  if (fields.isInArray)
    throw inexact(left.label, "MongoDB can't compare two fields of an array's item. Store the result.");
  if (left.instance === 'String' && isCollated(model)) {
    throw inexact(left.label, "the schema's collation compares text in its own way. Compare ids or numbers.");
  }
  // `$expr` orders null below every value.
  const compared = and(
    ...sides.map((side) => not(or({ [side.path]: null }, holdsAnotherType(side)))),
    test(model, '$expr', `$${node.comparator}`, [`$${left.path}`, `$${right.path}`]),
  );
  if (!generous) return compared;
  const untold = sides.map((side) =>
    or(
      holdsAnotherType(side),
      passesByDefault({ kind: 'null', field: side.field }, side, model) !== true &&
        test(model, side.path, '$exists', false),
    ),
  );
  return or(compared, ...untold);
}
