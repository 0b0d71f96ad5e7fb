// Trees whose keys are not plain: one that may be NULL, and one with another collation than the keys that point at it.
import { inherit, inheritSome, not, resourceRole, via, withLookup } from 'nestjs-authz';
import { applyFilter, lookupIn } from 'nestjs-authz/typeorm';
import * as orm from 'typeorm';
import { start } from '../support/apps.js';
import { connectTypeOrm } from '../orm/subjects/typeorm.js';
import { sqlJs } from '../orm/support/databases.js';

@orm.Entity('areas')
class Area {
  @orm.PrimaryColumn('int') id!: number;
  @orm.Column({ type: 'varchar', unique: true, nullable: true }) code!: string | null;
  @orm.Column('boolean') closed!: boolean;
  @orm.ManyToOne(() => Area) @orm.JoinColumn({ name: 'parentCode', referencedColumnName: 'code' }) parent!: Area | null;
}

@orm.Entity('desks')
class Desk {
  @orm.PrimaryColumn('int') id!: number;
  @orm.Column('int') areaId!: number;
  @orm.ManyToOne(() => Area) area!: Area;
}

it('counts a ban on a row of a tree that no child could point at', async () => {
  const [database, { authz }] = [await sqlJs.open(), await start()];
  const source = await connectTypeOrm(database, [Area, Desk], { synchronize: true });
  await database.query(
    `INSERT INTO areas (id, code, closed, "parentCode") VALUES (1, 'a', 1, NULL), (2, NULL, 0, 'a'), (3, NULL, 1, NULL), (4, NULL, 0, NULL)`,
  );
  await database.query('INSERT INTO desks VALUES (1, 1), (2, 2), (3, 3), (4, 4)');
  const [desks, caller] = [source.getRepository(Desk), authz.for({ id: 1 } as never)];
  const Usable = not(via<Desk>('area', inherit('parent', resourceRole<Area>('Closed', { closed: true }))));
  const looked = await caller.filter(withLookup(Usable, lookupIn(desks)), await desks.find());
  const listed = await applyFilter(desks.createQueryBuilder('desk'), await caller.where(Usable)).getMany();
  await source.destroy();
  expect([looked, listed].map((rows) => rows.map(({ id }) => id))).toEqual([[4], [4]]);
});

@orm.Entity('zones')
class Zone {
  @orm.PrimaryColumn('varchar') code!: string;
  @orm.Column('boolean') closed!: boolean;
  @orm.ManyToOne(() => Zone, 'children') parent!: Zone | null;
  @orm.OneToMany(() => Zone, 'parent') children!: Zone[];
}

@orm.Entity('seats')
class Seat {
  @orm.PrimaryColumn('int') id!: number;
  @orm.Column('varchar') zoneCode!: string;
  @orm.ManyToOne(() => Zone) zone!: Zone;
}

it.each([
  ['NOCASE', 'BINARY', '', [[4], [4], [1, 2, 3], [3]]],
  ['BINARY', 'NOCASE', ", ('A', 0, NULL)", [[2, 3, 4], [2, 3, 4], [1], [1, 2, 3]]],
])('lists as it checks in SQLite, where a %s key is pointed at by a %s one', async (own, foreign, twin, expected) => {
  const [database, { authz }] = [await sqlJs.open(), await start()];
  const source = await connectTypeOrm(database, [Zone, Seat], {});
  const pointing = `text COLLATE ${foreign} REFERENCES zones`;
  await database.query(`
    CREATE TABLE zones (code text COLLATE ${own} PRIMARY KEY, closed boolean, "parentCode" ${pointing});
    CREATE TABLE seats (id integer PRIMARY KEY, "zoneCode" ${pointing});
    INSERT INTO zones VALUES ('a', 1, NULL), ('b', 0, 'A'), ('c', 0, NULL)${twin};
    INSERT INTO seats VALUES (1, 'a'), (2, 'A'), (3, 'b'), (4, 'c')`);
  const [seats, caller] = [source.getRepository(Seat), authz.for({ id: 1 } as never)];
  const UnderClosed = inherit<Zone>('parent', resourceRole<Zone>('Closed', { closed: true }));
  const AboveB = inheritSome<Zone>('children', resourceRole<Zone>('B', { code: 'b' }));
  const [looked, listed]: Seat[][][] = [[], []];
  for (const rule of [
    not(via<Seat>('zone', UnderClosed)),
    via<Seat>('zone', not(UnderClosed)),
    via<Seat>('zone', UnderClosed),
    via<Seat>('zone', AboveB),
  ]) {
    looked.push(await caller.filter(withLookup(rule, lookupIn(seats)), await seats.find()));
    listed.push(await applyFilter(seats.createQueryBuilder('seat'), await caller.where(rule)).getMany());
  }
  await source.destroy();
  for (const found of [looked, listed]) expect(found.map((rows) => rows.map(({ id }) => id))).toEqual(expected);
});
