// A row from `on()` or a guarded client lacks what is hidden. No function may take that for an empty value.
import { Abilities, nobody, not, or } from 'nestjs-authz';
import { guarded } from 'nestjs-authz/typeorm';
import { policyAt, service } from '../authzen/support.js';
import { failure, misuse, resourceRole, subclass } from '../support/roles.js';
import { Book, libraryBed, Owner, resourceOf, Shelf } from './library.js';

const bed = libraryBed();
const deciding = (check: (row: any) => unknown) => resourceRole('Deciding', { check: (_, row) => check(row) });
const lacks = (what: string) => misuse('MISSING_FIELD', what);

/** Book 2 is lent, and stands on a shelf that user 1 can't see. Nobody may read who has a book. */
async function boot(actions = {}, options = {}) {
  await bed.query('UPDATE books SET "readerId" = 7 WHERE id = 2');
  const Books = resourceOf(Book, { read: ['id', 'title', 'shelfId', 'shelf'] }, actions);
  const Shelves = resourceOf(Shelf, { read: ['id', 'ownerId', 'code', 'parentId', 'books'] }, { read: Owner });
  const booted = await bed.boot([Books, Shelves], options);
  const { manager } = guarded(bed.source, booted.me);
  const book = await manager.findOneOrFail(Book, { where: { id: 2 }, relations: { shelf: true } });
  return { ...booted, Books, manager, book };
}

describe('a function that is given a redacted copy', () => {
  it.each<[string, (book: any) => unknown, string]>([
    ['a hidden column', (book) => Boolean(book.readerId), "'readerId', which the resource lacks"],
    ['one after an await', async (book) => (await Promise.resolve(), Boolean(book.readerId)), "'readerId'"],
    ['whether one is there', (book) => 'readerId' in book, "'readerId'"],
    ['one in a getter', (book) => !book.isLent, "'readerId'"],
    ['one in a copy of its own', (book) => Boolean({ ...book }.readerId), 'which the resource lacks'],
    ['a hidden embedded object', (book) => book.condition?.grade === 1, "'condition'"],
    ['a relation that is not there', (book) => book.tags?.length > 0, "'tags'"],
    ['a related row that is hidden', (book) => book.shelf !== null, "'shelf' of a redacted copy"],
  ])("can't read %s, also under not and for a guest", async (_, isBanned, message) => {
    const { me, authz, book } = await boot();
    const Banned = deciding(isBanned);
    for (const caller of [me, authz.for(null)]) {
      for (const rule of [Banned, not(Banned), or(nobody, not(Banned))]) {
        expect(await failure(caller.check(rule, book))).toEqual(lacks(message));
        expect(await failure(caller.filter(rule, [book]))).toEqual(lacks(message));
      }
    }
  });

  it('reads what is shown, and finds nothing under a name that is no field', async () => {
    const { me, book, rows } = await boot();
    const Theirs = deciding((row) => row.title === 'theirs' && 'id' in row && !row.extra && !row[Symbol.iterator]);
    expect(await me.check(Theirs, book)).toBe(true);
    expect(await me.filter(Theirs, await rows.getMany([1, 2]))).toEqual([{ id: 2, title: 'theirs', shelfId: 2 }]);
  });

  it('lists the fields of a copy that lacks none, unless one is a loaded relation', async () => {
    const Shelves = resourceOf(Shelf, { read: ['id', 'ownerId', 'code', 'parentId', 'parent'] });
    const { me, rows } = await bed.boot([Shelves]);
    const Mine = deciding((row) => ({ ...row }).ownerId === 1);
    expect([await me.check(Mine, await rows.get(1)), await me.check(Mine, await rows.get(2))]).toEqual([true, false]);
    const [loaded] = await guarded(bed.source, me).manager.find(Shelf, { relations: { parent: true } });
    expect(await failure(me.check(Mine, loaded))).toEqual(lacks("'parent' of a redacted copy"));
  });

  it("lifts no ban in a resource's action, which still answers by the key", async () => {
    const { me, Books, book, rows } = await boot({ update: not(deciding((row) => Boolean(row.readerId))) });
    for (const copy of [book, await rows.get(2)])
      expect(await failure(me.check(Books.can('update'), copy))).toEqual(lacks('on(…).allowed()'));
    expect(await rows.allowed('update', [1, 2])).toEqual([1]);
  });

  it('lifts no cannot() of Abilities', async () => {
    const Lending = subclass(Abilities, 'Lending', {
      define(they) {
        they.can('borrow', Book);
        they.cannot('borrow', Book, (row) => Boolean(row.readerId));
      },
    });
    const { me, book } = await boot({}, { policies: [Lending] });
    expect(await failure(me.check(Lending.can('borrow', Book), book))).toEqual(lacks("'readerId'"));
  });

  it('sends an AuthZEN service no record without a field that it judges', async () => {
    const { url, calls } = await service();
    const resource = (type, { id, readerId }) => ({ type, id: String(id), properties: { lent: !!readerId } });
    const Pdp = policyAt(url, { resource });
    const { me, book } = await boot({}, { policies: [Pdp] });
    expect([await failure(me.check(Pdp.can('borrow', 'book'), book)), calls]).toEqual([lacks("'readerId'"), []]);
  });
});
