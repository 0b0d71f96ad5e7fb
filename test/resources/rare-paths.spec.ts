// What few applications meet: unusual keys, functions that judge unsaved rows, and tables that the boot can't see.
import {
  Abilities,
  and,
  anyone,
  AuthzService,
  fieldRules,
  is,
  nobody,
  resource,
  resourceRole,
  role,
  via,
  withLookup,
} from 'nestjs-authz';
import { guarded, lookupIn, tableOf } from 'nestjs-authz/typeorm';
import { serve, start } from '../support/apps.js';
import { failure, resourceRole as roleWith } from '../support/roles.js';
import { Book, Box, Item, libraryBed, Owner, ownShelves, resourceOf, Scan, Shelf, Tag } from './library.js';
import { route, userInHeader } from './nest/bed.js';

const bed = libraryBed();
const matching = (condition: object) => resourceRole<any>('Matching', condition);
const passing = (test: (row: any) => boolean) => roleWith('Passing', { check: (_, row) => test(row) });
const onOwnShelf = via('shelf', Owner);
const loaded = (entity: any, id: number): Promise<any> => bed.source.manager.findOneByOrFail(entity, { id });

describe('a key', () => {
  it('finds its row in any spelling that the collation takes', async () => {
    const { rows } = await bed.boot([resourceOf(Tag, { read: ['name'] }, { read: Owner })]);
    expect(await rows.get('ART')).toEqual({ name: 'art' });
    expect(await rows.allowed('read', ['Law', 'SPY', 'none', 'art', 'ART'])).toEqual(['Law', 'art', 'ART']);
    expect(await bed.refusal(() => rows.deleteMany(['ART', 'SPY']))).toEqual([404]);
    await rows.deleteMany(['ART', 'art', 'Law']);
    expect(await bed.rows('tags')).toEqual([{ name: 'spy', ownerId: 2 }]);
  });

  it('may be binary', async () => {
    const { rows } = await bed.boot([resourceOf(Scan, { read: ['ownerId'] }, { read: Owner })]);
    const [mine, theirs] = [Buffer.from('01ff', 'hex'), Buffer.from('02ff', 'hex')];
    expect(await rows.allowed('read', [theirs, mine])).toEqual([mine]);
    expect(await bed.refusal(() => rows.get(theirs))).toEqual([404]);
  });

  it('counts as its default where a create leaves it out', async () => {
    const Books = resourceOf(Book, { write: ['title'] }, { create: onOwnShelf });
    const { rows, authz } = await bed.boot([Books]);
    expect(await bed.refusal(() => rows.create({ title: 'new' }))).toEqual([403]);
    await authz
      .for({ id: 2 } as any)
      .on(Books)
      .create({ title: 'new' });
    expect((await bed.rows('books')).at(-1)).toMatchObject({ title: 'new', shelfId: 2 });
  });

  it('that the database works out must stay the one that was judged', async () => {
    const Boxes = resourceOf(Box, { write: ['label', 'slot'] }, { update: onOwnShelf });
    const { rows } = await bed.boot([Boxes, ownShelves()]);
    await rows.update(1, { label: 'maps', slot: 102 });
    expect(await bed.rows('boxes')).toEqual([{ id: 1, label: 'maps', slot: 102, shelfId: 1 }]);
    expect(await bed.refusal(() => rows.update(1, { slot: 201 }))).toEqual([403]);
    expect(await bed.refusal(() => rows.update(1, {}, { set: { shelfId: 2 } }))).toEqual([403, 'shelfId']);
  });

  it('is not incremented, which would point it at a row that was never judged', async () => {
    const { me } = await bed.boot([resourceOf(Book, { read: ['id', 'shelfId'], write: ['shelfId'] }), ownShelves()]);
    const { manager } = guarded(bed.source, me);
    expect(await bed.refusal(() => manager.increment(Book, { id: 1 }, 'shelfId', 1))).toEqual([400, 'shelfId']);
  });

  it('whose constraint is deferred makes a 409 of the commit', async () => {
    const { rows } = await bed.boot([resourceOf(Shelf)]);
    expect(await bed.refusal(() => rows.delete(2))).toEqual([409]);
  });
});

describe('a write', () => {
  it('is refused before its input is read, for a caller who could create no row', async () => {
    const { rows } = await bed.boot([resourceOf(Book, {}, { create: nobody })]);
    expect(await bed.refusal(() => rows.create('no object'))).toEqual([403]);
  });

  it('may repeat in set what onCreate gives, but not contradict it', async () => {
    const { rows } = await bed.boot([resourceOf(Book, {}, {}, { onCreate: () => ({ readerId: 1 }) })]);
    expect(await bed.refusal(() => rows.create({}, { set: { readerId: 2 } }))).toEqual([403, 'readerId']);
    await rows.create({}, { set: { readerId: '1' } });
    expect((await bed.rows('books')).at(-1)).toMatchObject({ readerId: 1 });
  });

  it('stores no way to a prototype in JSON', async () => {
    const { rows } = await bed.boot([resourceOf(Book, { write: ['details'] })]);
    const details = JSON.parse('{ "__proto__": { "isAdmin": true } }');
    expect(await bed.refusal(() => rows.update(1, { details }))).toEqual([403, 'details']);
  });

  it('does not get past delete by the column of a soft delete', async () => {
    const { rows } = await bed.boot([resourceOf(Scan, { write: ['deletedAt'] }, { delete: nobody })]);
    const changes = { deletedAt: '2020-01-01T00:00:00Z' };
    expect(await bed.refusal(() => rows.update(Buffer.from('01ff', 'hex'), changes))).toEqual([403, 'deletedAt']);
  });

  it('is judged by a comparison of two of its columns', async () => {
    const update = matching({ readerId: is.field('ownerId') });
    const { rows } = await bed.boot([resourceOf(Book, { write: ['title', 'readerId'] }, { update })]);
    await bed.query('UPDATE books SET "readerId" = 1');
    expect(await bed.refusal(() => rows.update(2, { title: 'new' }))).toEqual([403]);
    expect(await bed.refusal(() => rows.update(1, { readerId: 2 }))).toEqual([403]);
    await rows.update(1, { title: 'new' });
    expect(await bed.rows('books')).toMatchObject([{ title: 'new' }, { title: 'theirs' }]);
  });

  it('is a move if it changes any key, where create is a function', async () => {
    const create = passing((book) => book.shelfId !== 2);
    const { rows } = await bed.boot([resourceOf(Book, { write: ['shelfId'] }, { create }), resourceOf(Shelf)]);
    expect(await bed.refusal(() => rows.update(1, { shelfId: 2 }))).toEqual([403]);
    await rows.update(1, { shelfId: 3 });
    expect(await bed.rows('books')).toMatchObject([{ shelfId: 3 }, { shelfId: 2 }]);
  });

  it('is a move too where a role of create counts on an earlier one that the caller fails', async () => {
    const Staff = role('Staff', ({ user }: any) => user?.desk !== undefined);
    const AtDesk = resourceRole<any>('AtDesk', ({ user }: any) => ({ shelfId: user.desk.shelfId }));
    const Books = resourceOf(Book, { write: ['shelfId'] }, { create: and(Staff, AtDesk) });
    const { rows } = await bed.boot([Books, resourceOf(Shelf)]);
    expect(await bed.refusal(() => rows.update(1, { shelfId: 2 }))).toEqual([403]);
  });

  it.each<[string, any, unknown]>([
    ['a function', Book, (book) => book.shelfId === 2],
    ['a rule for a subclass', Item, { shelfId: 2 }],
  ])("is a move where a policy's create reads the key only by %s", async (_, type, condition) => {
    class Rules extends Abilities {
      define(they: any) {
        they.can('create', type, { ownerId: 1 });
        they.cannot('create', Book, condition);
      }
    }
    const Books = resourceOf(Book, { write: ['shelfId'] }, { create: Rules.can('create', type) });
    const { rows } = await bed.boot([Books, resourceOf(Shelf)], { policies: [Rules] });
    expect(await bed.refusal(() => rows.create({ shelfId: 2 }))).toEqual([403]);
    expect(await bed.refusal(() => rows.update(1, { shelfId: 2 }))).toEqual([403]);
    await rows.update(1, { shelfId: 3 });
    expect(await bed.rows('books')).toMatchObject([{ shelfId: 3 }, { shelfId: 2 }]);
  });
});

describe('a relation that is shown', () => {
  it("needs its own rule and its key's", async () => {
    const Books = resourceOf(Book, { read: [{ shelf: Owner, shelfId: matching({ title: 'open' }) }] });
    const { me } = await bed.boot([Books, resourceOf(Shelf, { read: ['id'] })]);
    const shown = async () =>
      me.redact(Books, await bed.source.manager.find(Book, { relations: { shelf: true }, order: { id: 'ASC' } }));
    expect(await shown()).toEqual([{}, {}]);
    await bed.query("UPDATE books SET title = 'open'");
    expect(await shown()).toEqual([{ shelfId: 1, shelf: { id: 1 } }, { shelfId: 2 }]);
  });

  it('stands for its key if that has no field', async () => {
    const Scans = resourceOf(Scan, { read: ['sides', { book: Owner }] });
    const { me } = await bed.boot([Scans, resourceOf(Book, { read: ['id'] })]);
    const scans = await bed.source.manager.find(Scan, { relations: { book: true }, order: { ownerId: 'ASC' } });
    const sides = ['front', 'back'];
    expect(await me.redact(Scans, scans)).toEqual([{ sides, book: { id: 1 } }, { sides }]);
  });
});

describe('a function that judges a new row', () => {
  const creating = async (test: (row: any) => boolean) =>
    (await bed.boot([resourceOf(Tag, { write: ['name', 'ownerId'] }, { create: passing(test) })])).rows;

  it.each<[string, (row: any) => boolean]>([
    ['spread', (row) => ({ ...row }).ownerId === 1],
    ['serialise', (row) => JSON.parse(JSON.stringify(row)).ownerId === 1],
    ['print', (row) => `${row}` === '[object Object]' && row.ownerId === 1],
    ['probe', (row) => 'ownerId' in row && !('other' in row) && row.ownerId === 1],
  ])('may %s it', async (_, test) => {
    const tags = await creating(test);
    expect(await bed.refusal(() => tags.create({ name: 'new', ownerId: 2 }))).toEqual([403]);
    await tags.create({ name: 'new', ownerId: 1 });
    expect(await bed.rows('tags')).toContainEqual({ name: 'new', ownerId: 1 });
  });

  it('sees the defaults in a copy, for which it waits until the row is saved', async () => {
    const create = passing((row) => ({ ...row }).title !== '');
    const { rows } = await bed.boot([resourceOf(Book, { write: ['title'] }, { create })]);
    expect(await bed.refusal(() => rows.create({}))).toEqual([403]);
    await rows.create({ title: 'new' });
    expect(await bed.rows('books')).toHaveLength(3);
  });
});

describe('references that read a column which only the save fills', () => {
  const booksWith = async (references: (book: any) => unknown) =>
    bed.boot([resourceOf(Book, { write: { shelfId: { references } } }), resourceOf(Shelf)]);

  it('may count on that column having a value', async () => {
    const { rows } = await booksWith((book) => (book.id.toFixed() === '0' ? anyone : Owner));
    expect(await bed.refusal(() => rows.create({ shelfId: 2 }))).toEqual([403, 'shelfId']);
    await rows.create({ shelfId: 3 });
    expect((await bed.rows('books')).at(-1)).toMatchObject({ shelfId: 3 });
  });
});

describe('a policy with a rule for a subclass', () => {
  class Rules extends Abilities {
    define(they: any) {
      they.can('manage', Item);
      they.cannot('manage', Book, { shelf: is.related({ ownerId: 2 }) });
    }
  }
  const allowed = Rules.can('change', Item);
  const boot = async (fields: object, actions: object) =>
    (await bed.boot([resourceOf(Book, fields, actions), resourceOf(Shelf)], { policies: [Rules] })).rows;

  it('has its relations looked up for a stored row', async () => {
    const rows = await boot({}, { delete: allowed });
    await bed.query('DELETE FROM scans');
    expect(await bed.refusal(() => rows.delete(2))).toEqual([403]);
    await rows.delete(1);
    expect(await bed.rows('books')).toMatchObject([{ id: 2 }]);
  });

  it('is not passed by a new row, whose class is only seen once it is saved', async () => {
    const byAction = await boot({ write: ['shelfId'] }, { create: allowed });
    expect(await bed.refusal(() => byAction.create({ shelfId: 2 }))).toEqual([403]);
    const byField = await boot({ write: ['shelfId', { title: allowed }] }, {});
    expect(await bed.refusal(() => byField.create({ shelfId: 2, title: 'new' }))).toEqual([403, 'title']);
  });
});

describe('can() with a field', () => {
  const fields = { read: ['id', { title: Owner }], write: { readerId: { when: Owner, on: ['update'] } } };

  it("adds the field's rule, and fails where the field is not listed for the action", async () => {
    const Books = resourceOf(Book, fields);
    const { me } = await bed.boot([Books]);
    const books = [await loaded(Book, 1), await loaded(Book, 2)];
    const passed = async (action: string, field: string) =>
      (await me.filter(Books.can(action, { field }), books)).map(({ id }) => id);
    expect([await passed('read', 'title'), await passed('update', 'readerId')]).toEqual([[1], [1]]);
    expect([
      await passed('read', 'readerId'),
      await passed('update', 'title'),
      await passed('create', 'readerId'),
    ]).toEqual([[], [], []]);
  });

  describe("on a tenant's table, which the boot can't describe", () => {
    async function boot() {
      const table = tableOf<any, any>(Book, { inject: 'tenants', client: (all, { user }: any) => all[user.id] });
      const Books: any = resource(table, { actions: { read: anyone }, fields } as any);
      const providers = [{ provide: 'tenants', useValue: { 1: bed.source } }];
      const { authz } = await start({ resources: [Books] }, { providers });
      return { Books, authz, me: authz.for({ id: 1 } as any) as any };
    }

    it('works as the first use', async () => {
      const { Books, authz, me } = await boot();
      const events: unknown[] = [];
      authz.decisions$.subscribe((event) => events.push(event));
      expect(await failure(me.authorize(Books.can('read', { field: 'title' }), await loaded(Book, 2)))).toMatchObject({
        status: 403,
      });
      expect(events).toMatchObject([{ outcome: 'denied', resource: { name: 'Book' }, action: 'read' }]);
    });

    it('hides the same fields as redact() does as the first use', async () => {
      const { Books, me } = await boot();
      expect(await me.redact(Books, [await loaded(Book, 1), await loaded(Book, 2)])).toEqual([
        { id: 1, title: 'mine' },
        { id: 2 },
      ]);
    });
  });
});

describe('the audit log', () => {
  it('has the key of a record that the application gave, and the first resource that was asked', async () => {
    const Books = resourceOf(Book, {}, { update: Owner });
    const { me, authz } = await bed.boot([Books]);
    const events: unknown[] = [];
    authz.decisions$.subscribe(({ outcome, resource, action }) => events.push([outcome, resource, action]));
    await me.authorize(and(Books.can('update'), Books.can('delete')), await loaded(Book, 1));
    await failure(me.authorize(Books.can('update'), 1));
    expect(events).toEqual([
      ['allowed', { name: 'Book', key: 1 }, 'update'],
      ['error', { name: 'Book', key: undefined }, 'update'],
    ]);
  });

  it('has one event for each query of a guarded client', async () => {
    const { me, authz } = await bed.boot([resourceOf(Book, { read: ['id'] }, { delete: Owner })]);
    const events: unknown[] = [];
    authz.decisions$.subscribe(({ requirement, outcome, resource, action }) =>
      events.push([requirement, outcome, resource, action]),
    );
    const { manager } = guarded(bed.source, me);
    await manager.find(Book);
    expect(await bed.refusal(() => manager.delete(Book, 2))).toEqual([403]);
    expect(events).toEqual([
      ["Book.can('read')", 'allowed', { name: 'Book' }, 'read'],
      ["Book.can('delete')", 'denied', { name: 'Book' }, 'delete'],
    ]);
  });

  it("does not make a 500 of a guest's 401 where the key comes from the user", async () => {
    const Shelves = ownShelves();
    const controllers = [route('mine', Shelves.can('read', { key: ({ user }) => user.id }))];
    const authz = { resources: [Shelves], user: userInHeader };
    const { app, statuses } = await serve({ authz, controllers, providers: bed.providers() });
    const events: unknown[] = [];
    app.get(AuthzService).decisions$.subscribe(({ outcome, resource }) => events.push([outcome, resource?.key]));
    expect([await statuses('/mine', null), await statuses('/mine', { id: 1 })]).toEqual([[401], [200]]);
    expect(events).toEqual([
      ['denied', undefined],
      ['allowed', 1],
    ]);
  });
});

it('gives a row that has come to pass the action between two queries', async () => {
  const { rows } = await bed.boot([resourceOf(Book, { read: ['ownerId'] }, { update: Owner })]);
  bed.source.subscribers.push({ afterQuery: () => bed.query('UPDATE books SET "ownerId" = 1') });
  expect(await rows.get(2, { action: 'update' })).toEqual({ ownerId: 1 });
});

describe('withLookup()', () => {
  it('leaves the relations to the resource that it stands in', async () => {
    const update = withLookup(onOwnShelf, lookupIn(bed.source.getRepository(Book)));
    const { rows } = await bed.boot([resourceOf(Book, { write: ['title'] }, { update })]);
    expect(await bed.refusal(() => rows.update(2, { title: 'new' }))).toEqual([403]);
    await rows.update(1, { title: 'new' });
    expect(await bed.rows('books')).toMatchObject([{ title: 'new' }, { title: 'theirs' }]);
  });

  it("lets an update that leaves a record's parent alone be judged by that parent", async () => {
    const { me } = await bed.boot([resourceOf(Shelf)]);
    await bed.query('UPDATE shelves SET "parentId" = 3 - id WHERE id < 3');
    const rule = withLookup(
      matching({ parent: is.related({ ownerId: 1 }) }),
      lookupIn(bed.source.getRepository(Shelf)),
    );
    const rules = fieldRules<any>({ read: { id: anyone }, write: { code: anyone } });
    const update = async (id: number) => me.authorizeUpdate(rule, await loaded(Shelf, id), { code: 'new' }, rules);
    expect(await update(2)).toEqual({ code: 'new' });
    expect(await failure(update(1))).toMatchObject({ status: 403 });
  });
});
