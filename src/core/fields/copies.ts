// Copies the fields that hold no records, so that nothing leads from a copy back to its record.
import { AuthzError, kindOf } from '../errors.js';
import {
  dataKeysOf,
  fieldOf,
  isOrmMap,
  isOrmRecord,
  isScalarObject,
  isValue,
  serialized,
  serializesField,
  trustsClass,
} from '../guesses/index.js';
import { MAX_VALUE_DEPTH } from '../limits.js';
import { isList, isObject, isPending, isPlainObject, type Row } from '../values.js';
import type { FieldRule } from './rule-list.js';
import { standInFor } from './stand-in.js';

/** Ends a chain that getters make up as it is read. No loaded one is as long. */
const MAX_LINKS = 100_000;

/** Serves one redaction. An object that many records hold is walked and copied once. */
export class FieldCopier {
  private readonly copies = new Map<object, unknown>();
  /** Every object that can be reached from the whole fields so far. */
  private readonly reached = new Set<object>();
  private last: { readonly record: Row; readonly serialized: unknown } | undefined;

  /** What to show of a field that holds this value. */
  copyOf(value: unknown, rule: FieldRule, record: Row): unknown {
    if (rule.holds === 'value' || !isObject(value) || isScalarObject(value)) return this.copy(value, rule, 1);
    walk(value, this.reached, rule);
    // Only a record that some field reaches can be reached by its own, which spares most records a walk of their own.
    if (this.reached.has(record) && walk(value, new Set(), rule).has(record)) throw cycle(rule);
    if (this.copies.has(value)) return this.copies.get(value);
    const copy = this.copy(this.asSerialized(record, rule.name, value) ?? value, rule, 1);
    this.copies.set(value, withClassOf(value, copy));
    return copy;
  }

  /** The field as the record's `toJSON()` gives it, unless that leaves it out or makes a key of it. */
  private asSerialized(record: Row, field: string, held: unknown): unknown {
    if (!serializesField(record, field)) return undefined;
    if (this.last?.record !== record) this.last = { record, serialized: serialized(record) };
    const shown = (this.last.serialized as Row | undefined)?.[field];
    return isValue(shown) && !(isList(shown) && shown.length === 0) && !isValue(held) ? undefined : shown;
  }

  private copy(value: unknown, rule: FieldRule, depth: number): unknown {
    if (!isObject(value) && typeof value !== 'function') return value;
    // An ORM's buffer may know its record.
    if (isScalarObject(value)) return Buffer.isBuffer(value) ? Buffer.from(value) : value;
    if (!isObject(value) || isPending(value) || (rule.holds === 'value' && !isList(value))) throw unfit(rule, value);
    if (depth > MAX_VALUE_DEPTH) throw cycle(rule);
    if (rule.holds === 'value') return this.copyInside(value, rule, depth + 1);
    if (!this.copies.has(value)) this.copies.set(value, this.copyInside(value, rule, depth + 1));
    return this.copies.get(value);
  }

  private copyInside(value: Row, rule: FieldRule, depth: number): unknown {
    if (isList(value)) return Array.from(value, (item) => this.copy(item, rule, depth));
    if (isOrmRecord(value)) return withClassOf(value, this.copy(serialized(value), rule, depth));
    const entries = isOrmMap(value) ? [...value] : isPlainObject(value) && Object.entries(value);
    // Only its class knows how to copy any other object, so it is shown as it is.
    return entries ? Object.fromEntries(entries.map(([key, item]) => [key, this.copy(item, rule, depth)])) : value;
  }
}

/** Gives the copies of an ORM's records their classes, by which a serializer finds what else to hide. */
function withClassOf(value: unknown, copy: unknown): unknown {
  if (isList(value) && isList(copy)) copy.forEach((item, index) => withClassOf(value[index], item));
  if (!isObject(value) || !isPlainObject(copy) || !isOrmRecord(value) || trustsClass(value)) return copy;
  return Object.setPrototypeOf(copy, standInFor(value));
}

/** Adds to `reached` the objects inside a value. It does not look again into one that is there already. */
function walk(value: Row, reached: Set<object>, rule: FieldRule): Set<object> {
  let level = reached.has(value) ? [] : (reached.add(value), [value]);
  for (let depth = 0; level.length > 0; depth++) {
    if (depth > MAX_LINKS) throw cycle(rule);
    level = level
      .flatMap(itemsOf)
      .filter((item): item is Row => isObject(item) && reached.size < reached.add(item).size);
  }
  return reached;
}

function itemsOf(value: Row): unknown[] {
  if (isScalarObject(value)) return [];
  if (isOrmRecord(value)) return dataKeysOf(value).map((key) => fieldOf(value, key, 'show'));
  return isOrmMap(value) ? [...value.values()] : isList(value) ? [...value] : Object.values(value);
}

function unfit(rule: FieldRule, value: unknown): AuthzError {
  let fix = 'Give it { when, fields } to judge its fields, or { when, whole: true } to show it as it is.';
  if (typeof value === 'function') fix = 'List only properties and getters.';
  else if (isPending(value)) fix = LAZY;
  return unfitField(rule, value, fix);
}

function cycle({ name }: FieldRule): AuthzError {
  return new AuthzError(
    'CYCLE',
    `The field '${name}' leads back to its record or to itself, so it can't be shown whole. ` +
      'Give it { when, fields } instead.',
  );
}

export const LAZY = 'That is a lazy relation, which is not awaited here. Load it eagerly, or leave it out of read.';

export function unfitField({ name }: FieldRule, value: unknown, fix: string): AuthzError {
  return new AuthzError('TYPE_MISMATCH', `Field rules let '${name}' be read, but it holds ${kindOf(value)}. ${fix}`);
}
