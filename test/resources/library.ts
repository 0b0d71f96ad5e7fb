// A library on TypeORM and sql.js, whose tables have what the tracker's lack.
import { anyone, resource, resourceRole } from 'nestjs-authz';
import { tableOf } from 'nestjs-authz/typeorm';
import * as orm from 'typeorm';
import { connectTypeOrm } from '../orm/subjects/typeorm.js';
import { type Database, sqlJs } from '../orm/support/databases.js';
import { start } from '../support/apps.js';
import { failure } from '../support/roles.js';

@orm.Entity('shelves')
export class Shelf {
  @orm.PrimaryColumn('int') id!: number;
  @orm.Column('int') ownerId!: number;
  @orm.Column('varchar', { unique: true, nullable: true }) code!: string | null;
  @orm.Column('int', { nullable: true }) parentId!: number | null;
  @orm.ManyToOne(() => Shelf) parent!: Shelf | null;
  @orm.OneToMany('Book', 'shelf') books!: object[];
  @orm.RelationId('books') bookIds!: number[];
}

@orm.Entity('tags')
export class Tag {
  @orm.PrimaryColumn('varchar', { collation: 'NOCASE' }) name!: string;
  @orm.Column('int') ownerId!: number;
}

class Repair {
  @orm.ManyToOne(() => Shelf) bench!: Shelf | null;
}

class Condition {
  @orm.Column('int', { default: 1 }) grade!: number;
  @orm.Column(() => Repair) repair!: Repair;
}

export class Item {}

@orm.Entity('books')
export class Book extends Item {
  @orm.PrimaryGeneratedColumn({ type: 'int' }) id!: number;
  @orm.Column('int', { default: 1 }) ownerId!: number;
  @orm.Column('int', { nullable: true }) readerId!: number | null;
  @orm.Column('varchar', { default: '' }) title!: string;
  @orm.Column('simple-json', { nullable: true }) details!: object | null;
  @orm.Column(() => Condition) condition!: Condition;
  @orm.Column('int', { nullable: true, default: 2 }) shelfId!: number | null;
  @orm.ManyToOne(() => Shelf, 'books', { deferrable: 'INITIALLY DEFERRED' }) shelf!: Shelf | null;
  @orm.ManyToMany(() => Tag) @orm.JoinTable({ name: 'book_tags' }) tags!: Tag[];

  @orm.ManyToMany(() => Shelf)
  @orm.JoinTable({ name: 'displays', inverseJoinColumn: { name: 'code', referencedColumnName: 'code' } })
  displays!: Shelf[];

  get isLent() {
    return this.readerId !== null;
  }
}

/** The database works out its key to a shelf. */
@orm.Entity('boxes')
export class Box {
  @orm.PrimaryColumn('int') id!: number;
  @orm.Column('varchar', { default: '' }) label!: string;
  @orm.Column('int') slot!: number;
  @orm.Column('int', { asExpression: 'slot / 100', generatedType: 'STORED' }) shelfId!: number;
  @orm.ManyToOne(() => Shelf) shelf!: Shelf;
}

@orm.Entity('scans')
export class Scan {
  @orm.PrimaryColumn('blob') hash!: Buffer;
  @orm.Column('int') ownerId!: number;
  @orm.Column('simple-array', { default: 'front,back' }) sides!: string[];
  @orm.ManyToOne(() => Book) book!: Book | null;
  @orm.DeleteDateColumn({ type: 'datetime' }) deletedAt!: Date | null;
}

@orm.ViewEntity('titles', { expression: 'SELECT title FROM books' })
export class Title {
  @orm.ViewColumn() title!: string;
}

export const Owner = resourceRole<any>('Owner', ({ user }: any) => ({ ownerId: user.id }));

/** A resource on which anyone may do what `actions` does not name. */
export const resourceOf = (entity: any, fields: object = {}, actions: object = {}, more: object = {}): any =>
  resource(tableOf<any>(entity), {
    actions: { read: anyone, create: anyone, update: anyone, delete: anyone, ...actions },
    fields,
    ...more,
  } as any);

export const ownShelves = () => resourceOf(Shelf, { read: ['id'] }, { read: Owner });

const TABLES = ['scans', 'book_tags', 'boxes', 'books', 'shelves', 'tags'];
const SEED = [
  'shelves (id, "ownerId") VALUES (1, 1), (2, 2), (3, 1)',
  `tags (name, "ownerId") VALUES ('art', 1), ('law', 1), ('spy', 2)`,
  `books (id, "ownerId", title, "shelfId") VALUES (1, 1, 'mine', 1), (2, 2, 'theirs', 2)`,
  'boxes (id, slot) VALUES (1, 101)',
  `scans (hash, "ownerId", "bookId") VALUES (x'01ff', 1, 1), (x'02ff', 2, 2)`,
];

/** User 1 owns shelves 1 and 3, and book 1. User 2 owns shelf 2 and book 2. */
export function libraryBed() {
  let database: Database;
  const dump = () => Promise.all(TABLES.map((table) => bed.rows(table)));
  const bed = {
    source: undefined! as orm.DataSource,
    query: (sql: string) => database.query(sql),
    rows: (table: string) => database.query(`SELECT * FROM ${table} ORDER BY 1`),
    providers: () => [{ provide: orm.DataSource, useValue: bed.source }],
    /** `me` is user 1, and `rows` are those of the first resource. */
    async boot(resources: any[], options: object = {}) {
      const started = await start({ resources, ...options }, { providers: bed.providers() });
      const me: any = started.authz.for({ id: 1 } as any);
      return { ...started, me, rows: me.on(resources[0]) };
    },
    /** What a call throws that must leave the database alone. */
    async failure(work: () => Promise<unknown>) {
      const before = await dump();
      const error = await failure(work);
      expect(await dump()).toEqual(before);
      return error;
    },
    /** The status of such a call, with the fields that it names. */
    async refusal(work: () => Promise<unknown>) {
      const error = await bed.failure(work);
      if (!error.getStatus) throw error;
      return [error.getStatus(), ...(error.getResponse().fields ?? [])];
    },
  };
  beforeAll(async () => {
    database = await sqlJs.open();
    bed.source = await connectTypeOrm(database, [Shelf, Tag, Book, Box, Scan, Title], { synchronize: true });
  });
  beforeEach(async () => {
    bed.source.subscribers.length = 0;
    for (const table of TABLES) await database.query(`DELETE FROM ${table}`);
    for (const rows of SEED) await database.query(`INSERT INTO ${rows}`);
  });
  afterAll(async () => {
    await bed.source.destroy();
    await database.close();
  });
  return bed;
}
