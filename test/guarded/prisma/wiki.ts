// A wiki in which each caller picks their own rules. Every rule is also written in SQL, which prunes the twin tables.
import { and, anyone, is, not, or, resource, resourceRole, role, via } from 'nestjs-authz';
import { tableOf } from 'nestjs-authz/prisma';
import { adapterFor } from '../../orm/subjects/prisma.js';
import type { Database } from '../../orm/support/databases.js';

const COMMON = ['id', 'level', 'ownerId', 'text'];

/** A relation is its model, and whether it is a list. */
export const MODELS: Record<
  string,
  { columns: string[]; relations: Record<string, [string, 'many' | 'optional' | 'required']> }
> = {
  Space: { columns: COMMON, relations: { pages: ['Page', 'many'] } },
  Person: { columns: COMMON, relations: { reviews: ['Page', 'many'] } },
  Tag: { columns: COMMON, relations: { pages: ['Page', 'many'] } },
  Page: {
    columns: [...COMMON, 'cost', 'secret', 'meta', 'spaceId', 'reviewerId'],
    relations: {
      space: ['Space', 'required'],
      reviewer: ['Person', 'optional'],
      notes: ['Note', 'many'],
      tags: ['Tag', 'many'],
      cover: ['Cover', 'optional'],
    },
  },
  Note: { columns: [...COMMON, 'pageId'], relations: { page: ['Page', 'required'] } },
  Cover: { columns: [...COMMON, 'pageId'], relations: { page: ['Page', 'optional'] } },
};

export const TABLES = [...Object.keys(MODELS), '_PageToTag'];
export const delegateOf = (model: string) => model[0].toLowerCase() + model.slice(1);

/** The fields that have a rule. Page.secret is not listed at all. */
export const HIDEABLE = [
  ...Object.keys(MODELS).map((model) => `${model}.text`),
  'Page.cost',
  'Page.meta',
  'Page.spaceId',
  'Page.reviewerId',
  'Page.notes',
  'Cover.pageId',
];
export const WRITES = Object.keys(MODELS).map((model) => `write ${model}`);

const Low = resourceRole<any>('Low', { level: is.lte(1) });
const Owner = resourceRole<any>('Owner', ({ user }: any) => ({ ownerId: user.id }));
type Rule = [requirement: any, sql: (user: any) => string];

const SIMPLE: Rule[] = [
  [anyone, () => '1 = 1'],
  [Low, () => 't."level" <= 1'],
  [not(Low), () => '(t."level" > 1 OR t."level" IS NULL)'],
  [or(Owner, Low), ({ id }) => `(t."ownerId" = ${id} OR t."level" <= 1)`],
  [not(Owner), ({ id }) => `(t."ownerId" <> ${id} OR t."ownerId" IS NULL)`],
  [role('Never', () => false), () => '1 = 0'],
];

const RELATED: Record<string, Rule[]> = {
  Page: [
    [via('space', Low), () => 'EXISTS (SELECT 1 FROM "Space" s WHERE s.id = t."spaceId" AND s."level" <= 1)'],
    [
      not(resourceRole<any>('Banned', ({ user }: any) => ({ notes: is.some({ ownerId: user.id, level: 0 }) }))),
      ({ id }) =>
        `NOT EXISTS (SELECT 1 FROM "Note" n WHERE n."pageId" = t.id AND n."ownerId" = ${id} AND n."level" = 0)`,
    ],
  ],
  Cover: [
    [not(via('page', Low)), () => 'NOT EXISTS (SELECT 1 FROM "Page" p WHERE p.id = t."pageId" AND p."level" <= 1)'],
  ],
};

export const rulesFor = (place: string): Rule[] => [...SIMPLE, ...(RELATED[/[A-Z]\w+/.exec(place)![0]] ?? [])];

/** The caller's `picks` say which rule holds in each place. The first, anyone, is the default. */
const picked = (place: string) =>
  or(
    ...rulesFor(place).map(([rule], index) =>
      and(
        role(`${place} ${index}`, ({ user }: any) => (user.picks[place] ?? 0) === index),
        rule,
      ),
    ),
  );

export const sqlOf = (user: any, place: string) => rulesFor(place)[user.picks[place] ?? 0][1](user);

export const RESOURCES = Object.entries(MODELS).map(([model, { columns, relations }]) => {
  const write = picked(`write ${model}`);
  const listed = [...columns, ...Object.keys(relations)].filter((field) => field !== 'secret');
  return resource(
    tableOf<any, string>('PRISMA', delegateOf(model)) as any,
    {
      actions: { read: picked(model), create: write, update: write, delete: write },
      fields: {
        read: Object.fromEntries(
          listed.map((field) => [field, HIDEABLE.includes(`${model}.${field}`) ? picked(`${model}.${field}`) : anyone]),
        ),
        write: [
          ...columns.filter((field) => field !== 'secret'),
          ...(model === 'Page' ? [{ tags: { references: picked('Tag') } }] : []),
        ],
      },
    } as any,
  );
});

export async function wikiOn(database: Database) {
  const { dialect } = database;
  const json = { postgres: 'jsonb', mysql: 'json', sqlite: 'text' }[dialect];
  const typeOf = (column: string) =>
    column === 'meta' ? json : ['text', 'secret'].includes(column) ? 'varchar(20)' : 'integer';
  const links = { Page: ['spaceLink', 'reviewerLink'], Note: ['pageLink', 'notesLink'], Cover: ['pageLink'] };
  const refers = (key: string, table: string, action: string) =>
    `, FOREIGN KEY ("${key}") REFERENCES "${table}" (id) ON DELETE ${action}`;
  const constraints = {
    Page: refers('spaceId', 'Space', 'RESTRICT') + refers('reviewerId', 'Person', 'SET NULL'),
    Note: refers('pageId', 'Page', 'CASCADE'),
    Cover: `${refers('pageId', 'Page', 'SET NULL')}, UNIQUE ("pageId")`,
  };
  for (const [model, { columns }] of Object.entries(MODELS)) {
    const list = (names: string[]) =>
      `${names.map((name) => `"${name}" ${typeOf(name)}`).join(', ')}, PRIMARY KEY (${model === 'Note' ? '"pageId", ' : ''}id)`;
    await database.query(`CREATE TABLE "${model}" (${list(columns)}${constraints[model] ?? ''})`);
    await database.query(`CREATE TABLE "Seen${model}" (${list([...columns, ...(links[model] ?? [])])})`);
  }
  const pair = '"A" integer, "B" integer, PRIMARY KEY ("A", "B")';
  await database.query(
    `CREATE TABLE "_PageToTag" (${pair}${refers('A', 'Page', 'CASCADE')}${refers('B', 'Tag', 'CASCADE')})`,
  );
  await database.query(`CREATE TABLE "_SeenPageToSeenTag" (${pair})`);
  const { PrismaClient, Prisma } = await import(`../../orm/prisma/generated/wiki-${dialect}/client/client.js`);
  return { prisma: new PrismaClient({ adapter: await adapterFor(database, 5) }), Prisma };
}

export async function fill(database: Database, data: Record<string, any[]>): Promise<void> {
  for (const table of [...TABLES].reverse()) await database.query(`DELETE FROM "${table}"`);
  for (const table of TABLES.filter((each) => data[each].length > 0)) {
    const names = Object.keys(data[table][0]);
    const marks = data[table].map(() => `(${names.map(() => '?').join(', ')})`).join(', ');
    await database.query(
      `INSERT INTO "${table}" ("${names.join('", "')}") VALUES ${marks}`,
      data[table].flatMap((row) => names.map((name) => row[name])),
    );
  }
}

export async function dump(database: Database): Promise<Record<string, any[]>> {
  const data = {};
  for (const table of TABLES)
    data[table] = await database.query(
      `SELECT * FROM "${table}" ORDER BY ${{ Note: '"pageId", id', _PageToTag: '1, 2' }[table] ?? 'id'}`,
    );
  return data;
}

/** Fills the twin tables with what this caller may read. */
export async function prune(database: Database, user: any): Promise<void> {
  for (const [model, { columns }] of Object.entries(MODELS)) {
    const shown = (column: string) =>
      column === 'secret'
        ? 'NULL'
        : HIDEABLE.includes(`${model}.${column}`)
          ? `CASE WHEN ${sqlOf(user, `${model}.${column}`)} THEN t."${column}" END`
          : `t."${column}"`;
    await database.query(`DELETE FROM "Seen${model}"`);
    await database.query(
      `INSERT INTO "Seen${model}" ("${columns.join('", "')}") SELECT ${columns.map(shown).join(', ')} FROM "${model}" t WHERE ${sqlOf(user, model)}`,
    );
  }
  const link = (table: string, column: string, key: string, target: string, also = '') =>
    database.query(
      `UPDATE "Seen${table}" SET "${column}" = "${key}" WHERE "${key}" IN (SELECT id FROM "Seen${target}")${also}`,
    );
  await link('Page', 'spaceLink', 'spaceId', 'Space');
  await link('Page', 'reviewerLink', 'reviewerId', 'Person');
  await link('Cover', 'pageLink', 'pageId', 'Page');
  await link('Note', 'pageLink', 'pageId', 'Page');
  await link(
    'Note',
    'notesLink',
    'pageId',
    'Page',
    ` AND "pageId" IN (SELECT id FROM "Page" t WHERE ${sqlOf(user, 'Page.notes')})`,
  );
  await database.query('DELETE FROM "_SeenPageToSeenTag"');
  await database.query(
    'INSERT INTO "_SeenPageToSeenTag" SELECT * FROM "_PageToTag" WHERE "A" IN (SELECT id FROM "SeenPage") AND "B" IN (SELECT id FROM "SeenTag")',
  );
}

/** Changes what this caller can't read, but nothing that a rule reads. The twin tables must be up to date. */
export async function disturb(database: Database, user: any): Promise<void> {
  const hides = (place: string) => `(CASE WHEN ${sqlOf(user, place)} THEN 1 ELSE 0 END) = 0`;
  const change = async (model: string, column: string, value: string, place: string) => {
    const rows = await database.query(`SELECT * FROM "${model}" t WHERE ${hides(model)} OR ${hides(place)}`);
    const own = rows.map(({ id, pageId }) =>
      model === 'Note' ? `(id = ${id} AND "pageId" = ${pageId})` : `id = ${id}`,
    );
    if (own.length > 0) await database.query(`UPDATE "${model}" SET "${column}" = ${value} WHERE ${own.join(' OR ')}`);
  };
  for (const model of Object.keys(MODELS))
    await change(
      model,
      'text',
      `CASE WHEN "text" IS NULL THEN 'ab' WHEN "text" = 'a' THEN NULL ELSE 'a' END`,
      `${model}.text`,
    );
  await change('Page', 'cost', 'CASE WHEN cost IS NULL THEN 1 WHEN cost = 0 THEN NULL ELSE 3 - cost END', 'Page.cost');
  await change('Page', 'meta', 'NULL', 'Page.meta');
  await change('Page', 'reviewerId', 'NULL', 'Page.reviewerId');
  await database.query(`UPDATE "Page" SET secret = CASE WHEN secret IS NULL THEN 'b' END`);
  for (const model of ['Cover', 'Tag'])
    await database.query(`DELETE FROM "${model}" WHERE id NOT IN (SELECT id FROM "Seen${model}")`);
  await database.query(
    'DELETE FROM "Note" WHERE "level" > 0 AND NOT EXISTS (SELECT 1 FROM "SeenNote" s WHERE s.id = "Note".id AND s."pageId" = "Note"."pageId")',
  );
}
