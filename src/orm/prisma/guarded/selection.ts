// Turns `select`, `include` and `omit` into one `select`, and copies from the result only what was asked and may be read.
import { ALL, NONE } from '../../../core/filters/filter.js';
import { keyIn } from '../../../core/resources/find-rows.js';
import { ColumnValues } from '../../../core/tables/connection.js';
import type { Row } from '../../../core/values.js';
import { columnsOf, type PrismaTable } from '../table.js';
import { join, type Where } from '../where.js';
import { columnNamed, objectOf, partsOf, unsupported } from './arguments.js';
import { conditionOf, through } from './conditions.js';
import { PAGE, pageOf, type Rows, rowsWhere } from './page.js';
import { keyOf, type Query, written } from './query.js';

export const SELECTION = ['select', 'include', 'omit'];

export interface Selection {
  /** It always has the primary key. */
  readonly select: Row;
  /** What the caller gets for each row that Prisma gave. */
  readonly show: (rows: readonly Row[]) => Promise<Row[]>;
}

/** One field of the result. */
interface Shown {
  readonly field: string;
  /** The fields whose rules must be judged on each row. */
  readonly judged: readonly string[];
  /** Its part of the `select`. */
  readonly select: Row;
  /** Its value on each row. `passes` says whether a judged field may be read there. `undefined` leaves it out. */
  values(rows: readonly Row[], passes: (field: string, index: number) => boolean): unknown[] | Promise<unknown[]>;
}

export async function selectionOf(query: Query, rows: Rows, args: Row): Promise<Selection> {
  const { table } = rows;
  const shown: Shown[] = [];
  for (const [field, given] of askedIn(query, table, args)) {
    const options = given === true ? {} : given;
    if (field === '_count') shown.push(await counts(query, rows, options));
    else if (table.relation(field)) shown.push(await relation(query, rows, field, options));
    else shown.push(...(await column(query, table, field)));
  }
  const judged = new Set(shown.flatMap((each) => each.judged));
  // A rule that is judged on the rows may read any of their columns.
  const select = keyOf(table, judged.size > 0 ? columnsOf(table) : table.key);
  for (const each of shown) Object.assign(select, each.select);

  const show = async (loaded: readonly Row[]): Promise<Row[]> => {
    const records = judged.size > 0 ? loaded.map((row) => columnsIn(table, row)) : [];
    const passes = await query.access.readableFields(table, judged, records);
    const isReadable = (field: string, index: number): boolean => !judged.has(field) || passes.get(field)![index] === 1;
    const copies = loaded.map((): Row => ({}));
    for (const each of shown) {
      (await each.values(loaded, isReadable)).forEach((value, index) => {
        if (value !== undefined) copies[index]![each.field] = value;
      });
    }
    return copies.map((copy) => query.access.mark(table, copy));
  };
  return { select, show };
}

function askedIn(query: Query, table: PrismaTable, { select, include, omit }: Row): [string, unknown][] {
  const client = query.open(table);
  if (Object.keys(client._extensions.getAllComputedFields(table.name) ?? {}).length > 0)
    throw unsupported(
      `a result extension of ${table.name}, which could show a hidden field`,
      'Guard a client without it.',
    );
  const chosen = (fields: unknown, place: string): [string, unknown][] =>
    Object.entries(objectOf(fields ?? {}, place)).filter(([, given]) => given !== false && given !== null);
  if (select !== undefined && select !== null) {
    if (include ?? omit) throw unsupported('select beside include or omit', 'Use one of them.');
    return chosen(select, 'select');
  }
  const omitted = { ...client._globalOmit?.[table.id], ...objectOf(omit ?? {}, 'omit') };
  for (const field of Object.keys(omitted)) columnNamed(table, field);
  const included = chosen(include, 'include');
  const other = included.find(([field]) => field !== '_count' && !table.relation(field));
  if (other) throw unsupported(`to include '${other[0]}', which is no relation of ${table.name}`, 'Use select.');
  return [
    ...columnsOf(table).flatMap(({ name }) => (omitted[name] ? [] : [[name, true] as [string, unknown]])),
    ...included,
  ];
}

async function column(query: Query, table: PrismaTable, field: string): Promise<Shown[]> {
  const rule = await query.access.field(table, columnNamed(table, field).name);
  const values: Shown['values'] = (rows, passes) =>
    rows.map((row, index) => (passes(field, index) ? row[field] : undefined));
  return rule === NONE ? [] : [{ field, judged: rule === ALL ? [] : [field], select: { [field]: true }, values }];
}

/** The related rows that the caller may read and that meet `given`, and the fields to judge before they are shown. */
async function follow(
  query: Query,
  { table, depth }: Rows,
  field: string,
  given: unknown,
): Promise<{ where: Where; judged: string[] }> {
  const { target } = table.relation(field)!;
  query.follow(depth);
  query.open(target);
  const readable = query.matching(target, await query.access.related(table, field));
  const where = join('AND', [await conditionOf(query, target, given, depth + 1), readable]);
  return { where, judged: (await query.access.field(table, field)) === ALL ? [] : [field] };
}

async function relation(query: Query, parents: Rows, field: string, options: unknown): Promise<Shown> {
  const { table, depth } = parents;
  const { target, many, ownsKey, links } = table.relation(field)!;
  const isRequired = ownsKey && links.every(([own]) => !own.nullable);
  const known = [...SELECTION, ...(many ? [...PAGE, 'distinct'] : isRequired ? [] : ['where'])];
  const args = partsOf(options, known, `the include of ${table.name}.${field}`);
  const { where, judged } = await follow(query, parents, field, args.where);
  const related: Rows = {
    table: target,
    depth: depth + 1,
    any: async (condition) =>
      parents.any(
        join('AND', [
          through(field, many ? 'some' : 'is', condition),
          query.matching(table, await query.showing(table, field)),
        ]),
      ),
  };
  const page = isRequired ? {} : await pageOf(query, related, where, args);
  const inner = await selectionOf(query, rowsWhere(related, where), args);
  // Prisma takes no `where` for a relation that always has a row, so its rows get a query of their own.
  const [near, far] = [links.map(([own]) => own), links.map(([, other]) => other)];
  const isApart = isRequired && where !== true;
  const loadedBy = async (rows: readonly Row[]): Promise<unknown[]> =>
    isApart
      ? query.rowsBy(
          target,
          far,
          rows.map((row) => keyIn(row, near)),
          where,
          inner.select,
        )
      : rows.map((row) => row[field]);

  const values: Shown['values'] = async (rows, passes) => {
    const loaded = (await loadedBy(rows.filter((_, index) => passes(field, index)))).values();
    const lists = rows.map((_, index) => (passes(field, index) ? ([loaded.next().value ?? []].flat() as Row[]) : []));
    const copies = (await inner.show(lists.flat())).values();
    const shown = lists.map((list) => list.map(() => copies.next().value));
    return many ? shown : shown.map(([copy = null]) => copy);
  };
  return {
    field,
    judged,
    select: isApart ? keyOf(table, near) : { [field]: { ...page, select: inner.select } },
    values,
  };
}

async function counts(query: Query, rows: Rows, options: unknown): Promise<Shown> {
  const { table } = rows;
  const { read } = query.access.rulesOf(table).resource.definition;
  const listed = [...table.fields()].filter((field) => table.relation(field)?.many && read.has(field));
  const asked =
    partsOf(options, ['select'], '_count').select ?? Object.fromEntries(listed.map((field) => [field, true]));
  const [select, judged] = [{} as Row, [] as string[]];
  for (const [field, given] of Object.entries(objectOf(asked, '_count.select'))) {
    if (given === false) continue;
    if (!table.relation(field)?.many)
      throw unsupported(`to count '${field}', which is no to-many relation of ${table.name}`, 'Leave it out.');
    const followed = await follow(
      query,
      rows,
      field,
      given === true ? {} : partsOf(given, ['where'], `_count.${field}`).where,
    );
    select[field] = { where: written(followed.where, table.relation(field)!.target) };
    judged.push(...followed.judged);
  }
  const fields = Object.keys(select);
  const values: Shown['values'] = (loaded, passes) =>
    loaded.map((row, index) =>
      Object.fromEntries(fields.map((field) => [field, passes(field, index) ? (row._count as Row)[field] : 0])),
    );
  return { field: '_count', judged, select: fields.length > 0 ? { _count: { select } } : {}, values };
}

function columnsIn(table: PrismaTable, row: Row): Row {
  const values = new ColumnValues();
  for (const { name } of columnsOf(table)) values[name] = row[name];
  return values;
}
