// A tree whose children point at a column that may be NULL, and that other tables reach by its primary key.
import { inherit, not, resourceRole, via, withLookup } from 'nestjs-authz';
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
