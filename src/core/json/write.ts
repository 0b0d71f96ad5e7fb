import { AuthzError } from '../errors.js';
import type { ExtendedFilterNode, FieldTest, FilterValue, Formula, ValueTest } from '../filters/filter.js';
import { inFamily, isFieldTest, valuesOf } from '../filters/kinds.js';
import type { ServerRelation } from '../filters/matcher.js';
import type { JsonLiteral, JsonNode, JsonRule, JsonTest } from './form.js';

/** A filter in the JSON form. */
export function writeRule(filter: ExtendedFilterNode): JsonRule {
  return { version: 1, where: write(filter) };
}

function write(node: ExtendedFilterNode): JsonNode {
  if (isFieldTest(node)) return writeTest(node);
  switch (node.kind) {
    case 'all':
    case 'none':
      return { kind: node.kind };
    case 'and':
    case 'or':
      return { kind: node.kind, operands: node.operands.map(write) };
    case 'not':
      return { kind: 'not', operand: write(node.operand) };
    case 'related':
    case 'some':
    case 'inherit':
      return { kind: node.kind, field: node.field, filter: write(node.filter) };
    case 'inheritWhile':
    case 'inheritSome':
    case 'count':
      throw new AuthzError('NOT_FILTERABLE', `A rule can't be written as JSON: ${lackOfForm(node)}`);
  }
}

const FORMLESS: Readonly<Record<ServerRelation['kind'], string>> = {
  inheritWhile: 'inherit() with until',
  inheritSome: 'inheritSome()',
  count: 'is.count()',
};

/** Why version 1 of the form can't say this node itself, if it has no kind for it. */
export function lackOfForm(node: Formula): string | undefined {
  if (!Object.hasOwn(FORMLESS, node.kind)) return undefined;
  const { kind, field } = node as ServerRelation;
  return `the JSON form has no ${FORMLESS[kind]}, which it uses on '${field}'. Keep the outcome in a column.`;
}

function writeTest(node: FieldTest): JsonTest {
  const { field } = node;
  if (inFamily('text', node)) return { kind: node.kind, field, text: node.text };
  if (inFamily('comparison', node)) return { kind: node.kind, field, value: literal(node.value) };
  switch (node.kind) {
    case 'null':
      return { kind: 'null', field };
    case 'at':
      return { ...writeTest(node.test), path: [...node.path] };
    case 'field':
      return { kind: node.comparator, field, value: { field: node.other } };
    case 'has':
      return { kind: 'has', field, values: literalsOf(node.test) };
    case 'oneOf':
      return { kind: 'oneOf', field, values: literalsOf(node) };
    case 'decimal':
    case 'objectId': {
      const values = literalsOf(node);
      return values.length > 1 ? { kind: 'oneOf', field, values } : { kind: node.comparator, field, value: values[0]! };
    }
  }
}

function literalsOf(node: ValueTest): JsonLiteral[] {
  return valuesOf(node).map((value) =>
    inFamily('digits', node) ? ({ [node.kind]: value } as JsonLiteral) : literal(value),
  );
}

function literal(value: FilterValue): JsonLiteral {
  if (typeof value === 'object') return { date: value.toISOString() };
  if (typeof value === 'bigint') return { bigint: String(value) };
  if (value === Infinity || value === -Infinity) return { number: value > 0 ? 'Infinity' : '-Infinity' };
  // JSON has no negative zero.
  return value === 0 ? 0 : value;
}
