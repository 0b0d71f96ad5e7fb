// Code as services have it, for a caller who may do everything. It must give and store what the plain client does.
import { anyone, resource } from 'nestjs-authz';
import { guarded } from 'nestjs-authz/typeorm';
import { Between, Brackets, DataSource, In, IsNull, Like, Not, Raw } from 'typeorm';
import { ann, dump, SEED } from '../../resources/tracker.js';
import { start } from '../../support/apps.js';
import type { Bed } from './bed.js';

class Changes {
  title? = 'changed';
  state?: string = undefined;
}

const order = { id: 'ASC' };
const tasks = (db: any) => db.createQueryBuilder('Task', 't');
const affected = async (write: Promise<any>) => (await write).affected;
const done = async (write: Promise<unknown>) => void (await write);

const CALLS: ((db: any) => Promise<unknown>)[] = [
  (db) =>
    db.find('Task', { where: undefined, take: undefined, skip: undefined, select: undefined, cache: undefined, order }),
  (db) => db.find('Task', { where: {}, relations: { labels: false, comments: undefined }, withDeleted: false, order }),
  (db) => db.find('Task', { where: [{ id: Between(1, 2) }, { title: Like('%4'), dueAt: IsNull() }], take: '3', order }),
  (db) =>
    db.find('Task', { where: { id: Raw((alias) => `${alias} > :least`, { least: 1 }), state: Not(In([])) }, order }),
  (db) =>
    db.findAndCount('Task', {
      relations: { project: true },
      order: { project: { name: 'ASC' }, ...order },
      skip: 1,
      take: 2,
    }),
  (db) => db.find('Project', { relations: { parent: true }, select: { id: true, parent: { name: true } }, order }),
  (db) => db.findOneBy('Member', { projectId: 1, userId: '2' }),
  (db) =>
    tasks(db)
      .select('t.projectId', 'p')
      .addSelect('COUNT(*)', 'n')
      .groupBy('t.projectId')
      .having('COUNT(*) > :n', { n: 1 })
      .getRawMany(),
  (db) =>
    tasks(db)
      .where(new Brackets((all) => all.where('t.id IN (:...ids)', { ids: [1, 2] }).orWhere({ id: 4 })))
      .getCount(),
  (db) =>
    tasks(db)
      .select("REPLACE(t.title, 'task', 'job')", 'name')
      .distinct()
      .orderBy('name')
      .limit(2)
      .offset(1)
      .getRawMany(),
  (db) => tasks(db).leftJoinAndMapOne('t.home', 'Project', 'p', 'p.id = t.projectId').whereInIds([1]).getOne(),
  (db) => affected(db.update('Task', 1, new Changes())),
  (db) => affected(db.update('Task', '1', { dueAt: new Date(86_400_000), settings: { a: [1, null] }, cost: '1.25' })),
  (db) => affected(db.update('Task', { projectId: 1 }, { project: { id: 2 }, assigneeId: null })),
  (db) => affected(db.update('Task', { project: { id: 1 } }, { urgent: true })),
  (db) => affected(db.update('Member', { projectId: 1, userId: 2 }, { role: 'reader' })),
  (db) => affected(db.delete('Member', [{ projectId: 1, userId: 2 }])),
  (db) => affected(db.increment('Task', { projectId: 1 }, 'cost', 1.5)),
  (db) =>
    done(db.upsert('Member', { projectId: 1, userId: 2, role: 'admin' }, { conflictPaths: ['projectId', 'userId'] })),
  (db) => done(db.insert('Member', [])),
  (db) => done(db.save('Task', Object.assign(new Changes(), { id: 1 }))),
  (db) => done(db.save('Project', { id: 1, parent: { id: 2 } })),
  (db) => done(db.save('Member', { project: { id: 3 }, userId: 2, role: 'reader' })),
  (db) => done(db.save('Member', { project: { id: 1 }, userId: 2, role: 'reader' })),
  async (db) => done(db.remove('Member', await db.findBy('Member', { projectId: 1 }))),
];

/** Which of these reach every row, and which fail, depends on TypeORM's version. */
const EMPTY = [undefined, null, {}, [], [{}], '', { taskId: undefined }, { taskId: null }, { task: {} }];
const WITH_EMPTY_CONDITIONS = EMPTY.flatMap((where) => [
  (db: any) => db.findOneBy('Comment', where),
  (db: any) => affected(db.delete('Comment', where)),
  (db: any) => affected(db.createQueryBuilder().update('Comment').set({ body: 'x' }).where(where).execute()),
]).map(
  (call) => (db: any) =>
    Promise.resolve(db)
      .then(call)
      .catch(() => 'fails'),
);

export function ordinary(bed: Bed): void {
  it('answers, stores and fails as the plain client does', async () => {
    const resources = Object.entries(bed.entities).map(([name, entity]) => {
      const { columns, relations } = bed.source.getMetadata(entity);
      const [own, related] = [columns.filter(({ isVirtual }) => !isVirtual), relations].map((all) =>
        all.map(({ propertyName }) => propertyName),
      );
      return resource<any, any>(bed.tables[name], {
        actions: { read: anyone, create: anyone, update: anyone, delete: anyone },
        fields: { read: [...own, ...related], write: own.filter((field) => field !== 'deletedAt') },
      });
    });
    const { authz } = await start({ resources }, { providers: [{ provide: DataSource, useValue: bed.source }] });
    const { manager } = bed.source;
    for (const [index, call] of [...CALLS, ...WITH_EMPTY_CONDITIONS].entries()) {
      const outcomeOn = async (db: unknown) => {
        await bed.store.reset(SEED);
        return { index, answer: await call(db), tables: await dump(bed.store) };
      };
      expect(await outcomeOn(guarded(manager, authz.for(ann)))).toEqual(await outcomeOn(manager));
    }
  }, 120_000);
}
