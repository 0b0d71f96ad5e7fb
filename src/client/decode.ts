// Turns the JSON form back into the filter that the server wrote. Every byte counts here, so unlike
// `core/json/read.ts` it does not say where a fault is, and sets no limits.
import { typeOfValue } from '../core/filters/comparison.js';
import { digitsOf } from '../core/filters/digits.js';
import type { ExtendedFilterNode } from '../core/filters/filter.js';
import type { JsonRule } from '../core/json/form.js';
import { isList, isObject } from '../core/values.js';

const OBJECT_ID = /^[\da-f]{24}$/;

/** A test that can give a field's value back the type that it had on the server. */
export interface Reviving {
  readonly revive?: (value: unknown) => unknown;
}

/** Whichever members a node of the JSON form has. */
interface Members {
  readonly kind: string;
  readonly [member: string]: unknown;
}

/** Reads one rule of a snapshot. Where that is malformed, it throws some error, which need not say why. */
export function decodeRule({ version, where }: JsonRule): ExtendedFilterNode {
  ensure(version === 1);
  return decode(where) as ExtendedFilterNode;
}

function decode(json: unknown): object {
  const { kind, field, path, ...node } = json as Members;
  ensure(isName(kind));
  if (/^(all|none)$/.test(kind)) return { kind };
  if (/^(and|or)$/.test(kind)) return { kind, operands: listOf(node.operands).map(decode) };
  if (kind === 'not') return { kind, operand: decode(node.operand) };
  ensure(isName(field));
  if (/^(related|some|inherit)$/.test(kind)) return { kind, field, filter: decode(node.filter) };
  if (path !== undefined) {
    ensure(listOf(path).every((key) => typeof key === 'string'));
    return { kind: 'at', field, path, test: decode({ ...node, kind, field }) };
  }
  if (kind === 'null') return { kind, field };
  if (/^(contains|startsWith|endsWith)$/.test(kind) && isName(node.text)) return { kind, field, text: node.text };

  const isMany = /^(oneOf|has)$/.test(kind);
  ensure(isMany || /^(eq|[lg]te?)$/.test(kind));
  const literals = (isMany ? listOf(node.values) : [node.value]).map(literalOf);
  const [type] = literals[0]!;
  const values = literals.map(([each, value]) => (ensure(each === type), value));
  const test = /^(decimal|objectId)$/.test(type)
    ? { kind: type, field, comparator: isMany ? 'eq' : kind, values }
    : isMany
      ? { kind: 'oneOf', field, values }
      : { kind, field, value: values[0] };
  const revive = (value: unknown): unknown => revived(value, type);
  return kind === 'has'
    ? { kind, field, test, revive: (items: unknown) => (isList(items) ? items.map(revive) : items) }
    : { ...test, revive };
}

const TAGS = new Map<string, (text: string) => unknown>([
  ['number', Number],
  ['bigint', BigInt],
  ['decimal', digitsOf],
  ['objectId', (text) => OBJECT_ID.exec(text)![0]],
  ['date', (text) => new Date(text)],
]);

/** A literal's type and value. Numbers and bigints are of one type. */
function literalOf(json: unknown): [type: string, value: unknown] {
  const [[tag, text], other] = (isObject(json) ? Object.entries(json) : [['']]) as [[string, string], unknown];
  ensure(!isObject(json) || (!other && isName(text)));
  const value = isObject(json) ? TAGS.get(tag)!(text) : json;
  const type = typeOfValue(value);
  ensure(type);
  return [type === 'string' ? tag || type : type, value];
}

/** An empty `and`, or an empty `oneOf` under `not`, would match everything. */
function listOf(json: unknown): unknown[] {
  ensure(isList(json) && json.length);
  return [...json];
}

function isName(json: unknown): json is string {
  return typeof json === 'string' && json !== '';
}

function ensure(holds: unknown): asserts holds {
  if (!holds) throw new Error();
}

/** What a string stood for, given the type that it is compared with. Anything else is left for the matcher to refuse. */
function revived(value: unknown, type: string): unknown {
  const text = (value as { $numberDecimal?: unknown } | null)?.$numberDecimal ?? value;
  if (typeof text !== 'string' || type === 'string') return value;
  if (type === 'date') return new Date(text).toJSON() === text ? new Date(text) : text;
  if (type !== 'objectId')
    return /^-?\d+$/.test(text) ? BigInt(text) : Object.assign(Object(text), { toFixed: String });
  return OBJECT_ID.test(text) ? Object.assign(Object(text), { _bsontype: 'ObjectId', toHexString: () => text }) : text;
}
