// When a query has more parameters than the database takes, Prisma runs it several times, each with a part of its longest
// `in` list, and adds up the results. That is right for a list that every row must be in. Under OR it repeats rows, and
// under NOT it gives forbidden ones. The application's own conditions count too, so even a short list is not safe.
import { AuthzError } from '../../core/errors.js';
import { badInput } from '../../core/resources/refused.js';
import { isList, isPlainObject } from '../../core/values.js';
import { constant, type PrismaTable } from './table.js';
import { anyOfMany, type Condition } from './where.js';

/** Stands for an `in` until its place in the query is known. */
export class ValueList {
  constructor(
    readonly values: readonly unknown[],
    /** Whether the column holds only whole numbers, so that a run of them is a range. */
    readonly whole: boolean,
    /** Set for keys that have their rule beside them, so that no split can let a row through. */
    readonly isHint = false,
  ) {}
}

/** Marks the node of such keys. */
export const HINT = Symbol('hint');

const PARAMETER_LIMITS: Readonly<Record<string, number>> = {
  sqlite: 999,
  sqlserver: 2098,
  postgresql: 32_766,
  cockroachdb: 32_766,
  mysql: 65_535,
};

/** Up to this length, a test for each value costs the database about what `in` does. */
export const SHORT_LIST = 100;

export function parameterLimit(table: PrismaTable): number {
  return PARAMETER_LIMITS[table.provider ?? ''] ?? Infinity;
}

/** Errs on the high side: Prisma binds a JSON path, and the value there, up to four times. */
export function countParameters(written: unknown): number {
  if (!isList(written) && !isPlainObject(written)) return 1;
  const count = Object.values(written).reduce((sum: number, part) => sum + countParameters(part), 0);
  return 'path' in written ? count * 4 : count;
}

/**
 * Writes the lists of a condition so that no split can change its rows. A list that must stay whole becomes a test for
 * each value. A long one stays an `in`, beside a `notIn`, with which Prisma fails rather than splits. `isRequired` is
 * whether every row of the query must meet the condition.
 */
export function writeLists(where: Condition, table: PrismaTable, isRequired = true): Condition[] {
  const limit = parameterLimit(table);
  // Prisma overlooks the `notIn` inside an application's relation filter, so it is kept for limits that are hard to reach.
  if (limit >= PARAMETER_LIMITS.postgresql! && !table.hasUnknownColumns) {
    const writer = new ListWriter(SHORT_LIST);
    const written = writer.condition(where, isRequired);
    if (!writer.needsGuard && writer.fits(limit)) return [written];
    if (writer.parameters <= limit) return [written, constant(table, true)];
  }
  const writer = new ListWriter(Infinity);
  const written = writer.condition(where, isRequired);
  if (writer.fits(limit)) return [written];
  throw new AuthzError(
    'UNSUPPORTED_FILTER',
    `The filter of ${table.name} needs ${writer.parameters} parameters, and Prisma takes ${limit} on ${table.provider}. ` +
      'It would split a list that is under NOT, OR or is.some(), and give the wrong rows. ' +
      'Keep those values in a table, and read it with is.some() or is.related().',
  );
}

/** Where a long list stays an `in`, a query with rules in its relations must be too small for Prisma to split. */
export function assertUnsplit(args: Condition, table: PrismaTable): void {
  const limit = parameterLimit(table);
  if (limit >= PARAMETER_LIMITS.postgresql! && countParameters(args) > limit)
    throw badInput(`The query has over ${limit} values, with those of its rules.`);
}

class ListWriter {
  parameters = 0;
  /** Whether an `in` was written that must not be split. */
  needsGuard = false;
  private spelledOut = false;
  private longestSplittable = 0;

  constructor(private readonly longestSpelledOut: number) {}

  /** A condition with no list to keep whole is left for Prisma to judge. */
  fits(limit: number): boolean {
    return !this.spelledOut || this.parameters - this.longestSplittable <= limit;
  }

  /** `required` is whether each row of the result meets this condition, and in one way only. */
  condition(where: Condition, required: boolean): Condition {
    const [key, value] = Object.entries(where)[0] ?? [];
    if (key === undefined) return where;
    if (value instanceof ValueList) return this.list(key, value, required);
    if (key === 'NOT') return { NOT: this.condition(value as Condition, false) };
    if (isList(value)) {
      return { [key]: value.map((operand) => this.condition(operand as Condition, required && key === 'AND')) };
    }
    const [operator, operand] = isPlainObject(value) ? Object.entries(value)[0]! : [];
    if (operator === 'is' || operator === 'some' || operator === 'none') {
      return { [key]: { [operator]: this.condition(operand as Condition, required && operator === 'is') } };
    }
    if (value !== null) this.parameters++;
    return where;
  }

  private list(field: string, { values, whole, isHint }: ValueList, required: boolean): Condition {
    if (required || values.length > this.longestSpelledOut || (isHint && this.longestSpelledOut < Infinity)) {
      this.parameters += values.length;
      if (required) this.longestSplittable = Math.max(this.longestSplittable, values.length);
      else this.needsGuard = true;
      return { [field]: { in: [...values] } };
    }
    this.spelledOut = true;
    const runs = whole ? runsIn(values as readonly (number | bigint)[]) : values.map((value) => [value]);
    const tests = runs.map((run) => (run.length === 1 ? { equals: run[0] } : { gte: run[0], lte: run.at(-1) }));
    for (const run of runs) this.parameters += Math.min(run.length, 2);
    return anyOfMany(tests.map((test) => ({ [field]: test })));
  }
}

function runsIn(values: readonly (number | bigint)[]): (number | bigint)[][] {
  const runs: (number | bigint)[][] = [];
  for (const value of [...values].sort((a, b) => (a < b ? -1 : 1))) {
    const run = runs.at(-1);
    if (run && BigInt(run.at(-1)!) + 1n === BigInt(value)) run.push(value);
    else runs.push([value]);
  }
  return runs;
}
