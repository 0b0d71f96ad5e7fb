// Entities that are related twice or must be, that share a key, and that come from the plain client.
import { anyone, is, resource, resourceRole } from 'nestjs-authz';
import { guarded, tableOf } from 'nestjs-authz/typeorm';
import {
  AfterLoad,
  Column,
  DataSource,
  Entity,
  JoinColumn,
  ManyToOne,
  OneToMany,
  OneToOne,
  PrimaryColumn,
  PrimaryGeneratedColumn,
  RelationId,
} from 'typeorm';
import { connectTypeOrm } from '../../orm/subjects/typeorm.js';
import { start } from '../../support/apps.js';
import { failure } from '../../support/roles.js';
import type { Bed } from './bed.js';

const json = (value: unknown) => JSON.parse(JSON.stringify(value));

export function orders(bed: Bed): void {
  const { dialect } = bed.engine;

  @Entity('o_person')
  class Person {
    @PrimaryGeneratedColumn() id!: number;
    @Column('varchar') name!: string;
    @Column('varchar') hash!: string;
    @ManyToOne(() => Person) mentor?: any;
    @OneToMany(() => Order, (order) => order.seller) sales?: any[];
    @OneToOne(() => Profile, (profile) => profile.person, { cascade: true }) profile?: any;
    oldHash?: string;
    greeting?: string;
    @AfterLoad() remember() {
      [this.oldHash, this.greeting] = [this.hash, `Dear ${this.name}`];
    }
  }

  @Entity('o_profile')
  class Profile {
    @PrimaryColumn('int') personId!: number;
    @Column('varchar') text!: string;
    @OneToOne(() => Person, (person) => person.profile) @JoinColumn({ name: 'personId' }) person?: any;
  }

  @Entity('o_order')
  class Order {
    @PrimaryGeneratedColumn() id!: number;
    @Column('varchar') title!: string;
    @Column(dialect === 'postgres' ? 'json' : 'simple-json', { nullable: true }) data?: unknown;
    @ManyToOne(() => Person, { nullable: false, cascade: true }) buyer?: any;
    @ManyToOne(() => Person, (person) => person.sales, { cascade: true }) seller?: any;
    @ManyToOne(() => Person) courier?: any;
    @RelationId((order: Order) => order.courier) courierRef?: number;
    @OneToMany(() => Line, (line) => line.order) lines?: any[];
  }

  @Entity('o_line')
  class Line {
    @PrimaryGeneratedColumn() id!: number;
    @ManyToOne(() => Order, (order) => order.lines, { nullable: false }) order?: any;
    @ManyToOne(() => Person) packer?: any;
  }

  let source: DataSource;
  beforeAll(async () => {
    source = await connectTypeOrm(bed.database, [Person, Profile, Order, Line], { synchronize: true });
  });
  afterAll(() => source?.destroy());

  const query = (sql: string, values?: unknown[]) => bed.database.query(sql, values);
  const Shown = resourceRole<any>('Shown', { id: is.lt(3) });
  const First = resourceRole<any>('First', { id: 1 });

  /** Person 3 and every hash are hidden. Only order 1 shows its lines and its courier's key, and only line 1 its packer. */
  async function boot() {
    await query('UPDATE o_person SET "mentorId" = NULL');
    for (const table of ['o_line', 'o_order', 'o_profile', 'o_person']) await query(`DELETE FROM ${table}`);
    await query("INSERT INTO o_person (id, name, hash) VALUES (1, 'a', 'h1'), (2, 'b', 'h2'), (3, 'c', 'h3')");
    await query(
      `INSERT INTO o_order (id, title, data, "buyerId", "sellerId", "courierId") VALUES (1, 'x', ?, 1, 1, 2), (2, 'y', NULL, 1, NULL, 2)`,
      ['{"b":1,"a":2}'],
    );
    await query('INSERT INTO o_line (id, "orderId") VALUES (1, 1), (2, 1)');
    if (dialect === 'postgres')
      for (const table of ['order', 'line']) await query(`ALTER SEQUENCE o_${table}_id_seq RESTART WITH 10`);
    const open = (entity: any, read: any[], write: any[], rule: any = anyone) =>
      resource<any, any>(tableOf<any>(entity), {
        actions: { read: rule, create: anyone, update: anyone, delete: anyone },
        fields: { read, write },
      });
    const People = open(Person, ['id', 'name', 'mentor', 'sales', 'profile'], ['name', 'hash', 'mentor'], Shown);
    const Lines = open(
      Line,
      ['id', 'order', { packer: First }],
      ['order', { packer: { references: anyone } }],
      resourceRole<any>('Early', { id: is.lt(1_000_000) }),
    );
    const resources = [
      People,
      Lines,
      open(Profile, ['personId', 'text', 'person'], ['personId', 'text']),
      open(
        Order,
        ['id', 'title', 'data', 'buyer', 'seller', { lines: First, courierRef: First }],
        ['title', 'buyer', 'seller', 'courier'],
      ),
    ];
    const { authz } = await start({ resources }, { providers: [{ provide: DataSource, useValue: source }] });
    const me = authz.for({ id: 1 } as any);
    return { db: guarded(source.manager, me), me, People, Lines };
  }
  const whole = (id: number) => source.manager.findOneByOrFail(Person, { id });

  it('gives the related entities of a save as the caller is shown them, wherever they came from', async () => {
    const { db, me, Lines } = await boot();
    const [readable, hidden] = [await whole(2), await whole(3)];
    const line = await db.save(Line, { id: 1, packer: readable });
    expect(json(line)).toEqual({ id: 1, packer: { id: 2, name: 'b' } });
    expect(await me.redact(Lines, line)).toBe(line);
    expect(readable).toEqual(await whole(2));
    expect(json(await db.save(Line, { id: 1, packer: hidden }))).toEqual({ id: 1, packer: null });
    expect(json(await db.save(Line, { id: 2, packer: readable }))).toEqual({ id: 2 });
    expect(await db.save(Order, { id: 2, courier: readable })).not.toHaveProperty('courier');
    expect(await query('SELECT "packerId" FROM o_line ORDER BY id')).toEqual([{ packerId: 3 }, { packerId: 2 }]);
  });

  it('shows no other property of a saved entity than those that a guarded find gave it', async () => {
    const { db, me, People } = await boot();
    const person = await db.save(Object.assign(await whole(1), { name: 'A' }));
    expect(json(await me.redact(People, person))).toEqual({ id: 1, name: 'A' });
    const found = Object.assign(await db.findOneByOrFail(Person, { id: 2 }), { password: 'secret' });
    expect(json(await db.save(await db.save(found)))).toEqual({ id: 2, name: 'b', greeting: 'Dear b' });
    expect(found.password).toBe('secret');
  });

  it('gives from remove() what passes through redact', async () => {
    const { db, me, People, Lines } = await boot();
    const line = await db.remove(await db.findOneByOrFail(Line, { id: 2 }));
    expect(await me.redact(Lines, line)).toBe(line);
    await query("INSERT INTO o_person (id, name, hash) VALUES (-1, 'd', 'h4')");
    const changed = Object.assign(await db.findOneByOrFail(Person, { id: -1 }), { hash: 'h4' });
    await db.remove(changed);
    expect((await failure(me.redact(People, changed))).name).toBe('AuthzError');
  });

  it('lets no copy of a row undo the change of another in the same save', async () => {
    const { db } = await boot();
    const relations = { mentor: true, sales: true };
    const [first, second] = await db.find(Order, {
      relations: { buyer: relations, seller: relations },
      order: { id: 'ASC' },
    });
    Object.assign(first.buyer, { name: 'A', mentor: { id: 2 }, sales: [...first.buyer.sales, { id: 2 }] });
    delete second.seller;
    await db.save([first, second]);
    expect(await query('SELECT name, "mentorId" FROM o_person WHERE id = 1')).toEqual([{ name: 'A', mentorId: 2 }]);
    expect(await query('SELECT "sellerId" FROM o_order')).toEqual([{ sellerId: 1 }, { sellerId: 1 }]);
  });

  it('saves a child that takes its key from its parent, and a new row whose key is null', async () => {
    const { db } = await boot();
    for (const text of ['new', 'changed']) await db.save(Person, { id: 1, profile: { text } });
    expect(await query('SELECT * FROM o_profile')).toEqual([{ personId: 1, text: 'changed' }]);
    await db.save(Line, { id: null, order: { id: 2 } } as any);
    await db.insert(Line, { id: null, order: { id: 2 } } as any);
    expect(await query('SELECT id FROM o_line WHERE "orderId" = 2')).toHaveLength(2);
  });

  it('names the way to take out a child whose key is required', async () => {
    const { db } = await boot();
    expect((await failure(db.save(Order, { id: 1, lines: [{ id: 1 }] }))).message).toMatch(/orphanedRowAction/);
    expect(await query('SELECT id FROM o_line')).toHaveLength(2);
  });

  it('shows a relation id by its own rule', async () => {
    const { db } = await boot();
    const found = await db.find(Order, { order: { id: 'ASC' }, loadRelationIds: true });
    expect(found.map(({ courierRef, courier }) => [courierRef, courier])).toEqual([
      [2, undefined],
      [undefined, undefined],
    ]);
    const keys = db.createQueryBuilder(Order, 'o').select('o.courier', 'courier').orderBy('o.id');
    expect(await keys.getRawMany()).toEqual([{ courier: 2 }, { courier: null }]);
  });

  it('shows a relation where its rule passes, though the key is not selected', async () => {
    const { db } = await boot();
    const builder = db.createQueryBuilder(Order, 'o').select('o.title').leftJoinAndSelect('o.lines', 'l');
    expect(json(await builder.orderBy('o.title').addOrderBy('l.id').getMany())).toEqual([
      { title: 'x', lines: [{ id: 1 }, { id: 2 }] },
      { title: 'y' },
    ]);
  });

  it('maps a subquery that is no entity, and groups by the key of a row that holds JSON', async () => {
    const { db } = await boot();
    const mapped = db
      .createQueryBuilder(Order, 'o')
      .leftJoinAndMapOne('o.more', (all) => all.select('l.id', 'id').from(Line, 'l'), 's', 's.id = o.id');
    expect(await mapped.getMany()).toHaveLength(2);
    // MySQL and MariaDB differ in what a key stands for.
    if (dialect === 'mysql') return;
    const counted = db.createQueryBuilder(Order, 'o').leftJoin('o.lines', 'l').addSelect('COUNT(l.id)', 'n');
    const { entities, raw } = await counted.groupBy('o.id').orderBy('o.id').getRawAndEntities();
    expect(entities.map(({ data }, index) => [JSON.stringify(data), Number(raw[index].n)])).toEqual([
      ['{"b":1,"a":2}', 2],
      ['null', 0],
    ]);
  });

  if (dialect !== 'postgres') return;

  it('locks a row beside a required one, or says how to', async () => {
    const { db } = await boot();
    const find = (client: typeof db, tables?: string[]) =>
      client.transaction((inside) =>
        inside.find(Order, { relations: { buyer: true }, lock: { mode: 'pessimistic_write', tables } }),
      );
    expect(await find(db, ['o_order'])).toHaveLength(2);
    // TypeORM 0.3 joins with LEFT, and so fails by itself.
    const expected = await find(source.manager).then(
      () => /lock\.tables/,
      () => /nullable side/,
    );
    expect((await failure(find(db))).message).toMatch(expected);
  });
}
