// Drivers read a `timestamp` in the zone of the process. `pg` writes a Date in that zone too, and leaves its type to the
// column. postgres.js sends a `timestamptz`, so PostgreSQL converts the column by the zone of the session.
import { type Expression, sql } from 'kysely';
import { inexact } from '../comparison.js';

/**
 * A date to compare with a column of PostgreSQL. `typed` is a NULL of the column's type. If the driver has given the date
 * another type, the time on the clock takes its place. None of this depends on the row, so an index still serves.
 */
export function dateInPostgres(date: Date, typed: Expression<unknown>): Expression<unknown> {
  const sent = sql`COALESCE(${typed}, ${date})`;
  const clock = (time: Date) => sql`CAST(CAST(${time.toISOString().slice(0, -1)} AS TEXT) AS TIMESTAMP)`;
  // postgres.js reads a `date` as midnight in UTC.
  const otherwise = sql`WHEN pg_typeof(CURRENT_DATE) THEN ${clock(date)} ELSE ${clock(onLocalClock(date))}`;
  return sql`CASE pg_typeof(${typed}) WHEN pg_typeof(${sent}) THEN ${sent} ${otherwise} END`;
}

/**
 * With no dialect the SQL can't make up for the driver. Outside UTC, the date then refuses a driver that asks for it in UTC.
 * `pg` and `mysql2` don't, and a log asks for its JSON.
 */
export function dateInAnyDialect(date: Date, label: string): Date {
  if (date.getTimezoneOffset() === 0) return date;
  const refuse = (): never => {
    throw inexact(label, "this driver writes a date in UTC, but reads one in local time. Pass the 'dialect' option.");
  };
  return Object.defineProperties(new Date(date), {
    toISOString: { value: refuse },
    toJSON: { value: () => date.toJSON() },
  });
}

/** The date whose time in UTC is this one's local time. Old offsets have seconds, which getTimezoneOffset() may drop. */
function onLocalClock(date: Date): Date {
  const clock = new Date(0);
  clock.setUTCFullYear(date.getFullYear(), date.getMonth(), date.getDate());
  clock.setUTCHours(date.getHours(), date.getMinutes(), date.getSeconds(), date.getMilliseconds());
  return clock;
}
