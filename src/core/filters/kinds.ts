// What each kind of filter node is. Code that walks a filter asks this table, or has a `switch` over the kinds with no
// default, so that the compiler lists all that a new kind needs.
import type { FieldTest, FilterValue, Formula, ValueTest } from './filter.js';

type NodeOf<K extends Formula['kind']> = Formula & { readonly kind: K };

interface Traits<N> {
  /** Kinds of one family have the same members, and differ only in what they ask of them. */
  readonly family: 'logic' | 'relation' | 'comparison' | 'text' | 'digits' | 'other test' | 'placeholder';
  /** The formulas that stand directly inside it. */
  parts(node: N): readonly Formula[];
  /** Whether it can only gain by a part that matches more rows. Otherwise it can only lose, as `not` does. */
  readonly moreRowsHelp: boolean;
  /** Set if it follows a relation any number of times, starting with none: its parts are asked of the row itself too. */
  readonly walks?: true;
  /** The member that an `or` may pool, for nodes that are alike in all others: `a(x) or a(y)` is `a(x or y)`. */
  merges?(node: N): 'filter' | 'values' | undefined;
}

const NO_PARTS: readonly Formula[] = [];

function leaf<const F extends Traits<never>['family']>(family: F) {
  return { family, parts: () => NO_PARTS, moreRowsHelp: true };
}

const JUNCTION = { ...leaf('logic'), parts: (node: NodeOf<'and' | 'or'>) => node.operands };
const RELATION = {
  ...leaf('relation'),
  parts: (node: { readonly filter: Formula }) => [node.filter],
  merges: () => 'filter' as const,
};
const DIGITS = {
  ...leaf('digits'),
  merges: (node: NodeOf<'decimal' | 'objectId'>) => (node.comparator === 'eq' ? 'values' : undefined),
};

const KINDS = {
  all: leaf('logic'),
  none: leaf('logic'),
  and: JUNCTION,
  or: JUNCTION,
  not: { family: 'logic', parts: (node) => [node.operand], moreRowsHelp: false },
  related: RELATION,
  some: RELATION,
  inherit: { ...RELATION, walks: true },
  inheritWhile: { ...leaf('relation'), parts: (node) => [node.filter, node.while], walks: true },
  inheritSome: { ...RELATION, walks: true },
  count: { ...leaf('relation'), parts: RELATION.parts },
  eq: { ...leaf('comparison'), merges: () => 'values' },
  lt: leaf('comparison'),
  lte: leaf('comparison'),
  gt: leaf('comparison'),
  gte: leaf('comparison'),
  contains: leaf('text'),
  startsWith: leaf('text'),
  endsWith: leaf('text'),
  decimal: DIGITS,
  objectId: DIGITS,
  oneOf: { ...leaf('other test'), merges: () => 'values' },
  null: leaf('other test'),
  has: leaf('other test'),
  at: leaf('other test'),
  field: leaf('other test'),
  unfilterable: { ...leaf('placeholder'), parts: (node) => node.parts },
  pending: leaf('placeholder'),
  failsEitherWay: leaf('placeholder'),
} satisfies { readonly [K in Formula['kind']]: Traits<NodeOf<K>> };

/** The kinds of a family. */
export type KindIn<F> = {
  [K in keyof typeof KINDS]: (typeof KINDS)[K]['family'] extends F ? K : never;
}[Formula['kind']];

export type WalkKind = {
  [K in keyof typeof KINDS]: (typeof KINDS)[K] extends { walks: true } ? K : never;
}[Formula['kind']];

export function isWalk<N extends Formula>(node: N): node is N & { readonly kind: WalkKind } {
  return traitsOf(node).walks === true;
}

/** Whether it reads its field as a to-many relation. */
export function readsMany({ kind }: Formula): boolean {
  return kind === 'some' || kind === 'count';
}

/**
 * Whether `Relations.beforeSplit` has marked a relation's test as one whose rows are read by a query of their own. They may
 * be fewer than a join finds, so it is another relation than the same field with no mark.
 */
export function isReadApart(node: Formula): boolean {
  return (node as { readonly isReadApart?: boolean }).isReadApart === true;
}

/** How many related rows must match. */
export function rowsNeededBy(node: Formula): number {
  return node.kind === 'count' ? node.atLeast : 1;
}

/** Whether it is a count, or holds one at any depth. */
export function hasCount(node: Formula): boolean {
  return node.kind === 'count' || partsOf(node).some(hasCount);
}

export function followsRelation(node: Formula): boolean {
  return inFamily('relation', node) || partsOf(node).some(followsRelation);
}

export function traitsOf(node: Formula): Traits<Formula> {
  return KINDS[node.kind] as Traits<Formula>;
}

export function partsOf(node: Formula): readonly Formula[] {
  return traitsOf(node).parts(node);
}

/** Whether a node is of this family. It takes a rule's JSON form too, whose kinds are among these. */
export function inFamily<N extends { readonly kind: Formula['kind'] }, F extends Traits<never>['family']>(
  family: F,
  node: N,
): node is N & { readonly kind: KindIn<F> } {
  return KINDS[node.kind].family === family;
}

/** Whether it tests one field of the row, and holds no other formula. */
export function isFieldTest(node: Formula): node is FieldTest {
  return !inFamily('logic', node) && !inFamily('relation', node) && !inFamily('placeholder', node);
}

/** The values that a test compares its field with. Decimals and ObjectIds are given as their digits. */
export function valuesOf(node: ValueTest): readonly FilterValue[] {
  if (inFamily('comparison', node)) return [node.value];
  return inFamily('text', node) ? [node.text] : node.values;
}

export function isValueTest(node: Formula): node is ValueTest {
  return inFamily('comparison', node) || inFamily('text', node) || inFamily('digits', node) || node.kind === 'oneOf';
}
