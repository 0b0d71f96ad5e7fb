// Reads a query's arguments, which may be a client's JSON, into plain data that Prisma can give no other meaning.
import { AuthzError, didYouMean, kindOf } from '../../../core/errors.js';
import type { Filter } from '../../../core/filters/filter.js';
import { QUERY_LIMITS } from '../../../core/limits.js';
import { tooLarge } from '../../../core/resources/refused.js';
import { isDate, isList, isObject, isPlainObject, type Row } from '../../../core/values.js';
import type { PrismaColumn, PrismaTable } from '../table.js';
import { filterBehind } from '../to-prisma-where.js';

/** `Prisma.DbNull`, `Prisma.JsonNull` or `Prisma.AnyNull`. */
export class NullValue {
  constructor(readonly name: string) {}

  toJSON(): object {
    return { $type: 'Enum', value: this.name };
  }
}

/** Another column of the same row, as in `prisma.task.fields.dueAt`. */
export class FieldReference {
  constructor(
    readonly model: unknown,
    readonly name: string,
  ) {}
}

/** What `toPrismaWhere()` made. It is a rule, and so may read what the caller can't. */
export class RuleCondition {
  constructor(readonly filter: Filter) {}
}

/** A copy with no `undefined` and no `Prisma.skip`. `isStrict` is Prisma's `strictUndefinedChecks`. */
export function plainArguments(args: unknown, isStrict: boolean): unknown {
  let values = 0;
  const copy = (value: unknown, depth: number): unknown => {
    if (++values > QUERY_LIMITS.values) throw tooLarge(`holds over ${QUERY_LIMITS.values} values`);
    if (depth > QUERY_LIMITS.depth) throw tooLarge(`nests deeper than ${QUERY_LIMITS.depth} levels`);
    if (value === undefined || typeof value === 'function' || typeof value === 'symbol')
      throw unsupported(`${kindOf(value)} among its arguments`, 'Leave it out.');
    if (isList(value)) return Array.from(value, (item) => copy(item, depth + 1));
    if (!isObject(value) || isDate(value) || ArrayBuffer.isView(value)) return value;
    // It has no keys, and so would be a condition that every row meets.
    if (has(value, 'then')) throw unsupported('a promise among its arguments', 'Await it.');
    const filter = filterBehind(value);
    if (filter) return new RuleCondition(filter);
    // Prisma's own objects belong to a generated client. Each is known by a method, which no JSON can have.
    if (has(value, '_getName')) return new NullValue(String(value._getName()));
    if (has(value, '_toGraphQLInputType')) return new FieldReference(value.modelName, String(value.name));
    if (has(value, 'toFixed')) return String(value.toFixed());
    if (has(value, 'toJSON')) return copy(value.toJSON(), depth + 1);
    const entries: [string, unknown][] = [];
    for (const key in value) {
      const member = value[key];
      const isLeftOut = member === undefined ? !isStrict : isObject(member) && has(member, 'ifUndefined');
      if (!isLeftOut) entries.push([key, copy(member, depth + 1)]);
    }
    return Object.fromEntries(entries);
  };
  return args === undefined ? {} : copy(args, 1);
}

function has<Name extends string>(value: Row, method: Name): value is Row & Record<Name, () => unknown> {
  return typeof value[method] === 'function';
}

export function objectOf(value: unknown, place: string): Row {
  if (isPlainObject(value)) return value;
  throw unsupported(`${kindOf(value)} as ${place}`, 'Give an object.');
}

/** An object with none but these keys. */
export function partsOf(value: unknown, known: readonly string[], place: string): Row {
  const other = Object.keys(objectOf(value, place)).find((key) => !known.includes(key));
  if (other === undefined) return value as Row;
  throw unsupported(`'${other}' in ${place}`, `It knows ${known.join(', ')}. For more, take the plain client.`);
}

/** Prisma takes one item for a list of one. */
export function itemsOf(value: unknown): readonly unknown[] {
  return value === undefined ? [] : isList(value) ? value : [value];
}

export function columnNamed(table: PrismaTable, field: unknown): PrismaColumn {
  const column = typeof field === 'string' ? table.column(field) : undefined;
  if (column) return column;
  const name = typeof field === 'string' ? field.slice(0, 100) : kindOf(field);
  throw new AuthzError(
    'UNKNOWN_FIELD',
    `A guarded query names '${name}', which is no column of ${table.name}.${didYouMean(name, table.fields())}`,
  );
}

export function unsupported(what: string, wayRound: string): AuthzError {
  return new AuthzError('UNSUPPORTED_QUERY', `A guarded Prisma client refuses ${what}. ${wayRound}`);
}
