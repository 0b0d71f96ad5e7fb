// Mistakes in declaring and calling a resource. Each gets an error that names the cause and the fix.
import { Controller, Get } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import {
  anyone,
  AuthzService,
  ChecksInHandler,
  is,
  nobody,
  not,
  resource,
  resourceRole,
  Role,
  via,
  viaSome,
  withLookup,
} from 'nestjs-authz';
import { guarded, lookupIn, tableOf } from 'nestjs-authz/typeorm';
import { DataSource } from 'typeorm';
import { rootModule, serve, start } from '../support/apps.js';
import { failure, misuse, resourceRole as roleWith } from '../support/roles.js';
import { Book, libraryBed, Owner, ownShelves, resourceOf, Shelf, Tag, Title } from './library.js';

const bed = libraryBed();
const matching = (condition: object) => resourceRole<any>('Matching', condition);
const bootError = (...resources: any[]) => failure(bed.boot(resources));

describe('a mistake in the arguments', () => {
  it.each<[unknown, string]>([
    ['archive', 'is a string. Give { inject, client }.'],
    [{ inject: undefined }, "has undefined as inject. Give a provider's token."],
    [{ client: 'manager' }, 'has a string as client. Give a function from the provider to a DataSource'],
  ])('of tableOf(), %p, is refused at once', async (options, message) => {
    expect(await failure(() => tableOf(Book, options as any))).toEqual(misuse('INVALID_OPTIONS', message));
  });

  it('of resource(), an entity in place of its table, is refused at once', async () => {
    expect(await failure(() => resource(Book as any, { actions: {} }))).toEqual(
      misuse('INVALID_OPTIONS', /given the function or class Book as its table.*tableOf\(Task\)/),
    );
  });

  it.each<[unknown, string]>([
    ['title', 'was given a string as its options. Give { field } or { key }.'],
    [{ field: undefined }, 'has undefined as its field. Give a name.'],
    [{ key: 5 }, 'has a number as its key. Give the name of a parameter'],
  ])('of can(), %p, is refused at once', async (options, message) => {
    expect(await failure(() => resourceOf(Book).can('read', options))).toEqual(misuse('INVALID_OPTIONS', message));
  });

  it('of on() names a circular import only for undefined', async () => {
    const { me } = await bed.boot([resourceOf(Book)]);
    expect(await failure(() => me.on(Book))).toEqual(misuse('INVALID_OPTIONS', /Give what resource\(\) returns\.$/));
    expect(await failure(() => me.on(undefined))).toEqual(misuse('INVALID_OPTIONS', 'two files import each other'));
  });

  it.each<[string, (rows: any) => Promise<unknown>, string, string]>([
    ['an action for options', (rows) => rows.get(1, 'update'), 'INVALID_OPTIONS', 'is a string. Give an object.'],
    ['a read under create', (rows) => rows.get(1, { action: 'create' }), 'INVALID_OPTIONS', "the action 'create'"],
    [
      'an update under read',
      (rows) => rows.update(1, { title: 'new' }, { action: 'read' }),
      'INVALID_OPTIONS',
      "the action 'read'. Declare one",
    ],
    [
      'an update under delete',
      (rows) => rows.update(1, { title: 'new' }, { action: 'delete' }),
      'INVALID_OPTIONS',
      "the action 'delete'. Declare one",
    ],
    ['a list that was not awaited', (rows) => rows.deleteMany(Promise.resolve([1])), 'INVALID_RESOURCE', 'Await it.'],
    ['input that was not awaited', (rows) => rows.create(Promise.resolve({})), 'INVALID_RESOURCE', 'Await it.'],
    [
      'a set that is no object',
      (rows) => rows.create({}, { set: null }),
      'INVALID_RESULT',
      'set gave null. Give an object',
    ],
    [
      'a set of the primary key',
      (rows) => rows.update(1, {}, { set: { id: 7 } }),
      'INVALID_OPTIONS',
      "sets 'id', which is the primary key",
    ],
  ])('of a call, %s, writes nothing', async (_, call, code, message) => {
    const { rows } = await bed.boot([resourceOf(Book, { write: ['title'] })]);
    expect(await bed.failure(() => call(rows))).toEqual(misuse(code, message));
  });

  it("is the client's in set, which often comes from a URL, and the application's in onCreate", async () => {
    const { rows } = await bed.boot([resourceOf(Book, {}, {}, { onCreate: () => ({ ownerId: 'me' }) })]);
    expect(await bed.refusal(() => rows.update(1, {}, { set: { readerId: 'abc' } }))).toEqual([400, 'readerId']);
    expect(await bed.failure(() => rows.create({}))).toEqual(
      misuse('TYPE_MISMATCH', "The onCreate of Book gave a string for 'ownerId', which its column can't hold."),
    );
  });
});

describe('the boot', () => {
  it.each<[object, string]>([
    [{ actions: [] }, 'has an array as actions. Give an object.'],
    [{ onCreate: { ownerId: 1 } }, 'has an object as onCreate. Give a function'],
    [{ guests: 'yes' }, 'needs guests to be true or false.'],
    [{ actions: { read: { before: anyone, after: anyone } } }, 'leaves no new row to judge. Give one requirement.'],
    [{ fields: { read: ['title', { title: Owner }] } }, "lists 'title' twice in read. Keep one"],
    [{ fields: { read: { details: { isbn: Owner } } } }, 'has an object as read.details. Give a requirement'],
    [{ fields: { write: { title: { on: 'update' } } } }, 'needs write.title.on to be a list of actions.'],
    [{ fields: { write: { title: { on: ['read'] } } } }, "has 'read' in write.title.on, which writes no field."],
    [{ fields: { write: { title: { on: ['delete'] } } } }, "has 'delete' in write.title.on, which writes no field."],
    [{ fields: { write: ['isLent'] } }, 'which is not stored. List the columns that it comes from.'],
    [{ fields: { write: ['shelf'] } }, "which is a relation. List its key, 'shelfId'."],
    [{ fields: { write: ['condition'] } }, "holds a relation whose key can't be checked there. Move that key"],
    [
      { fields: { write: { title: { references: anyone } } } },
      "references for 'title', which is not the key of a relation",
    ],
    [{ fields: { write: ['tags'] } }, 'needs references to say which rows may be linked.'],
    [{ fields: { write: { displays: { references: anyone } } } }, 'another column than the primary key of Shelf.'],
  ])('refuses the rules of case %#', async (rules, message) => {
    expect(await bootError(resourceOf(Book, {}, {}, rules))).toEqual(misuse('INVALID_OPTIONS', message));
  });

  it('refuses a view with no primary key', async () => {
    expect(await bootError(resourceOf(Title))).toEqual(misuse('INVALID_OPTIONS', 'a table with no primary key'));
  });

  it('refuses to write, or to show the keys of, rows that another table holds', async () => {
    expect(await bootError(resourceOf(Shelf, { write: ['books'] }))).toEqual(
      misuse('INVALID_OPTIONS', 'whose key is in Book. Write those rows by their own resource'),
    );
    expect(await bootError(resourceOf(Shelf, { read: ['bookIds'] }))).toEqual(
      misuse('INVALID_OPTIONS', "would reveal hidden rows. List 'books' in its place."),
    );
  });

  it('warns of a relation that is never shown, since its key is not', async () => {
    const { logs } = await bed.boot([resourceOf(Book, { read: ['shelf'] }), ownShelves()]);
    expect(logs.warnings).toContainEqual(
      expect.stringMatching(/never shows 'shelf'.*List shelfId in the read of Book/),
    );
  });

  it('refuses to show a relation whose table has no resource', async () => {
    expect(await bootError(resourceOf(Book, { read: ['shelf'] }))).toEqual(
      misuse('NOT_REGISTERED', /Shelf has no resource.*take 'shelf' out of read/),
    );
  });

  it.each<[object, string]>([
    [{ title: 'a', ownrId: 1 }, "'ownrId', which is not a known column or relation of Book."],
    [{ readerId: is.field('ownrId') }, "'ownrId', which is not a known column or relation of Book."],
    [{ shelf: is.related({ ownrId: 1 }) }, "'ownrId', which is not a known column or relation of Shelf."],
    [{ condition: is.related({ grad: 1 }) }, "'grad', which is not a known column or relation of Book.condition."],
    [{ shelff: is.null() }, "'shelff', which is not a known column or relation of Book."],
  ])('finds the typo in the condition of case %#', async (condition, message) => {
    expect(await bootError(resourceOf(Book, {}, { update: not(matching(condition)) }))).toEqual(
      misuse('UNKNOWN_FIELD', `The resource of Book does not suit its table. The filter reads ${message}`),
    );
  });

  it('finds no mistake inside JSON, nor in a test for a missing relation or embedded object', async () => {
    const actions = {
      reprint: via('details', matching({ isbn: '1' })),
      rebind: matching({ details: is.related({ isbn: '1' }) }),
      assess: matching({ condition: is.null() }),
      shelve: matching({ shelf: is.null() }),
    };
    const { rows } = await bed.boot([resourceOf(Book, {}, actions)]);
    await bed.query('UPDATE books SET "shelfId" = NULL WHERE id = 2');
    expect(await rows.allowed('shelve', [1, 2])).toEqual([2]);
  });

  it('names the path by which a rule asks the resource of another table', async () => {
    const Shelves = ownShelves();
    const Tags = resourceOf(Tag, {}, { read: Owner });
    const atBench = via('condition', via('repair', via('bench', Tags.can('read'))));
    expect(await bootError(resourceOf(Book, {}, { read: viaSome('tags', Shelves.can('read')) }), Shelves)).toEqual(
      misuse('INVALID_RESOURCE', 'asks the resource of Shelf about Book.tags, which leads to Tag.'),
    );
    expect(await bootError(resourceOf(Book, {}, { read: atBench }), Tags)).toEqual(
      misuse('INVALID_RESOURCE', 'about Book.condition.repair.bench, which leads to Shelf.'),
    );
  });
});

describe("a table's provider", () => {
  const booksIn = (options: object): any => resource(tableOf<any>(Book, options), { actions: { read: anyone } });

  it('is named if no module provides it', async () => {
    expect(await bootError(booksIn({ inject: 'archive' }))).toEqual(
      misuse('NOT_REGISTERED', 'needs archive, but no module'),
    );
    expect(await failure(start({ resources: [booksIn({})] }))).toEqual(
      misuse('NOT_REGISTERED', 'needs DataSource, but no module'),
    );
  });

  it('must be a client, or come with a function that gives one', async () => {
    const providers = [{ provide: DataSource, useValue: { source: bed.source } }];
    expect(await failure(start({ resources: [booksIn({})] }, { providers }))).toEqual(
      misuse('INVALID_OPTIONS', /got an object from its provider.*Give tableOf\(\) a client option/),
    );
    const { rows } = await bed.boot([booksIn({ client: () => undefined })]);
    expect(await failure(rows.get(1))).toEqual(
      misuse('INVALID_OPTIONS', /got undefined from the client option.*return one/),
    );
  });
});

describe('a use', () => {
  it('may not show an embedded object whose relation is loaded', async () => {
    const Books = resourceOf(Book, { read: ['condition'] });
    const { me } = await bed.boot([Books]);
    await bed.query('UPDATE books SET "conditionRepairBenchid" = 2');
    const books = () => bed.source.manager.createQueryBuilder(Book, 'book').where({ id: 1 });
    const withBench = await books().leftJoinAndSelect('book.condition.repair.bench', 'bench').getOne();
    expect(await me.redact(Books, await books().getOne())).toMatchObject({ condition: { grade: 1 } });
    expect(await failure(me.redact(Books, withBench))).toEqual(
      misuse('INVALID_RESOURCE', "Book.condition.repair is shown whole, but has its relation 'bench' loaded"),
    );
  });

  it("may not ask a resource about the rows of another table's lookup", async () => {
    const [Shelves, Books] = [ownShelves(), resourceOf(Book, {}, { read: Owner })];
    const { me } = await bed.boot([Shelves, Books]);
    const [book, lookup] = [
      await bed.source.manager.findOneBy(Book, { id: 1 }),
      lookupIn(bed.source.getRepository(Book)),
    ];
    expect(await me.check(withLookup(via('shelf', Shelves.can('read')), lookup), book)).toBe(true);
    expect(await failure(me.check(withLookup(Shelves.can('read'), lookup), book))).toEqual(
      misuse('INVALID_RESOURCE', 'asks the resource of Shelf about Book.'),
    );
  });

  it('may not write a key whose references reads a relation', async () => {
    const references = (book: any) => (book.tags.length > 0 ? Owner : anyone);
    const { rows } = await bed.boot([resourceOf(Book, { write: { shelfId: { references } } })]);
    expect(await bed.failure(() => rows.create({ shelfId: 1 }))).toEqual(
      misuse('MISSING_FIELD', /reads the relation 'tags'.*Follow it with via/),
    );
  });

  it('may not check a record by a function that reads a relation, even a loaded one', async () => {
    const Books = resourceOf(Book, {}, { read: roleWith('OnShelf', { check: (_, book) => book.shelf !== null }) });
    const { me } = await bed.boot([Books]);
    const book = await bed.source.manager.findOne(Book, { where: { id: 1 }, relations: { shelf: true } });
    expect(await failure(me.check(Books.can('read'), book))).toEqual(
      misuse('MISSING_FIELD', "reads the relation 'shelf'"),
    );
  });

  it('may not write a key whose references reads a getter', async () => {
    const references = (book: any) => (book.isLent ? Owner : anyone);
    const { rows } = await bed.boot([resourceOf(Book, { write: { shelfId: { references } } })]);
    expect(await bed.failure(() => rows.create({ shelfId: 1 }))).toEqual(
      misuse('MISSING_FIELD', 'The references of Book.shelfId reads a field that is not stored. Read columns.'),
    );
  });

  it('may not join, on a guarded client, by a key whose rule is a function', async () => {
    const IsOwner = roleWith('IsOwner', { check: ({ user }, book) => book.ownerId === user.id });
    const { me } = await bed.boot([
      resourceOf(Shelf, { read: ['id', 'books'] }),
      resourceOf(Book, { read: ['id', { shelfId: IsOwner }] }),
    ]);
    expect(await failure(guarded(bed.source, me).manager.find(Shelf, { relations: { books: true } }))).toEqual(
      misuse('NOT_FILTERABLE', "can't filter the key of Shelf.books: its rule is a function"),
    );
  });
});

describe("a newcomer's slip", () => {
  it('of an action that is left out refuses, and is logged once', async () => {
    const Books = resource(tableOf(Book), { actions: { read: anyone, delete: nobody } });
    const { rows, logs } = await bed.boot([Books]);
    for (const write of [() => rows.create({}), () => rows.create({}), () => rows.update(1, {}), () => rows.delete(1)])
      expect(await bed.refusal(write)).toEqual([403]);
    expect(logs.warnings).toEqual(
      ['create', 'update'].map((action) => expect.stringContaining(`Book has no '${action}' in its actions`)),
    );
  });

  it('of two letters in a short name gets a suggestion', async () => {
    expect(await bootError(resourceOf(Tag, { read: ['nmae'] }))).toEqual(
      misuse('UNKNOWN_FIELD', "Did you mean 'name'?"),
    );
  });

  it('of checking a redacted copy says how to ask instead', async () => {
    const Books = resourceOf(Book, { read: ['id'] }, { update: Owner });
    const { me, rows } = await bed.boot([Books]);
    expect(await failure(me.check(Books.can('update'), await rows.get(1)))).toEqual(
      misuse('MISSING_FIELD', 'It is a copy without its hidden fields'),
    );
    expect(await me.check(Books.can('update'), await rows.get(1, { unredacted: true }))).toBe(true);
  });

  it('of a base that is not provided names the way to it', async () => {
    class Staff extends Role {
      check() {
        return true;
      }
    }
    class Manager extends Role {
      override base() {
        return Staff;
      }
      check() {
        return true;
      }
    }
    expect(await failure(bed.boot([resourceOf(Book, {}, { delete: Manager })], { roles: [Manager] }))).toEqual(
      misuse('NOT_REGISTERED', 'in actions.delete, through Manager, requires Staff'),
    );
  });

  it('of a resource that is not registered says where to add it', async () => {
    const { me } = await bed.boot([resourceOf(Tag)]);
    expect(await failure(() => guarded(bed.source, me).manager.find(Book))).toEqual(
      misuse('NOT_REGISTERED', 'AuthzModule.forFeature('),
    );
  });

  it('of guarded() without AuthzModule stops the boot', async () => {
    const providers = [{ provide: 'books', useFactory: () => bed.source.getRepository(Book) }];
    const root = rootModule({ authz: false, imports: [guarded({ module: class Books {}, providers }, AuthzService)] });
    expect(await failure(NestFactory.createApplicationContext(root, { logger: false, abortOnError: false }))).toEqual(
      misuse('MODULE_MISSING', 'import AuthzModule.forRoot()'),
    );
  });

  it('of a plain repository under @ChecksInHandler() is a 500, and the log names guarded()', async () => {
    @Controller()
    @ChecksInHandler()
    class BooksController {
      @Get() list() {
        return bed.source.manager.find(Book);
      }
    }
    const { statuses, logs } = await serve({ controllers: [BooksController] });
    expect(await statuses('/', null)).toEqual([500]);
    expect(logs.errors).toEqual([expect.stringMatching(/BooksController\.list .*guarded\(\)/)]);
  });
});
