// A check orders strings as text, and fails where both are numbers or times whose values are in another order. A query
// can't fail for one row, so it is refused, or follows the values.
import { AuthzError } from '../core/errors.js';
import { digitsOf } from '../core/filters/digits.js';
import type { ExtendedFilterNode, FilterNode } from '../core/filters/filter.js';
import { allOf, anyOf } from '../core/filters/logic.js';
import { readingOf } from '../core/filters/text-order.js';
import { matcher } from '../core/records/record-reader.js';
import type { ColumnType, StringType } from '../core/tables/column-type.js';
import { DAY, DAY_STRING } from './column-type.js';
import type { DigitsTest, Ordering } from './comparison.js';

const CLOCK = String.raw`([01]\d|2[0-3]):[0-5]\d(:[0-5]\d(\.\d{1,6})?)?`;

/** The limits that are written as drivers write a column's times. */
const SPELLINGS = {
  day: /^\d{4}-\d\d-\d\d$/,
  timestamp: new RegExp(String.raw`^\d{4}-\d\d-\d\d( ${CLOCK})?$`),
  timestamptz: new RegExp(String.raw`^\d{4}-\d\d-\d\d( ${CLOCK}([-+]\d\d(:\d\d)?)?)?$`),
  clock: new RegExp(`^${CLOCK}$`),
};

/** Whether the database can read this limit as one of the column's own times, and so order by value. */
export function isTimeOf({ time }: StringType, limit: string): boolean {
  if (!time || !SPELLINGS[time].test(limit)) return false;
  return time === 'clock' || DAY_STRING.holds!(limit.slice(0, 10));
}

/** Restates `is.lt()` or the like on a string, so that it gives no row that its value would keep out. */
export function orderAsRead(node: Ordering, type: ColumnType, label: string): ExtendedFilterNode {
  const limit = node.value as string;
  const reading = readingOf(limit);
  if (reading === 'number') return orderNumbers(node, type, label);
  if (reading === undefined) return node;
  if (type.kind !== 'string' || !type.time) return withEitherSeparator(node);
  if ((reading === 'clock') !== (type.time === 'clock')) return node;
  if (isTimeOf(type, limit)) {
    // The database would take a time with no zone to be in the session's, and a check takes it to be in UTC.
    const zoneless = type.time === 'timestamptz' && !/[-+]/.test(limit.slice(10));
    return zoneless ? { ...node, value: `${limit}${limit.length === 10 ? ' 00:00' : ''}+00` } : node;
  }
  if (type.time === 'day' && agreesOnNearbyDays(node)) return node;
  throw misordered(
    label,
    'times',
    'Read the column as a Date and give a Date, or write the limit as the driver writes times.',
  );
}

function orderNumbers(node: Ordering, type: ColumnType, label: string): ExtendedFilterNode {
  const limit = node.value as string;
  // With no type to go by, Prisma leaves the order to the column, and `sql/number-strings.ts` asks each row.
  if (type.kind !== 'string' || !type.number) return node;
  // The two orders agree around zero, and among generated ids, which are all of one length.
  if (/^(0(\.0+)?|\d{15,})$/.test(limit)) return asDecimal(node);
  throw misordered(label, 'numbers', 'Give the limit as decimal(limit).');
}

/** The same test by value, for a limit that reads as a number. */
export function asDecimal({ field, kind, value }: Ordering): DigitsTest {
  return { kind: 'decimal', field, comparator: kind, values: [digitsOf(value)!] };
}

function agreesOnNearbyDays(node: Ordering): boolean {
  const matches = matcher(node, 'a limit');
  const day = Date.parse((node.value as string).slice(0, 10));
  try {
    for (const time of [day - DAY, day, day + DAY])
      matches({ [node.field]: new Date(time).toJSON()?.slice(0, 10) ?? null });
    return true;
  } catch {
    return false;
  }
}

/** Databases write `2024-03-01 18:00:00`, which as text comes before every `2024-03-01T…`. */
function withEitherSeparator(node: Ordering): FilterNode {
  const [, day, time, fraction = ''] = /^(.{10})T(\d\d:\d\d:\d\d)(?:\.(\d{1,6}))?Z?$/.exec(node.value as string) ?? [];
  if (!day) return node;
  const { field, kind } = node;
  // Before, or after, every way to write that same moment.
  const tail = kind === 'lt' || kind === 'gte' ? `.${fraction}`.replace(/\.?0*$/, '') : `.${fraction.padEnd(6, '0')}~`;
  const [moment, dayEnd] = [`${day} ${time}${tail}`, `${day} 3`];
  return kind === 'lt' || kind === 'lte'
    ? allOf([
        node,
        anyOf([
          { kind: 'lt', field, value: moment },
          { kind: 'gte', field, value: dayEnd },
        ]),
      ])
    : anyOf([
        node,
        allOf([
          { kind: 'gte', field, value: moment },
          { kind: 'lt', field, value: dayEnd },
        ]),
      ]);
}

export function misordered(label: string, what: string, fix: string): AuthzError {
  return new AuthzError(
    'TYPE_MISMATCH',
    `The filter orders ${label} as text, but it holds ${what}, whose order differs. ${fix}`,
  );
}
