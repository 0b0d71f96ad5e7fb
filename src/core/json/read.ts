// Checks that untrusted input has the JSON form, and copies it. What the rule may read is checked in `prepare.ts`.
import { didYouMean, kindOf } from '../errors.js';
import { JSON_LIMITS } from '../limits.js';
import { isList, isPlainObject } from '../values.js';
import type { JsonNode } from './form.js';
import { TAGS } from './literals.js';
import { RulePath, shown } from './rule-path.js';

type Member = 'field' | 'path' | 'value' | 'values' | 'text' | 'filter' | 'operand' | 'operands';

const COMPARISON: Member[] = ['field', 'value', 'path'];
const LIST: Member[] = ['field', 'values', 'path'];
const TEXT: Member[] = ['field', 'text', 'path'];
const RELATION: Member[] = ['field', 'filter'];

/** The keys of each kind of node. Only `path` may be left out. */
const KEYS = new Map<string, Member[]>(
  Object.entries({
    all: [],
    none: [],
    and: ['operands'],
    or: ['operands'],
    not: ['operand'],
    null: ['field', 'path'],
    eq: COMPARISON,
    lt: COMPARISON,
    lte: COMPARISON,
    gt: COMPARISON,
    gte: COMPARISON,
    oneOf: LIST,
    has: LIST,
    contains: TEXT,
    startsWith: TEXT,
    endsWith: TEXT,
    related: RELATION,
    some: RELATION,
    inherit: RELATION,
  } satisfies Record<JsonNode['kind'], Member[]>),
);

/** The `where` of a rule. It stops at the first fault, so the limits also bound its work. */
export function readRule(input: unknown, name: string): JsonNode {
  const place = new RulePath(name, '');
  if (!isPlainObject(input)) {
    const fix = typeof input === 'string' ? 'Parse the JSON first.' : 'Give { "version": 1, "where": … }.';
    return place.refuse(`is ${kindOf(input)}. ${fix}`);
  }
  if (input.version !== 1) new RulePath(name, 'version').refuse('is not of version 1, the only one that can be read.');
  assertKeys(input, ['version', 'where'], place);
  return new RuleReader().node(input.where, new RulePath(name, 'where'), 1);
}

class RuleReader {
  private readonly left = { ...JSON_LIMITS };

  node(input: unknown, place: RulePath, depth: number): JsonNode {
    if (depth > JSON_LIMITS.depth) place.refuse(`nests more than ${JSON_LIMITS.depth} levels deep. Flatten it.`);
    this.spend('nodes', 1, place);
    if (!isPlainObject(input)) return place.refuse(`has ${kindOf(input)} where it needs an object with a "kind".`);
    const kind = this.name(input.kind, place.at('kind'));
    const keys =
      KEYS.get(kind) ?? place.at('kind').refuse(`has the unknown kind ${shown(kind)}.${didYouMean(kind, KEYS.keys())}`);
    assertKeys(input, ['kind', ...keys], place);
    const members = keys
      .filter((key) => key !== 'path' || key in input)
      .map((key) => [key, this.member(key, input[key], place.at(key), depth)]);
    return Object.fromEntries([['kind', kind], ...members]) as JsonNode;
  }

  private member(key: Member, input: unknown, place: RulePath, depth: number): unknown {
    switch (key) {
      case 'field':
        return this.name(input, place);
      case 'operand':
      case 'filter':
        return this.node(input, place, depth + 1);
      case 'operands':
        return list(input, place, (item, at) => this.node(item, at, depth + 1));
      case 'path':
        return list(input, place, (item, at) => (this.spend('values', 1, at), this.string(item, at)));
      case 'value':
        return this.value(input, place, [...TAGS.keys(), 'ref', 'field']);
      case 'text':
        return isPlainObject(input) ? this.value(input, place, ['ref']) : this.name(input, place);
      case 'values': {
        if (isPlainObject(input)) return this.value(input, place, ['ref']);
        const tags = [...TAGS.keys(), 'ref'];
        return list(input, place, (item, at) => this.value(item, at, tags));
      }
    }
  }

  private value(input: unknown, place: RulePath, tags: readonly string[]): unknown {
    this.spend('values', 1, place);
    if (typeof input === 'string') return this.string(input, place);
    if (typeof input === 'boolean' || Number.isFinite(input)) return input;
    if (!isPlainObject(input)) {
      const fix = input === null ? ' To match an empty field, use the kind "null".' : '';
      return place.refuse(`has ${typeof input === 'number' ? input : kindOf(input)} where it needs a value.${fix}`);
    }
    const [tag = '', ...others] = Reflect.ownKeys(input).map(String);
    if (others.length > 0 || !tags.includes(tag)) {
      place.refuse(`has an object that is no value. It needs exactly one of the keys ${tags.join(', ')}.`);
    }
    const [text, type] = [this.name(input[tag], place.at(tag)), TAGS.get(tag)];
    if (type?.fits(text) === false) place.at(tag).refuse(`has an invalid ${tag}. Write it like "${type.example}".`);
    return { [tag]: text };
  }

  private name(input: unknown, place: RulePath): string {
    return this.string(input, place) || place.refuse('has an empty text where it needs some.');
  }

  private string(input: unknown, place: RulePath): string {
    if (typeof input !== 'string') return place.refuse(`has ${kindOf(input)} where it needs a string.`);
    this.spend('characters', input.length, place);
    return input;
  }

  private spend(what: 'nodes' | 'values' | 'characters', amount: number, place: RulePath): void {
    if ((this.left[what] -= amount) < 0) place.refuse(`has more than ${JSON_LIMITS[what]} ${what}. Shorten it.`);
  }
}

/** An empty `and`, or an empty `oneOf` under `not`, would match everything. */
function list(input: unknown, place: RulePath, read: (item: unknown, place: RulePath) => unknown): unknown[] {
  if (!isList(input)) return place.refuse(`has ${kindOf(input)} where it needs a list.`);
  if (input.length === 0) place.refuse('has an empty list. Give at least one item.');
  return Array.from(input, (item, index) => read(item, place.at(index)));
}

function assertKeys(input: object, known: readonly string[], place: RulePath): void {
  const stray = Reflect.ownKeys(input)
    .map(String)
    .find((key) => !known.includes(key));
  if (stray !== undefined) place.refuse(`has the unknown key ${shown(stray)}.${didYouMean(stray, known)}`);
  const missing = known.find((key) => key !== 'path' && !Object.hasOwn(input, key));
  if (missing !== undefined) place.refuse(`lacks "${missing}".`);
}
