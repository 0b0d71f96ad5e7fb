import * as api from 'nestjs-authz';
import { applyFilter, lookupIn, toFindWhere } from 'nestjs-authz/typeorm';
import * as orm from 'typeorm';
import { agreedUsers } from '../../support/who-may.js';
import { connectTypeOrm } from '../subjects/typeorm.js';
import type { Database, Dialect } from '../support/databases.js';
import { allowedIds, authz, filterFor, filterOf, idsOf, matching, refusal, related, some } from '../support/rules.js';

const { inherit, is, not, via, viaSome, withLookup } = api as any;

@orm.Entity('z_people')
@orm.TableInheritance({ column: { type: 'varchar', name: 'kind' } })
class Person {
  @orm.PrimaryColumn('int') id!: number;
  @orm.ManyToOne('Task') task!: object | null;
}

@orm.ChildEntity()
class Staff extends Person {}

@orm.ChildEntity()
class Manager extends Staff {}

@orm.ChildEntity()
class Guest extends Person {}

@orm.Entity('z_projects')
class Project {
  @orm.PrimaryColumn('bigint', { transformer: { to: (id) => id?.toString(), from: (id) => id && BigInt(id) } })
  id!: bigint;
  @orm.Column('varchar') name!: string;
  @orm.DeleteDateColumn() deletedAt!: Date | null;
}

class Review {
  @orm.Column('int', { nullable: true }) stars!: number | null;
  @orm.ManyToOne(() => Person) by!: Person | null;
}

/** None of its foreign keys has a property. */
@orm.Entity('z_tasks')
class Task {
  @orm.PrimaryColumn('int') id!: number;
  @orm.ManyToOne(() => Project) project!: Project | null;
  @orm.RelationId('project') projectKey!: string;
  @orm.ManyToOne(() => Task, { lazy: true, createForeignKeyConstraints: false }) parent!: Promise<Task | null>;
  @orm.ManyToOne(() => Staff, { createForeignKeyConstraints: false }) approver!: Staff | null;
  @orm.OneToMany(() => Staff, 'task') workers!: Staff[];
  @orm.Column(() => Review) review!: Review;
}

/** Each of its columns is a foreign key. */
@orm.Entity('z_watches')
class Watch {
  @orm.PrimaryColumn('int') taskId!: number;
  @orm.PrimaryColumn('int') personId!: number;
  @orm.ManyToOne(() => Task) task!: Task;
  @orm.ManyToOne(() => Person) person!: Person;
}

export function typeOrmLookups(dialect: Dialect, database: () => Database): void {
  describe('TypeORM, on relations of every sort', () => {
    const me: any = authz.for({});
    // sql.js reads every integer as a float.
    const FIRST = dialect === 'sqlite' ? 1n : 2n ** 53n;
    let source: orm.DataSource;
    let tasks: orm.Repository<Task>;

    beforeAll(async () => {
      source = await connectTypeOrm(database(), [Person, Staff, Manager, Guest, Project, Task, Watch]);
      await source.synchronize();
      const query = (sql: string, values?: unknown[]) => database().query(sql, values);
      await query(`INSERT INTO z_projects (id, name, "deletedAt") VALUES
        (${FIRST}, 'open', NULL), (${FIRST + 1n}, 'secret', NULL), (9, 'open', '2024-01-01 00:00:00')`);
      await query(`INSERT INTO z_tasks (id, "projectId", "parentId", "approverId") VALUES
        (1, ${FIRST}, NULL, 1), (2, ${FIRST + 1n}, 1, 2), (3, 9, 2, 3), (4, NULL, NULL, NULL)`);
      await query(
        `INSERT INTO z_people (id, kind, "taskId") VALUES (1, 'Staff', 1), (2, 'Manager', 2), (3, 'Guest', 3)`,
      );
      await query('INSERT INTO z_watches ("taskId", "personId") VALUES (1, 1), (1, 2)');
      tasks = source.getRepository(Task);
      await tasks.update(2, { review: { stars: 5, by: { id: 1 } } });
    });
    afterAll(() => source.destroy());

    const order = { id: 'ASC' } as const;
    const open = via('project', matching({ name: 'open' }));
    const passes = (rule: unknown, record: object, lookup = lookupIn(tasks)) =>
      me.check(withLookup(rule, lookup), record);
    const kept = async (rule: unknown, lookup = lookupIn(tasks)) =>
      idsOf(await me.filter(withLookup(rule, lookup), await tasks.find({ order })));

    it('tells whoMay by the stored key, and through an embedded object', async () => {
      const users = [1, 2, 3].map((id) => ({ id }));
      const Me = (api as any).resourceRole('Me', ({ user }: any) => ({ id: user.id }));
      const record = await tasks.findOneByOrFail({ id: 2 });
      const who = (rule: unknown) => agreedUsers(authz, withLookup(rule, lookupIn(tasks)), record, users);
      expect(await who(via('approver', Me))).toEqual([{ id: 2 }]);
      expect(await who(via('parent', viaSome('workers', Me)))).toEqual([{ id: 1 }]);
      expect(await who(via('review', via('by', Me)))).toEqual([{ id: 1 }]);
    });

    it.each([
      ['join', [1, 2, 3], [1]],
      ['query', [1, 2], [1, 2]],
    ] as const)(
      'counts child entities as the %s strategy loads them',
      async (relationLoadStrategy, approved, staffed) => {
        const rows = await tasks.find({ relations: { approver: true, workers: true }, order, relationLoadStrategy });
        for (const [condition, ids] of [
          [{ approver: is.not(is.null()) }, approved],
          [{ workers: some({ id: is.gt(0) }) }, staffed],
        ] as const) {
          const filter = await filterFor(condition);
          expect(await allowedIds(matching(condition), {}, rows)).toEqual(ids);
          expect(
            idsOf(await tasks.find({ where: toFindWhere(filter, tasks, { relationLoadStrategy }), order })),
          ).toEqual(ids);
          const builder = tasks.createQueryBuilder('task').setFindOptions({ relationLoadStrategy, order });
          expect(idsOf(await applyFilter(builder, filter).getMany())).toEqual(ids);
        }
      },
    );

    it('says that a @RelationId is not stored', async () => {
      const filter = await filterFor({ projectKey: '1' });
      expect(() => toFindWhere(filter, tasks)).toThrow(refusal('UNKNOWN_FIELD', '@RelationId.*project: is.related'));
    });

    it('keeps the filter in a delete whose own condition names the relation of a key', async () => {
      const watches = source.getRepository(Watch);
      await watches.delete(toFindWhere(await filterFor({ personId: 2 }), watches, { where: { task: { id: 1 } } }));
      expect(await watches.find()).toEqual([{ taskId: 1, personId: 1 }]);
    });

    it('finds a foreign key that has no property in the stored row', async () => {
      expect(await kept(open)).toEqual([1]);
      expect(await kept(not(open))).toEqual([2, 3, 4]);
      expect(await kept(open, lookupIn(tasks, { withDeleted: true }))).toEqual([1, 3]);
      expect(await passes(open, { id: 1 })).toBe(true);
      expect(await kept(inherit('parent', open))).toEqual([1, 2, 3]);
      expect(await passes(inherit('parent', open), { id: 3 })).toBe(true);
    });

    it("prefers the related object's key to the stored row", async () => {
      expect(await passes(open, { id: 1, project: { id: FIRST + 1n, name: 'open' } })).toBe(false);
      expect(await passes(open, { id: 1, project: null })).toBe(false);
      const unsaved = [FIRST, FIRST + 1n].map((id) => tasks.create({ project: { id } }));
      expect(await me.filter(withLookup(open, lookupIn(tasks)), unsaved)).toEqual([unsaved[0]]);
    });

    it.each<[string, object, unknown, string]>([
      ['no key at all', {}, open, 'MISSING_FIELD'],
      ['a new related object', { id: 1, project: { name: 'open' } }, open, 'MISSING_FIELD'],
      ['an id in place of the related object', { id: 1, project: 9 }, open, 'TYPE_MISMATCH'],
      ['a key that the database would round', { id: 1.4 }, open, 'TYPE_MISMATCH'],
      ['a key that JavaScript has rounded', { id: 2 ** 53 }, open, 'TYPE_MISMATCH'],
      ['a key that the database would convert', { id: '1x' }, open, 'TYPE_MISMATCH'],
      ['no key for a to-many relation', {}, viaSome('workers', matching({ id: 1 })), 'MISSING_FIELD'],
    ])('fails on %s', async (_, record, rule, code) => {
      await expect(passes(not(rule), record)).rejects.toEqual(refusal(code, 'Task'));
    });

    it('looks up a lazy relation without loading it, and sees one that was set', async () => {
      const underFirst = via('parent', matching({ id: 1 }));
      const task = await tasks.findOneByOrFail({ id: 3 });
      expect(await passes(underFirst, task)).toBe(false);
      expect(Object.keys(task)).not.toContain('__parent__');
      task.parent = Promise.resolve({ id: 1 } as Task);
      await task.parent;
      expect(await passes(underFirst, task)).toBe(true);
    });

    it('looks up a relation inside an embedded object, whose columns it judges on the record', async () => {
      const rule = matching({ review: related({ stars: 5, by: related({ id: 1 }) }) });
      expect(idsOf(await tasks.findBy(toFindWhere(await filterOf(rule), tasks)))).toEqual([2]);
      expect(await kept(rule)).toEqual([2]);
      expect(await passes(rule, { id: 2, review: { stars: 4 } })).toBe(false);
    });

    it('joins the current transaction', async () => {
      let current = source.manager;
      const lookup = lookupIn(() => current.getRepository(Task));
      const undone = source.transaction(async (manager) => {
        current = manager;
        await manager.query(`UPDATE z_tasks SET ${source.driver.escape('projectId')} = ${FIRST} WHERE id = 4`);
        throw new Error(`allowed: ${await passes(open, { id: 4 }, lookup)}`);
      });
      await expect(undone).rejects.toThrow('allowed: true');
      current = source.manager;
      expect(await passes(open, { id: 4 }, lookup)).toBe(false);
    });

    it('fails when the query does, or when no row comes back', async () => {
      await database().query('ALTER TABLE z_projects RENAME TO z_gone');
      await expect(passes(not(open), { id: 1 })).rejects.toThrow('z_projects');
      await database().query('ALTER TABLE z_gone RENAME TO z_projects');
      const mute = Object.create(tasks, {
        manager: { value: Object.create(tasks.manager, { query: { value: async () => [] } }) },
      });
      await expect(kept(not(open), lookupIn(mute))).rejects.toEqual(refusal('INVALID_RESULT', 'did not get the rows'));
    });

    it('says what lookupIn() takes', async () => {
      const error = refusal('INVALID_OPTIONS', 'Give the repository');
      for (const given of [undefined, source, source.manager]) expect(() => lookupIn(given as never)).toThrow(error);
      await expect(
        passes(
          open,
          { id: 1 },
          lookupIn(() => undefined as never),
        ),
      ).rejects.toEqual(error);
    });

    if (dialect === 'mysql') {
      it("cuts no tree short at the server's limit on recursion: only a list on MariaDB fails, and names it", async () => {
        const rule = inherit('parent', matching({ id: 1 }));
        const isMariadb = database().flavor === 'mariadb';
        const setting = isMariadb ? 'max_recursive_iterations' : 'cte_max_recursion_depth';
        const chain = Array.from({ length: 31 }, (_, index) => `(${10 + index}, ${index === 0 ? 3 : 9 + index})`);
        const runner = source.createQueryRunner();
        const limited = runner.manager.getRepository(Task);
        try {
          await runner.query(`INSERT INTO z_tasks (id, parentId) VALUES ${chain.join()}`);
          await runner.query(`SET ${setting} = 20`);
          expect(await limited.countBy(toFindWhere(await filterOf(rule), limited))).toBe(34);
          await runner.query(`SET ${setting} = 5`);
          for (const [each, count] of [
            [rule, 34],
            [not(rule), (await limited.count()) - 34],
          ]) {
            const counted = limited.countBy(toFindWhere(await filterOf(each), limited));
            if (isMariadb) await expect(counted).rejects.toThrow(setting);
            else expect(await counted).toBe(count);
          }
          expect(await passes(rule, { id: 40 }, lookupIn(limited))).toBe(true);
        } finally {
          await runner.query(`SET ${setting} = DEFAULT`);
          await runner.query('DELETE FROM z_tasks WHERE id >= 10');
          await runner.release();
        }
      });
    }
  });
}
