// Entities as teams have them: classes with defaults, cascades, lazy relations, relation ids, transformers and hooks.
import { anyone, resource, resourceRole } from 'nestjs-authz';
import { guarded, tableOf } from 'nestjs-authz/typeorm';
import {
  AfterLoad,
  Column,
  DataSource,
  Entity,
  JoinColumn,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  OneToOne,
  PrimaryGeneratedColumn,
  RelationId,
  VersionColumn,
  VirtualColumn,
} from 'typeorm';
import { connectTypeOrm } from '../../orm/subjects/typeorm.js';
import { start } from '../../support/apps.js';
import { failure } from '../../support/roles.js';
import { type Bed, ids } from './bed.js';

const transformed: unknown[] = [];

class Size {
  @Column('int', { nullable: true }) width?: number;
}

@Entity('m_shelf')
class Shelf {
  @PrimaryGeneratedColumn() id!: number;
  @Column('int') owner!: number;
  @Column('varchar', { name: 'shelf_name' }) name!: string;
  @Column('varchar', {
    default: 'x',
    transformer: { to: (value) => value, from: (value) => (transformed.push(value), value) },
  })
  code?: string;
  @Column(() => Size) size?: Size;
  @VersionColumn({ type: 'int' }) version!: number;
  @VirtualColumn({ type: 'int', query: (alias) => `SELECT COUNT(*) FROM m_book b WHERE b.shelf_id = ${alias}.id` })
  total?: number;
  @OneToMany(() => Book, (book) => book.shelf, { cascade: true }) books!: any[];
  @RelationId((shelf: Shelf) => shelf.books) bookIds!: number[];
  @OneToOne(() => Sign, (sign) => sign.shelf, { cascade: true }) sign?: any;
}

@Entity('m_book')
class Book {
  @PrimaryGeneratedColumn() id!: number;
  @Column('int') owner!: number;
  @Column('varchar') title!: string;
  @Column('varchar', { default: 'none' }) note?: string = 'none';
  @ManyToOne(() => Shelf, (shelf) => shelf.books, { cascade: ['insert'] })
  @JoinColumn({ name: 'shelf_id' })
  shelf!: any;
  @RelationId((book: Book) => book.shelf) shelfId!: number;
  @ManyToMany(() => Tag, (tag) => tag.books, { lazy: true, cascade: true })
  @JoinTable({ name: 'm_book_tag', joinColumn: { name: 'bookId' }, inverseJoinColumn: { name: 'tagId' } })
  tags!: any;
  seen?: string;
  @AfterLoad() remember() {
    this.seen = this.note;
  }
}

@Entity('m_tag')
class Tag {
  @PrimaryGeneratedColumn() id!: number;
  @Column('int') owner!: number;
  @ManyToMany(() => Book, (book) => book.tags, { lazy: true }) books!: any;
}

@Entity('m_sign')
class Sign {
  @PrimaryGeneratedColumn() id!: number;
  @Column('int') owner!: number;
  @OneToOne(() => Shelf, (shelf) => shelf.sign) @JoinColumn() shelf!: any;
}

@Entity('m_secret')
class Secret {
  @PrimaryGeneratedColumn() id!: number;
}

const Own = resourceRole<any>('Own', ({ user }: any) => ({ owner: user.id }));
const First = resourceRole<any>('First', { id: 1 });

export function models(bed: Bed): void {
  let source: DataSource;
  beforeAll(async () => {
    source = await connectTypeOrm(bed.database, [Shelf, Book, Tag, Sign, Secret], { synchronize: true });
  });
  afterAll(() => source?.destroy());

  /** User 1 owns shelf 1, books 1, 2 and 4, and tag 1. Book 3, on that shelf, is another's, as is the shelf of book 4. */
  async function boot() {
    const { query } = bed.database;
    for (const table of ['m_book_tag', 'm_book', 'm_tag', 'm_sign', 'm_shelf']) await query(`DELETE FROM ${table}`);
    await query("INSERT INTO m_shelf (id, owner, shelf_name, version) VALUES (1, 1, 'mine', 1), (2, 2, 'theirs', 1)");
    await query(
      "INSERT INTO m_book (id, owner, title, note, shelf_id) VALUES (1, 1, 'a', 'n1', 1), (2, 1, 'b', 'n2', 1), (3, 2, 'c', 'n3', 1), (4, 1, 'd', 'n4', 2)",
    );
    await query('INSERT INTO m_tag (id, owner) VALUES (1, 1), (2, 2)');
    await query('INSERT INTO m_book_tag ("bookId", "tagId") VALUES (1, 1), (1, 2)');
    if (bed.engine.dialect === 'postgres')
      for (const table of ['shelf', 'book', 'tag']) await query(`ALTER SEQUENCE m_${table}_id_seq RESTART WITH 10`);
    const owned = (entity: any, read: any[], write: any[]) =>
      resource<any, any>(tableOf<any>(entity), {
        actions: { read: Own, create: anyone, update: Own, delete: Own },
        fields: { read: ['id', ...read], write },
        onCreate: ({ user }: any) => ({ owner: user.id }),
      });
    const Books = owned(
      Book,
      ['title', 'shelf', 'shelfId', 'tags', { note: First }],
      ['title', 'note', 'shelf', { tags: { references: Own } }],
    );
    const resources = [
      Books,
      owned(Shelf, ['name', 'size', 'version', 'total', 'books', 'sign'], ['name', 'size']),
      owned(Tag, [], []),
      owned(Sign, ['shelf'], ['shelf']),
    ];
    const { authz } = await start({ resources }, { providers: [{ provide: DataSource, useValue: source }] });
    const me = authz.for({ id: 1 } as any);
    return { db: guarded(source.manager, me), me, Books };
  }
  const shelved = async () =>
    (await bed.database.query('SELECT title, shelf_id FROM m_book ORDER BY id')).map(({ title, shelf_id }) => [
      title,
      shelf_id,
    ]);

  it.each(['join', 'query'] as const)(
    'hides columns from defaults, transformers, hooks and relation ids (%s)',
    async (relationLoadStrategy) => {
      const { db } = await boot();
      transformed.length = 0;
      const [shelf] = await db.find(Shelf, {
        relations: { books: true },
        order: { books: { id: 'ASC' } },
        relationLoadStrategy,
      });
      expect(JSON.parse(JSON.stringify({ ...shelf, total: Number(shelf.total) }))).toEqual({
        ...{ id: 1, name: 'mine', size: { width: null }, version: 1, total: 2 },
        books: [
          { id: 1, title: 'a', note: 'n1', seen: 'n1', shelfId: 1 },
          { id: 2, title: 'b', shelfId: 1 },
        ],
      });
      expect([shelf instanceof Shelf, 'note' in shelf.books[1], 'code' in shelf, 'bookIds' in shelf]).toEqual([
        true,
        false,
        false,
        false,
      ]);
      expect(transformed).toEqual([]);
      expect((await failure(db.find(Secret))).code).toBe('NOT_REGISTERED');
    },
  );

  it('loads relation ids and lazy relations as the caller', async () => {
    const { db } = await boot();
    expect((await db.findOneOrFail(Book, { where: { id: 1 }, loadRelationIds: { relations: ['shelf'] } })).shelf).toBe(
      1,
    );
    expect((await db.findOneOrFail(Shelf, { where: { id: 1 }, loadRelationIds: true })).books.sort()).toEqual([1, 2]);
    for (const book of [
      await db.findOneByOrFail(Book, { id: 1 }),
      db.create(Book, { id: 1 }),
      await db.save(Object.assign(new Book(), { id: 1 })),
    ])
      expect(ids(await book.tags)).toEqual([1]);
    expect(await db.create(Book, { id: 3 }).tags).toEqual([]);
  });

  it('refuses a lazy relation that read does not name, and redacts an entity whose lazy relation was read', async () => {
    const { db, me, Books } = await boot();
    const book = await db.findOneByOrFail(Book, { id: 1 });
    const [tag] = await book.tags;
    expect((await failure(tag.books)).code).toBe('UNKNOWN_FIELD');
    expect(await me.redact(Books, book)).toBe(book);
    book.tags = Promise.resolve([]);
    await db.save(book);
    expect(await bed.database.query('SELECT "tagId" FROM m_book_tag')).toEqual([{ tagId: 2 }]);
  });

  it('cascades a save, parents first, and orphans no hidden child', async () => {
    const { db } = await boot();
    const shelf = await db.findOneOrFail(Shelf, {
      where: { id: 1 },
      relations: { books: true, sign: true },
      order: { books: { id: 'ASC' } },
    });
    shelf.books[0].title = 'A';
    shelf.books = [shelf.books[0], db.create(Book, { title: 'e', shelf })];
    Object.assign(shelf, { name: 'ours', size: { width: 3 }, sign: new Sign() });
    await db.save(shelf);
    expect(await shelved()).toEqual([
      ['A', 1],
      ['b', null],
      ['c', 1],
      ['d', 2],
      ['e', 1],
    ]);
    expect(shelf).toMatchObject({ version: 2, size: { width: 3 }, sign: { id: expect.any(Number) } });
    await db.save(Object.assign(shelf, { sign: new Sign() }));
    expect(
      (await bed.database.query('SELECT "shelfId" FROM m_sign ORDER BY id')).map(({ shelfId }) => shelfId),
    ).toEqual([null, 1]);

    const book = Object.assign(new Book(), {
      title: 'f',
      shelf: db.create(Shelf, { name: 'new' }),
      tags: Promise.resolve([new Tag()]),
    });
    book.shelf.books = [book];
    await db.save(book);
    expect((await shelved()).at(-1)).toEqual(['f', book.shelf.id]);
    expect(await bed.database.query('SELECT "bookId" FROM m_book_tag WHERE "bookId" > 1')).toEqual([
      { bookId: book.id },
    ]);
  });

  it('takes null for no change only where the caller is shown null', async () => {
    const { db, me, Books } = await boot();
    const books = await db.find(Book, { relations: { shelf: true }, order: { id: 'ASC' } });
    books[0].shelf = null;
    await db.save(books);
    expect(await shelved()).toEqual([
      ['a', null],
      ['b', 1],
      ['c', 1],
      ['d', 2],
    ]);
    expect(await me.redact(Books, books)).toEqual(books);
  });

  it('attaches and removes no hidden child', async () => {
    const { db } = await boot();
    const before = await shelved();
    expect((await failure(db.save(Shelf, { name: 'new', books: [{ id: 3, title: 'taken' }] }))).getStatus()).toBe(403);
    expect(await shelved()).toEqual(before);
    const shelf = await db.save(Shelf, { name: 'new', books: [{ id: 2 }] });
    expect((await shelved())[1]).toEqual(['b', shelf.id]);
    await db.remove(Shelf, { id: shelf.id, books: [{ id: 2 }, { id: 3 }] } as any);
    expect(await shelved()).toEqual([
      ['a', 1],
      ['c', 1],
      ['d', 2],
    ]);
  });
}
