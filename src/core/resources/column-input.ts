// Reads a value as clients send it, by its column's type. What a database would reject or reinterpret does not fit.
import { decimal } from '../conditions/decimal.js';
import { isSame } from '../fields/field-values.js';
import { digitsOf, objectIdOf } from '../filters/digits.js';
import { hasOwnFields, isValue } from '../guesses/index.js';
import { ObjectId } from '../json/literals.js';
import { type ColumnType, isSendable, type StringType } from '../tables/column-type.js';
import type { Column, Table } from '../tables/table.js';
import { definedKeys, isDate, isList, isObject } from '../values.js';

export const UNFIT = Symbol('unfit');

/** Stands for a value that only the save can tell. */
export const UNKNOWN_YET = Symbol('unknown yet');

export interface ReadValue {
  /** What the ORM is given. */
  readonly saved: unknown;
  /** What a rule would read from the stored row. */
  readonly judged: unknown;
}

const ISO_DATE =
  /^(\d{4}-\d\d-\d\d)(?:[T ]((?:[01]\d|2[0-3]):[0-5]\d(?::[0-5]\d(?:\.\d{1,9})?)?)(Z|[-+]\d\d(?::?\d\d)?)?)?$/;

/** `undefined` if the column can't hold it. */
export function readColumn(column: Column, sent: unknown): ReadValue | undefined {
  const { type, conversion } = column;
  if (sent === null) return column.nullable === false ? undefined : { saved: null, judged: null };
  try {
    const value = readAs(column.inputType ?? type, conversion ? conversion.store(sent) : sent);
    if (value === UNFIT || !isWithinLimits(column, value)) return undefined;
    return conversion
      ? { saved: sent, judged: conversion.read(value) }
      : { saved: value, judged: asStored(type, value) };
  } catch {
    // The application's conversion, or JSON, can't take this value.
    return undefined;
  }
}

/** An embedded object, or a list of them. Whether the ORM merges it with the stored one, only the save tells. */
export function readEmbedded(table: Table, sent: unknown): ReadValue | undefined {
  const read = (value: unknown, many: boolean): unknown => {
    if (value === null) return null;
    if (many) return isList(value) ? unlessUnfit(Array.from(value, (item) => read(item ?? UNFIT, false))) : UNFIT;
    if (!hasOwnFields(value)) return UNFIT;
    const entries = definedKeys(value).map((field) => {
      const [embedded, column] = [table.embedded(field), table.column(field)];
      const member = embedded ? readEmbedded(embedded, value[field]) : column && readColumn(column, value[field]);
      return [field, member ? member.saved : UNFIT] as const;
    });
    return entries.some(([, member]) => member === UNFIT) ? UNFIT : Object.fromEntries(entries);
  };
  const saved = read(sent, table.many === true);
  return saved === UNFIT ? undefined : { saved, judged: UNKNOWN_YET };
}

function readAs(type: ColumnType, sent: unknown): unknown {
  switch (type.kind) {
    case 'string':
      return type.number ? asText(readAs(type.number, sent)) : readString(type, sent);
    case 'enum':
      return type.values.find((member) => !isObject(sent) && String(member) === String(sent)) ?? UNFIT;
    case 'integer': {
      const digits = typeof sent === 'number' ? Number.isSafeInteger(sent) && String(sent) : numberText(sent);
      if (!digits || !/^-?\d+$/.test(digits) || BigInt(digits) < type.min || BigInt(digits) > type.max) return UNFIT;
      return Number.isSafeInteger(Number(digits)) ? Number(digits) + 0 : BigInt(digits);
    }
    case 'float': {
      const number = Number(numberText(sent) && digitsOf(sent));
      return Number.isFinite(type.single ? Math.fround(number) : number) ? number : UNFIT;
    }
    case 'decimal':
      return (numberText(sent) && digitsOf(sent)) ?? UNFIT;
    case 'objectId':
      return objectIdOf(sent) ?? (typeof sent === 'string' && /^[\da-f]{24}$/i.test(sent) ? sent.toLowerCase() : UNFIT);
    case 'boolean':
      return typeof sent === 'boolean' ? sent : sent === 'true' || sent === 'false' ? sent === 'true' : UNFIT;
    case 'date':
      return readDate(sent);
    case 'json':
      return JSON.parse(JSON.stringify(sent));
    case 'list': {
      const items = isList(sent) ? Array.from(sent, (item) => readAs(type.of, item)) : [UNFIT];
      return type.commas && items.some((item) => typeof item === 'string' && item.includes(','))
        ? UNFIT
        : unlessUnfit(items);
    }
    case 'unknown':
    case 'unsupported':
      // An ORM might take any other object for an operator.
      return !isList(sent) && isValue(sent) && (typeof sent !== 'string' || isSendable(sent)) ? sent : UNFIT;
  }
}

function unlessUnfit(items: readonly unknown[]): unknown {
  return items.includes(UNFIT) ? UNFIT : items;
}

function asText(value: unknown): unknown {
  return digitsOf(value) ?? UNFIT;
}

/** The text of what may be a number. No column holds more digits than this. */
function numberText(sent: unknown): string | undefined {
  const text = typeof sent === 'string' ? sent : digitsOf(sent);
  return text && text.length <= 2000 ? text : undefined;
}

function readString(type: StringType, sent: unknown): unknown {
  if (type.time && type.time !== 'clock') {
    const date = readDate(sent);
    if (date === UNFIT) return UNFIT;
    const text = date.toISOString();
    if (type.time === 'day') return text.endsWith('T00:00:00.000Z') ? text.slice(0, 10) : UNFIT;
    return text.replace('T', ' ').replace('Z', type.time === 'timestamptz' ? '+00' : '');
  }
  if (typeof sent !== 'string' || !isSendable(sent)) return UNFIT;
  const { holds } = type;
  if (!holds) return sent;
  // A UUID may come in capitals, and a time of day without its seconds.
  return [sent, sent.toLowerCase(), `${sent}:00`].find(holds) ?? UNFIT;
}

/** A time with no zone is in UTC. */
function readDate(sent: unknown): Date | typeof UNFIT {
  let date = isDate(sent) ? sent : undefined;
  const [, day, time = '00:00', zone = 'Z'] = (typeof sent === 'string' && ISO_DATE.exec(sent)) || [];
  // `Date` itself would take the 30th of February for a day in March.
  if (day && new Date(day).toJSON()?.startsWith(day))
    date = new Date(`${day}T${time}${zone.length === 3 ? `${zone}:00` : zone}`);
  return date && date.getUTCFullYear() >= 1 && date.getUTCFullYear() <= 9999 ? date : UNFIT;
}

function asStored(type: ColumnType, value: unknown): unknown {
  if (type.kind === 'decimal') return decimal(value as string);
  if (type.kind === 'objectId') return type.of?.(value as string) ?? new ObjectId(value as string);
  if (type.kind === 'list') return unlessUnknown((value as unknown[]).map((item) => asStored(type.of, item)));
  // Each driver prints a time in its own way.
  return type.kind === 'string' && type.time && type.time !== 'day' ? UNKNOWN_YET : value;
}

function unlessUnknown(items: readonly unknown[]): unknown {
  return items.includes(UNKNOWN_YET) ? UNKNOWN_YET : items;
}

function isWithinLimits({ limits }: Column, value: unknown): boolean {
  if (!limits) return true;
  const { length, wholeDigits, min, max } = limits;
  if (length !== undefined) return typeof value !== 'string' || value.length <= length || [...value].length <= length;
  const digits = digitsOf(value);
  if (digits === undefined) return true;
  const whole = BigInt(digits.split('.')[0]!);
  if (wholeDigits !== undefined && (whole < 0 ? -whole : whole) >= 10n ** BigInt(wholeDigits)) return false;
  return whole >= (min ?? whole) && whole <= (max ?? whole);
}

/** Whether two values of this column are one, though an ORM may read it in another form than a client sends. */
export function isSameValue({ type }: Column, left: unknown, right: unknown): boolean {
  const isNumeric = type.kind === 'string' ? type.number : ['integer', 'float', 'decimal'].includes(type.kind);
  const textOf = isNumeric ? digitsOf : objectIdOf;
  return isSame(left, right) || (textOf(left) !== undefined && textOf(left) === textOf(right));
}
