import { AuthzError } from '../../core/errors.js';
import { ALL, type ExtendedFilterNode, type FieldTest } from '../../core/filters/filter.js';
import { isFieldTest, isWalk, type KindIn, readsMany, rowsNeededBy } from '../../core/filters/kinds.js';
import { columnOf, relationOf } from '../../core/tables/fields.js';
import { inexact } from '../comparison.js';
import type { MongooseColumn } from './column.js';
import { and, joined, not, OPERATORS, or, type Query, test } from './query.js';
import { MongooseTable, type Reference } from './table.js';
import { isArrayAt, isNullAt, queryAt, untypedQuery } from './untyped-fields.js';
import { holdsAnotherType, instanceFor, isCollated, storedTypesOf, valueQuery } from './values.js';

export type RelationNode = Extract<ExtendedFilterNode, { kind: KindIn<'relation'> }>;

/** Gives the query that stands for following a reference, which MongoDB's filters can't do. */
export type Follow = (node: RelationNode, reference: Reference, table: MongooseTable, ifUnsure: boolean) => Query;

/**
 * Writes a filter as a query. Of some documents a query can't tell what a check would say: those that store a value of
 * another type than the schema's, or lack a field whose default is a function. `ifUnsure` is whether they match.
 */
export function translate(node: ExtendedFilterNode, table: MongooseTable, follow: Follow, ifUnsure: boolean): Query {
  if (isFieldTest(node)) return testField(node, table, follow, ifUnsure);
  switch (node.kind) {
    case 'all':
    case 'none':
      return node.kind === 'all';
    case 'and':
    case 'or': {
      const operands = node.operands.map((operand) => translate(operand, table, follow, ifUnsure));
      return joined(`$${node.kind}`, operands);
    }
    case 'not':
      return not(translate(node.operand, table, follow, !ifUnsure));
    case 'inheritSome':
      return follow(node, arrayOfPeers(node, table), table, ifUnsure);
    case 'related':
    case 'some':
    case 'count':
    case 'inherit':
    case 'inheritWhile': {
      const related = relatedIn(table, node.field, readsMany(node));
      if (!(related instanceof MongooseTable)) return follow(node, related, table, ifUnsure);
      if (isWalk(node)) throw needsDepth(related.name);
      if (rowsNeededBy(node) > 1) throw cannotCount(related.name);
      const { holder } = related;
      if (holder) table.assertReadAsStored(holder);
      const query = inside(related, translate(node.filter, related, follow, ifUnsure), ifUnsure);
      return !holder || holder.isEmptyByDefault ? query : withDefault(query, node, holder, ifUnsure);
    }
  }
}

/** The embedded object or the reference that a filter follows. */
export function relatedIn(table: MongooseTable, field: string, many: boolean): MongooseTable | Reference {
  const embedded = table.embedded(field);
  const related = embedded?.many === many ? embedded : relationOf(table, field, many);
  table.assertDeclaredOnce(field, true);
  return related;
}

function testField(node: FieldTest, table: MongooseTable, follow: Follow, ifUnsure: boolean): Query {
  const { field } = node;
  if (node.kind === 'field') return compareFields(node, table, ifUnsure);
  if (node.kind !== 'null' || table.column(field) || !table.related(field)) {
    const column = columnOf(table, field);
    const query = fieldQuery(node, column, ifUnsure);
    table.assertReadAsStored(column);
    return withDefault(query, node, column, ifUnsure);
  }
  const related = relatedIn(table, field, false);
  if (!(related instanceof MongooseTable)) {
    return not(follow({ kind: 'related', field, filter: ALL }, related, table, !ifUnsure));
  }
  const { holder } = related;
  if (!holder) return not(holdsAnything(related, !ifUnsure));
  table.assertReadAsStored(holder);
  return withDefault({ [holder.path]: null }, node, holder, ifUnsure);
}

/** Makes a query judge the documents that lack the field by its default, which is what they are loaded with. */
function withDefault(query: Query, node: FieldTest | RelationNode, column: MongooseColumn, ifUnsure: boolean): Query {
  const passes = column.passesByDefault(node) ?? ifUnsure;
  if (passes === ((node.kind === 'at' ? node.test : node).kind === 'null')) return query;
  const exists = test(column.operand.model, column.path, '$exists', !passes);
  return passes ? or(query, exists) : and(query, exists);
}

export const cannotJoin: Follow = (_, { label }) => {
  throw new AuthzError(
    'UNSUPPORTED_FILTER',
    `The filter follows the ref ${label}, and a MongoDB filter can't join. List by a resource, as in where(Tasks.can('read')), ` +
      'or compare the id with ids that the role has looked up. To check loaded records, use withLookup().',
  );
};

export function needsDepth(label: string): AuthzError {
  return new AuthzError('UNSUPPORTED_FILTER', `A query can't follow ${label} to any depth. Give inherit() a depth.`);
}

/** `$graphLookup` stays in one collection, and a walk knows a document by the key that others store of it. */
function arrayOfPeers(
  { field, rest }: Extract<RelationNode, { kind: 'inheritSome' }>,
  table: MongooseTable,
): Reference {
  const related = relatedIn(table, field, table.related(field)?.many ?? true);
  if (related instanceof MongooseTable || related.isVirtual || rest.length > 0)
    throw cannotSpread(`${table.name}.${field}`);
  return related;
}

export function cannotSpread(label: string): AuthzError {
  return new AuthzError(
    'UNSUPPORTED_FILTER',
    `inheritSome() can't follow ${label}. With Mongoose its path must be one array of refs to the same model. Store the ids there.`,
  );
}

export function cannotCount(label: string): AuthzError {
  return new AuthzError(
    'UNSUPPORTED_FILTER',
    `A query can't count the items of ${label}, only tell none from some. Keep the number in a field, or check the document itself.`,
  );
}

function inside(embedded: MongooseTable, inner: Query, ifUnsure: boolean): Query {
  const { model, holder, many } = embedded;
  if (!holder) return and(holdsAnything(embedded, ifUnsure), inner);
  const { path } = holder;
  if (inner === false) return false;
  if (!many) {
    const byDefault = holder.isEmptyByDefault && test(model, path, '$exists', false);
    return and(or(test(model, path, '$type', 'object'), byDefault), inner);
  }
  const some =
    inner === true
      ? and(isArrayAt(model, path), not(test(model, path, '$size', 0)))
      : test(model, path, '$elemMatch', inner);
  // Mongoose loads a lone object as an array of one.
  return or(some, ifUnsure && not(or({ [path]: null }, isArrayAt(model, path))));
}

/** A nested path is there once a field under it has a value, which a default gives it unless null is stored. */
function holdsAnything(table: MongooseTable, ifUnsure: boolean): Query {
  const { model, at } = table;
  const parts = table.fields().map((field): Query => {
    const [stored, nested] = [table.stored(field), table.embedded(field)];
    if (!stored) return nested !== undefined && holdsAnything(nested, ifUnsure);
    const hasDefault = stored.schemaType.defaultValue !== undefined && (ifUnsure || !table.redeclaring(field, false));
    return hasDefault || test(model, stored.path, '$exists', true);
  });
  // Whether a discriminator's own field counts depends on the document's kind.
  const unsure = (ifUnsure ? table.variants() : []).flatMap(({ schema }) =>
    Object.entries(schema.paths)
      .filter(([path]) => path.startsWith(at.inSchema))
      .map(([path, type]): Query => {
        const own = at.schema.paths[path];
        if (type.defaultValue !== undefined) return true;
        return !own && test(model, at.inQuery + path.slice(at.inSchema.length), '$exists', true);
      }),
  );
  return and(or(...parts, ...unsure), not(test(model, at.inQuery.slice(0, -1), '$type', 'null')));
}

function fieldQuery(node: Exclude<FieldTest, { kind: 'field' }>, column: MongooseColumn, ifUnsure: boolean): Query {
  const { path, type, label, schemaType } = column;
  const { model } = column.operand;
  const [isList, isMixed] = [type.kind === 'list', type.kind === 'json'];
  const mismatch = (problem: string): AuthzError =>
    new AuthzError('TYPE_MISMATCH', `The filter reads ${label} ${problem}`);
  if (node.kind === 'null') return isList || isMixed ? isNullAt(model, path) : { [path]: null };
  if (node.kind === 'at') {
    if (isMixed) return queryAt(node, model, column);
    throw mismatch(`by is.at(), but its type is ${schemaType.instance}, not Mixed.`);
  }
  if (!isMixed && isList !== (node.kind === 'has')) {
    throw mismatch(
      isList
        ? 'as one value, but it is a list. Test its items with is.has() or is.hasAny().'
        : `by is.has(), but its type is ${schemaType.instance}, not a list.`,
    );
  }
  const inner = node.kind === 'has' ? node.test : node;
  const operand = { ...column.operand, isList: node.kind === 'has' };
  if (operand.instance === 'Mixed') operand.instance = instanceFor(inner, label);
  const query = isMixed ? untypedQuery(node, model, path, label) : valueQuery(inner, operand);
  return or(query, ifUnsure && holdsAnotherType(operand));
}

function compareFields(node: Extract<FieldTest, { kind: 'field' }>, table: MongooseTable, ifUnsure: boolean): Query {
  const { model } = table;
  const sides = [node.field, node.other].map((field) => {
    const column = columnOf(table, field);
    table.assertReadAsStored(column);
    const operand = { ...column.operand, instance: column.schemaType.instance };
    return { ...operand, column, types: storedTypesOf(operand) };
  });
  const [left, right] = sides as [(typeof sides)[0], (typeof sides)[0]];
  if (String(left.types) !== String(right.types)) {
    throw new AuthzError(
      'TYPE_MISMATCH',
      `The filter compares ${left.label} with ${right.label}, but their types are ${left.instance} and ${right.instance}.`,
    );
  }
  if (table.isInArray)
    throw inexact(left.label, "MongoDB can't compare two fields of an array's item. Store the result.");
  if (left.instance === 'String' && isCollated(model)) {
    throw inexact(left.label, "the schema's collation compares text in its own way. Compare ids or numbers.");
  }
  // `$expr` orders null below every value.
  const compared = and(
    ...sides.map((side) => not(or({ [side.path]: null }, holdsAnotherType(side)))),
    test(model, '$expr', OPERATORS[node.comparator], [`$${left.path}`, `$${right.path}`]),
  );
  if (!ifUnsure) return compared;
  const unsure = sides.map((side) =>
    or(
      holdsAnotherType(side),
      side.column.passesByDefault({ kind: 'null', field: side.column.field }) !== true &&
        test(model, side.path, '$exists', false),
    ),
  );
  return or(compared, ...unsure);
}
