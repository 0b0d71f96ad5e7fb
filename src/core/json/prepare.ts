// Holds a rule to the fields and values that it may use, and gives the way to make its filter for a caller.
import { decimal } from '../conditions/decimal.js';
import { is } from '../conditions/is.js';
import { parseCondition } from '../conditions/parse.js';
import { AuthzError, didYouMean, kindOf } from '../errors.js';
import { ALL, type ExtendedFilterNode, NONE } from '../filters/filter.js';
import { inFamily } from '../filters/kinds.js';
import { allOf, anyOf, negate, withFilter } from '../filters/logic.js';
import { readingOf } from '../filters/text-order.js';
import { isList, isObject } from '../values.js';
import type { JsonNode, JsonRef, JsonRelation, JsonTest, JsonValue } from './form.js';
import { type ScalarType, scalarTypeOf, valueOf } from './literals.js';
import type { Fields, FieldType, StoredRoleOptions, ValueFunction } from './options.js';
import { RulePath, shown } from './rule-path.js';

/** What each `ref` gave for one caller. */
export type Given = ReadonlyMap<string, unknown>;
type Make<T> = (given: Given) => T;

/** What a test compares with. Inside JSON, that is any of JSON's own scalars. */
type Wanted = ScalarType | 'json';

const ACCEPTED: Partial<Record<Wanted, readonly ScalarType[]>> = {
  decimal: ['decimal', 'number'],
  json: ['string', 'number', 'boolean'],
};

const WORDS: Readonly<Record<string, string>> = {
  string: 'text',
  number: 'a number',
  boolean: 'true or false',
  date: 'a date',
  decimal: 'a decimal',
  objectId: 'an ObjectId',
  json: 'JSON',
  list: 'a list',
  self: 'a to-one relation',
  related: 'a to-one relation',
  some: 'a to-many relation',
};

export class PreparedRule {
  /** The values that the rule refers to. */
  readonly refs = new Map<string, ValueFunction>();
  readonly filter: Make<ExtendedFilterNode>;
  private readonly values: NonNullable<StoredRoleOptions['values']>;

  constructor(
    private readonly name: string,
    where: JsonNode,
    { fields, values = {} }: StoredRoleOptions,
  ) {
    this.values = values;
    this.filter = this.node(where, fields, new RulePath(name, 'where'), false);
  }

  private node(node: JsonNode, fields: Fields, place: RulePath, inherits: boolean): Make<ExtendedFilterNode> {
    switch (node.kind) {
      case 'all':
      case 'none':
        return () => (node.kind === 'all' ? ALL : NONE);
      case 'and':
      case 'or': {
        const parts = node.operands.map((each, at) => this.node(each, fields, place.at('operands').at(at), inherits));
        return (given) => (node.kind === 'and' ? allOf : anyOf)(parts.map((part) => part(given)));
      }
      case 'not': {
        const operand = this.node(node.operand, fields, place.at('operand'), inherits);
        return (given) => negate(operand(given));
      }
      case 'related':
      case 'some':
      case 'inherit':
        return this.relation(node, fields, place, inherits);
    }
    const [{ field, path }, test] = [node, this.test(node, fields, place)];
    return (given) => parseCondition({ [field]: path ? is.at(path, test(given) as never) : test(given) }, this.name);
  }

  private relation(node: JsonRelation, fields: Fields, place: RulePath, inherits: boolean): Make<ExtendedFilterNode> {
    const { kind, field } = node;
    const type = declared(fields, field, 'field', place.at('field'));
    const inner = type === 'self' ? kind !== 'some' && fields : isObject(type) && (Reflect.get(type, kind) as Fields);
    if (!inner) return unsuited(node, type, place);
    // Each would walk all the ancestors of every ancestor.
    if (inherits && kind === 'inherit') place.refuse('has one "inherit" inside another. Keep only one.');
    const make = this.node(node.filter, inner, place.at('filter'), inherits || kind === 'inherit');
    return (given) => withFilter({ kind, field }, make(given));
  }

  /** What stands for the field in a condition: a value or an operator. */
  private test(node: JsonTest, fields: Fields, place: RulePath): Make<unknown> {
    const type = declared(fields, node.field, 'field', place.at('field'));
    if (node.path && type !== 'json')
      place.at('path').refuse(`has a path into ${shown(node.field)}, which is no JSON.`);
    if (node.kind === 'null') return tagOf(type) === 'some' ? unsuited(node, type, place) : () => is.null();
    const wanted = wantedBy(node, type) ?? unsuited(node, type, place);

    if (inFamily('text', node)) {
      const text = this.value(node.text, 'string', node, place.at('text'));
      return (given) => is[node.kind](text(given) as string);
    }
    switch (node.kind) {
      case 'has':
      case 'oneOf': {
        const values = this.list(node.values, wanted, node, place.at('values'));
        return (given) => is[node.kind === 'has' ? 'hasAny' : 'oneOf'](values(given) as never[]);
      }
    }
    const [{ kind, value }, at] = [node, place.at('value')];
    const operator = (operand: unknown): unknown => (kind === 'eq' ? operand : is[kind](operand as never));
    if (typeof value === 'object' && 'field' in value) {
      const other = declared(fields, value.field, 'field', at.at('field'));
      if (other !== type || node.path) at.refuse(differing(node, wanted, `${shown(value.field)}, ${words(other)}`));
      return () => operator(is.field(value.field));
    }
    if (kind !== 'eq' && typeof value === 'boolean') at.refuse('puts true and false in order. Use the kind "eq".');
    const operand = this.value(value, wanted, node, at);
    if (kind !== 'eq' && wanted !== 'decimal' && typeof value === 'string' && readingOf(value) === 'number') {
      at.refuse(`orders the text of ${shown(node.field)} by a number, but as text 10 comes before 9.`);
    }
    return (given) => operator(operand(given));
  }

  private list(
    values: readonly JsonValue[] | JsonRef,
    wanted: Wanted,
    node: JsonTest,
    place: RulePath,
  ): Make<unknown[]> {
    if ('ref' in values) {
      const { ref } = values;
      this.refer(ref, { list: wanted }, node, place);
      return (given) => {
        const list = given.get(ref);
        if (!isList(list)) throw this.wrongValue(ref, kindOf(list), 'list', node);
        return Array.from(list, (item) => this.checked(item, ref, wanted, node));
      };
    }
    const items = values.map((value, index) => this.value(value, wanted, node, place.at(index)));
    const types = new Set(values.filter((value) => typeof value !== 'object').map((value) => typeof value));
    if (types.size > 1) place.refuse('has values of different types in one list. Write an "or" of one list for each.');
    return (given) => items.map((item) => item(given));
  }

  private value(value: JsonValue, wanted: Wanted, node: JsonTest, place: RulePath): Make<unknown> {
    if (typeof value === 'object' && 'ref' in value) {
      this.refer(value.ref, wanted, node, place);
      return (given) => this.checked(given.get(value.ref), value.ref, wanted, node);
    }
    const literal = valueOf(value);
    const fitting = fitted(literal, wanted) ?? place.refuse(differing(node, wanted, words(scalarTypeOf(literal)!)));
    return () => fitting;
  }

  private refer(name: string, wanted: Wanted | { list: Wanted }, node: JsonTest, place: RulePath): void {
    const source = declared(this.values, name, 'value', place.at('ref'));
    this.refs.set(name, typeof source === 'function' ? source : source.get);
    if (typeof source === 'function') return;
    const { type } = source;
    if (isObject(wanted) === isObject(type) && accepts(itemOf(wanted), itemOf(type))) return;
    place.refuse(`needs ${words(wanted)} for ${shown(node.field)}, but ${shown(name)} is ${words(type)}.`);
  }

  private checked(value: unknown, ref: string, wanted: Wanted, node: JsonTest): unknown {
    const fitting = fitted(value, wanted);
    if (fitting === undefined) throw this.wrongValue(ref, kindOf(value), wanted, node);
    return fitting;
  }

  private wrongValue(ref: string, gave: string, wanted: Wanted | 'list', { field }: JsonTest): AuthzError {
    return new AuthzError(
      'INVALID_CONDITION',
      `The rule ${shown(this.name)} needs ${WORDS[wanted]} for ${shown(field)}, but its value ${shown(ref)} gave ` +
        `${gave}. Mend the rule, or the function in the values of storedRole().`,
    );
  }
}

/** The type of the values that this test compares with, or `undefined` if it does not suit the field. */
function wantedBy({ kind, path }: JsonTest, type: FieldType): Wanted | undefined {
  if (path) return 'json';
  if (kind === 'has') return isObject(type) && 'list' in type ? type.list : undefined;
  if (typeof type !== 'string' || type === 'json' || type === 'self') return undefined;
  if (kind === 'eq' || kind === 'oneOf' || type === 'string') return type;
  return type !== 'boolean' && /^[lg]te?$/.test(kind) ? type : undefined;
}

/** The value as a condition needs it, or `undefined` if it has another type. */
function fitted(value: unknown, wanted: Wanted): unknown {
  // A driver reads a decimal column as a string, and so that is what a user's own limit tends to be.
  const isDigits = typeof value === 'string' && readingOf(value) === 'number';
  if (wanted === 'decimal' && isDigits) return decimal(value);
  const type = scalarTypeOf(value);
  if (type === undefined || !accepts(wanted, type)) return undefined;
  if (type !== 'number' || wanted === 'number') return value;
  if (Number.isFinite(value)) return wanted === 'decimal' ? decimal(value as number) : value;
  return typeof value === 'bigint' && wanted === 'decimal' ? decimal(value) : undefined;
}

function accepts(wanted: Wanted, type: Wanted): boolean {
  return wanted === type || ACCEPTED[wanted]?.includes(type as ScalarType) === true;
}

function itemOf(shape: Wanted | { readonly list: Wanted }): Wanted {
  return typeof shape === 'string' ? shape : shape.list;
}

function declared<T>(table: Readonly<Record<string, T>>, name: string, what: 'field' | 'value', place: RulePath): T {
  if (Object.hasOwn(table, name)) return table[name]!;
  return place.refuse(`may not use the ${what} ${shown(name)}.${didYouMean(name, Object.keys(table))}`);
}

function tagOf(type: FieldType | { readonly list: Wanted }): string {
  return typeof type === 'string' ? type : Object.keys(type)[0]!;
}

function words(type: FieldType | { readonly list: Wanted }): string {
  return isObject(type) && 'list' in type ? `a list, each item ${words(type.list)}` : WORDS[tagOf(type)]!;
}

function differing({ field }: JsonTest, wanted: Wanted, other: string): string {
  return `compares ${shown(field)}, which is ${words(wanted)}, with ${other}.`;
}

function unsuited({ kind, field }: JsonTest | JsonRelation, type: FieldType, place: RulePath): never {
  const fix = type === 'json' ? ' Give a "path" into it.' : '';
  return place.at('kind').refuse(`can't use "${kind}" on ${shown(field)}, which is ${words(type)}.${fix}`);
}
