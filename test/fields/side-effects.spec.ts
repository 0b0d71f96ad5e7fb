// Writes whose save would store another row than the new state shows. Each is judged by the table afterwards.
import { anyone, fieldRules, inherit, inheritSome, is, not, or, via, withLookup } from 'nestjs-authz';
import { lookupIn } from 'nestjs-authz/typeorm';
import { DataSource, EntitySchema } from 'typeorm';
import { failure, misuse, where } from '../support/roles.js';
import { as, refusedKeys } from './support.js';

const id = { type: Number, primary: true };
const key = { type: Number, nullable: true };
const rules = fieldRules<any>({
  write: { live: anyone, shelfId: anyone, parentId: anyone, tagIds: anyone, extras: anyone, grade: anyone },
});
const Mine = where({ ownerId: 1 });
let db: DataSource;
let authz: any;

beforeEach(async () => {
  const entities = [
    new EntitySchema<any>({ name: 'Tag', columns: { id, ownerId: key } }),
    new EntitySchema<any>({
      name: 'Shelf',
      columns: { id, ownerId: key, parentId: key },
      relations: { parent: { type: 'many-to-one', target: 'Shelf' } },
    }),
    new EntitySchema<any>({
      name: 'Book',
      columns: { id, shelfId: key, live: { type: Boolean }, grade: { ...key, update: false } },
      relations: {
        shelf: { type: 'many-to-one', target: 'Shelf', eager: true },
        tags: { type: 'many-to-many', target: 'Tag', joinTable: true },
      },
      relationIds: { tagIds: { relationName: 'tags' } },
    }),
  ];
  db = await new DataSource({ type: 'sqljs', entities, synchronize: true }).initialize();
  await db.manager.insert('Shelf', [
    { id: 1, ownerId: 1, parentId: null },
    { id: 2, ownerId: 2, parentId: null },
    { id: 3, ownerId: 9, parentId: 1 },
    { id: 4, ownerId: 9, parentId: 3 },
    { id: 5, ownerId: 9, parentId: 4 },
    { id: 6, ownerId: 9, parentId: 1 },
  ]);
  await db.manager.insert('Book', [
    { id: 1, shelfId: 2, live: false, grade: 0 },
    { id: 2, shelfId: null, live: false, grade: 0 },
  ]);
  authz = await as({ id: 1 });
});
afterEach(() => db.destroy());

async function update(table: string, id: number, requirement: any, body: object, options = {}) {
  const repository = db.getRepository<any>(table);
  const record = await repository.findOne({ where: { id }, ...options });
  const changes = await authz.authorizeUpdate(withLookup(requirement, lookupIn(repository)), record, body, rules);
  await repository.save(Object.assign(record, changes));
  return (await db.query(`SELECT * FROM ${table} WHERE id = ${id}`))[0];
}

describe('a change that TypeORM does not save', () => {
  const LiveOnlyOnMine = or(where({ live: false }), via('shelf', Mine));

  it('is an error where the rule needs it, as with a key beside an eager relation', async () => {
    expect(await failure(update('Book', 1, LiveOnlyOnMine, { shelfId: 1, live: true }))).toEqual(
      misuse('INVALID_RESOURCE', /'shelfId' may not be saved.*without that relation/),
    );
    const Graded = or(where({ live: false }), where({ grade: 5 }), via('shelf', Mine));
    expect(await failure(update('Book', 1, Graded, { grade: 5, live: true }))).toEqual(
      misuse('INVALID_RESOURCE', 'never updated'),
    );
  });

  it('is known by the name of the key where there is no lookup', async () => {
    const book = await db.manager.findOneBy<any>('Book', { id: 1 });
    const rule = or(where({ live: false }), where({ shelfId: 1 }));
    expect(await failure(authz.authorizeUpdate(rule, book, { shelfId: 1, live: true }, rules))).toEqual(
      misuse('INVALID_RESOURCE', 'may not be saved'),
    );
  });

  it('does not arise on a record that is bare, or had no related row', async () => {
    const body = { shelfId: 1, live: true };
    const stored = { shelfId: 1, live: 1 };
    expect(await update('Book', 1, LiveOnlyOnMine, body, { loadEagerRelations: false })).toMatchObject(stored);
    expect(await update('Book', 2, LiveOnlyOnMine, body)).toMatchObject(stored);
  });

  it('passes where the rule holds either way', async () => {
    expect(await update('Book', 1, LiveOnlyOnMine, { shelfId: 1 })).toMatchObject({ live: 0 });
  });
});

describe('a list of keys beside a rule on a to-many relation', () => {
  const OnlyMyTags = where({ tags: is.every({ ownerId: 1 }) });

  it('is refused if it is that of the relation', async () => {
    expect(await refusedKeys(update('Book', 1, OnlyMyTags, { tagIds: [2] }))).toEqual(['tagIds']);
    expect(await refusedKeys(update('Book', 1, not(where({ tagIds: is.has(7) })), { tagIds: [2] }))).toEqual([
      'tagIds',
    ]);
  });

  it('is an error if the schema does not know it', async () => {
    expect(await failure(update('Book', 1, where({ tags: is.count(is.lte(9)) }), { extras: [2] }))).toEqual(
      misuse('INVALID_REQUIREMENT', "can't tell whether writing 'extras'"),
    );
    expect(await failure(update('Book', 1, OnlyMyTags, { extras: [2] }))).toEqual(
      misuse('INVALID_REQUIREMENT', "can't tell whether writing 'extras'"),
    );
  });
});

describe('a move within a tree', () => {
  it('is refused under inheritSome(), whose path may come back to the record', async () => {
    expect(await refusedKeys(update('Shelf', 3, inheritSome(['parent'], Mine), { parentId: 6 }))).toEqual(['parentId']);
  });

  it.each([
    ['at any depth', inherit('parent', Mine)],
    ['with an until', inherit('parent', Mine, { until: where({ id: 99 }) })],
    ['with a depth', inherit('parent', Mine, { depth: 4 })],
  ])("is refused under the record's own descendant, %s", async (_, rule) => {
    for (const parentId of [3, 4, 5]) {
      expect(await refusedKeys(update('Shelf', 3, rule, { parentId }))).toEqual(['parentId']);
    }
    expect(await update('Shelf', 3, rule, { parentId: 6 })).toMatchObject({ parentId: 6 });
  });
});
