import { is, not, resourceRole, role, via, withLookup } from 'nestjs-authz';
import { applyFilter, guarded, lookupIn, toFindWhere } from 'nestjs-authz/typeorm';
import { EntityNotFoundError, ILike, In, IsNull, Like, Not, NotBrackets, QueryFailedError } from 'typeorm';
import { Assignee, Finance } from '../../resources/rules.js';
import { ann, bob, cid } from '../../resources/tracker.js';
import { closing } from '../../support/apps.js';
import { failure, resourceRole as classRole } from '../../support/roles.js';
import { type Bed, ids, reading } from './bed.js';

const withCost = (rule: unknown) => (rules: any) => ({
  ...rules,
  fields: { ...rules.fields, read: [...rules.fields.read.slice(0, -1), { cost: rule }] },
});

export function reads(bed: Bed): void {
  it("counts the caller's rows before a list, unless the query gives a key itself", async () => {
    const db = (await bed.boot()).as(bob);
    let sent = 0;
    bed.source.subscribers.push({ beforeQuery: () => void sent++ });
    const answers: unknown[] = [];
    for (const where of [{}, { title: 'task 2' }, { projectId: 1 }, { id: In([2, 3]) }]) {
      sent = 0;
      answers.push([ids(await db.find('Task', { where })), sent]);
    }
    bed.source.subscribers.pop();
    expect(answers).toEqual([
      [[1, 2, 4], 2],
      [[2], 2],
      [[1, 2], 1],
      [[2], 1],
    ]);
  });

  it('gives a hidden row the answer of a missing one, and a guest no rows', async () => {
    const { as } = await bed.boot();
    expect(await as(bob).findOneBy('Task', { id: 3 })).toBeNull();
    expect(await failure(as(bob).findOneByOrFail('Task', { id: 3 }))).toBeInstanceOf(EntityNotFoundError);
    expect(await as(null).findAndCount('Task', { relations: { labels: true } })).toEqual([[], 0]);
    expect(await failure(as(bob).createQueryBuilder('Task', 't').where('nonsense = 1').getMany())).toBeInstanceOf(
      QueryFailedError,
    );
  });

  it('fails with no caller, and inside a rule', async () => {
    const { authz, as } = await bed.boot();
    expect((await failure(guarded(bed.source, authz).manager.find('Task'))).code).toBe('NO_CALLER');
    const error = await failure(authz.for(ann).check(role('Unbanned', async () => !(await as(ann).exists('Member')))));
    expect((error.cause ?? error).message).toMatch(/through a guarded client/);
  });

  it('leaves a field out on the rows where it is hidden, where it is NULL to conditions and raw results', async () => {
    const db = (await bed.boot(withCost(Assignee))).as(bob);
    for (const options of [{}, { relations: { comments: true }, take: 3 }, { select: { id: true, cost: true } }]) {
      const tasks = await db.find('Task', { ...options, order: { id: 'ASC' } });
      expect(tasks.map((task) => ['cost', 'deletedAt', 'project'].filter((field) => field in task))).toEqual([
        ['cost'],
        [],
        [],
      ]);
    }
    expect(ids(await db.findBy('Task', { cost: IsNull() }))).toEqual([2, 4]);
    const { raw } = await db
      .createQueryBuilder('Task', 't')
      .select(['t.id', 't.cost'])
      .where('t.id = 2')
      .getRawAndEntities();
    expect(raw).toEqual([{ t_id: 2, t_cost: null }]);
    expect(await db.sum('Task', 'cost')).toBe(10);
  });

  it('refuses a field whose rule is a function only where a query reads it', async () => {
    const db = (await bed.boot(withCost(classRole('Odd', { check: (_, task) => task.id % 2 === 1 })))).as(bob);
    expect(ids(await db.find('Task', { select: { id: true } }))).toEqual([1, 2, 4]);
    expect((await failure(db.find('Task'))).code).toBe('NOT_FILTERABLE');
  });

  it('refuses a relation whose rule is a function, which it could only show as empty', async () => {
    const labels = classRole('Odd', { check: (_, task) => task.id % 2 === 1 });
    const db = (await bed.boot((rules) => ({ ...rules, fields: { ...rules.fields, read: ['id', { labels }] } }))).as(
      bob,
    );
    expect(ids(await db.find('Task'))).toEqual([1, 2, 4]);
    expect(await bed.refusal(() => db.find('Task', { relations: { labels: true } }))).toEqual(['NOT_FILTERABLE']);
    expect(await bed.refusal(() => db.save('Task', { id: 1, labels: [{ id: 'idea' }] }))).toEqual(['NOT_FILTERABLE']);
  });

  it.each(['join', 'query'])(
    'shows a hidden to-one row as null, and a relation only where its rule passes (%s)',
    async (relationLoadStrategy) => {
      await bed.database.query('UPDATE "r_tasks" SET "assigneeId" = 2 WHERE id = 3');
      const { as } = await bed.boot((rules) => ({
        ...rules,
        fields: { read: ['id', 'projectId', 'project', { labels: Assignee, comments: Finance }] },
      }));
      const tasks = await as(bob).find('Task', {
        relations: { labels: true, comments: true },
        where: { id: In([1, 2, 3]) },
        order: { id: 'ASC' },
        relationLoadStrategy,
      });
      expect(tasks).toStrictEqual([
        {
          id: 1,
          projectId: 1,
          project: expect.objectContaining({ name: 'Web' }),
          labels: [{ id: 'bug', orgId: 1, name: 'Bug' }],
        },
        { id: 2, projectId: 1, project: expect.objectContaining({ name: 'Web' }) },
        { id: 3, projectId: 3, project: null, labels: [] },
      ]);
      expect(await as(bob).countBy('Task', { comments: { body: 'first' } })).toBe(0);
    },
  );

  it('refuses a relation that read does not name', async () => {
    const db = (await bed.boot()).as(ann);
    const queries = [
      () => db.find('Task', { relations: { project: true } }),
      () => db.find('Project', { relations: { members: true }, relationLoadStrategy: 'query' }),
      () => db.countBy('Project', { members: { userId: 2 } }),
      () => db.createQueryBuilder('Task', 't').innerJoin('t.project', 'p').getCount(),
    ];
    for (const query of queries) expect((await failure(query)).code).toBe('UNKNOWN_FIELD');
  });

  it('filters each table that SQL text names, or refuses the text', async () => {
    const db = (await bed.boot()).as(bob);
    const schema = { postgres: 'public.', mysql: `${bed.source.driver.database}.`, sqlite: '' }[bed.engine.dialect];
    const scalar = async (sql: string) =>
      (await db.createQueryBuilder('Task', 't').select(`(${sql})`, 'n').getRawOne()).n;
    const counts = [
      'SELECT COUNT(*) FROM r_tasks',
      `SELECT COUNT(r_tasks.id) FROM ${schema}r_tasks WHERE cost IS NULL`,
      'SELECT COUNT(*) FROM r_orgs o, r_tasks AS x',
      'SELECT COUNT(*) FROM (r_orgs o JOIN r_tasks x ON 1 = 1)',
      'SELECT COUNT(*) FROM r_orgs o JOIN r_orgs p ON o.id = p.id, R_TASKS',
      "SELECT COUNT(*) FROM/* a */r_tasks WHERE title <> 'FROM secrets'",
      'WITH x AS (SELECT id FROM r_tasks), y AS (SELECT id FROM x) SELECT COUNT(*) FROM y',
    ];
    for (const sql of counts) expect([sql, Number(await scalar(sql))]).toEqual([sql, 3]);
    const refused = [
      'SELECT 1 FROM secrets',
      'SELECT 1 FROM other.r_tasks',
      'SELECT 1 FROM r_orgs, secrets',
      'WITH secrets AS (SELECT 1 FROM secrets) SELECT 1 FROM secrets',
      'WITH r_members AS (SELECT 1) SELECT 1',
      'TABLE r_tasks',
      "SELECT 1 FROM 'r_tasks'",
      'SELECT 1 FROM tasks_of(1)',
      'SELECT 1.FROM r_tasks',
      'SELECT 1 /*! FROM r_tasks */',
      'SELECT 1 -- a\n',
      'SELECT $$a$$',
      "SELECT table_to_xml('r_tasks', true, true, '')",
      'SELECT 1 FROM r_orgs o JOIN r_orgs p ON o.select = 1, r_tasks',
      'SELECT 1; DELETE FROM r_tasks',
      bed.engine.dialect === 'postgres' ? 'SELECT $1' : 'SELECT ?',
      bed.engine.dialect === 'sqlite' ? "SELECT (1, 'spy') IN r_taskLabels" : "SELECT 'a\\' FROM r_tasks '",
    ];
    for (const sql of refused) expect([sql, (await failure(scalar(sql))).name]).toEqual([sql, 'AuthzError']);
  });

  it("keeps users' text as text", async () => {
    const db = (await bed.boot()).as({ id: 2, orgId: 1 });
    for (const title of ["' OR 1=1 --", '\\', '? $1 :authz_1', '") FROM r_tasks'])
      expect(ids(await db.findBy('Task', { title: Not(title) }))).toEqual([1, 2, 4]);
    expect((await failure(() => db.find('Task', { comment: '**// SELECT 1 /* ' }))).code).toBe('UNSUPPORTED_QUERY');
  });

  it('judges a leftover filter, a lookup and a resource on the real tables', async () => {
    const { authz, as, Tasks } = await bed.boot();
    const tasks = as(bob).getRepository('Task');
    const Clean = not(resourceRole<any>('Spied', { labels: is.some({ orgId: 2 }) }));
    const filter = await authz.for(bob).where(Clean);
    expect(
      ids(
        await applyFilter(tasks.createQueryBuilder('t'), filter).leftJoinAndSelect('t.comments', 'c').take(5).getMany(),
      ),
    ).toEqual([2, 4]);
    expect(ids(await tasks.findBy(toFindWhere(filter, tasks)))).toEqual([2, 4]);
    expect((await failure(tasks.findBy(toFindWhere(filter, bed.source.getRepository<any>('Task'))))).message).toMatch(
      /made for the plain client/,
    );
    expect(await authz.for(bob).check(withLookup(Clean, lookupIn(tasks)), { id: 1 })).toBe(false);
    const mine = await authz.for(bob).where(Tasks.can('update'));
    expect((await applyFilter(tasks.createQueryBuilder().update().set({ title: 'x' }), mine).execute()).affected).toBe(
      1,
    );
    await as(bob).transaction((manager) => authz.for(bob).on(Tasks, manager).update(1, { title: 'y' }));
    expect((await bed.row('tasks', 1)).title).toBe('y');
  });

  it('gives what passes through redact unchanged', async () => {
    const { authz, as, Tasks } = await bed.boot((rules) =>
      reading('project')(withCost(via('project', resourceRole<any>('Web', { name: 'Web' })))(rules)),
    );
    const tasks = await as(bob).find('Task', { relations: { comments: true } });
    expect(await authz.for(bob).redact(Tasks, tasks)).toEqual(tasks);
  });

  it('is redacted again once something has been put into a relation', async () => {
    const { authz, as, Projects } = await bed.boot();
    const redact = (project: unknown) => authz.for(bob).redact(Projects, project);
    const plain = (id: number) => bed.source.manager.findOneByOrFail<any>('Task', { id });
    const found = () => as(bob).findOne('Project', { where: { id: 1 }, relations: { tasks: true } });
    const copied = async () =>
      redact(await bed.source.manager.findOne<any>('Project', { where: { id: 1 }, relations: { tasks: true } }));
    for (const load of [found, copied]) {
      const [sorted, added, changed] = [await load(), await load(), await load()];
      sorted.tasks.reverse();
      expect(await redact(sorted)).toBe(sorted);
      expect(await authz.for(ann).redact(Projects, sorted)).not.toBe(sorted);
      added.tasks.push(await plain(3));
      expect(ids((await redact(added)).tasks)).toEqual([1, 2]);
      changed.tasks[0].cost = (await plain(1)).cost;
      expect((await redact(changed)).tasks[0]).not.toHaveProperty('cost');
    }
  });

  it('lets one builder serve one caller after another', async () => {
    const { authz } = await bed.boot();
    const builder = guarded(bed.source, authz).createQueryBuilder('Task', 't').leftJoinAndSelect('t.comments', 'c');
    expect(ids(await authz.runAs(cid, () => builder.getMany()))).toEqual([3]);
    expect(ids(await authz.runAs(ann, () => builder.getMany()))).toEqual([1, 2, 4]);
  });

  it('refuses options past its limits', async () => {
    const db = (await bed.boot(reading('project'))).as(ann);
    const nest = (depth: number, wrap: (inner: any) => any) => Array.from({ length: depth }).reduce(wrap, { id: 1 });
    const tooMuch = [
      { where: nest(100_000, (inner) => [inner]) },
      { where: { id: nest(100_000, (inner) => Not(inner)) } },
      { where: nest(15, (inner) => ({ project: { tasks: inner } })), relations: { labels: true } },
      { where: { id: In(Array.from({ length: 10_001 }, (_, index) => index)) } },
    ];
    for (const options of tooMuch) expect(await bed.refusal(() => db.find('Task', options))).toEqual([400]);
    const where = tooMuch[3].where as object;
    const tasks = () => db.createQueryBuilder('Task', 't');
    const joined = Array.from({ length: 31 }).reduce(
      (all: any, _, index) => all.leftJoin('t.comments', `c${index}`),
      tasks(),
    ) as any;
    for (const query of [
      () => db.update('Task', where, { title: 'x' }),
      () => db.softDelete('Task', where),
      () =>
        tasks()
          .where(new NotBrackets((inner) => inner.where(where)))
          .getCount(),
      () => tasks().whereExists(db.createQueryBuilder('Task', 'other').where(where)).getRawMany(),
      () => tasks().setFindOptions({ where }).where('1 = 1').clone().getMany(),
      () => joined.getMany(),
    ])
      expect(await bed.refusal(query)).toEqual([400]);
    expect(await db.countBy('Task', { id: In(Array.from({ length: 5000 }, (_, index) => index)) })).toBe(3);
  });

  if (bed.engine.dialect === 'postgres') {
    it('answers a pattern that ends in a backslash alike, whether or not a hidden row begins with it', async () => {
      await bed.database.query("UPDATE r_tasks SET title = 'secret plan' WHERE id = 3");
      const db = (await bed.boot()).as(bob);
      for (const title of [Like('secret\\'), Like('other\\'), Not(ILike('SECRET\\'))])
        expect(await bed.refusal(() => db.findBy('Task', { title }))).toEqual([400]);
      expect(await db.findBy('Task', { title: Like('secret\\\\') })).toEqual([]);
    });

    it('locks the rows that a find locks', async () => {
      const { as } = await bed.boot();
      await as(bob).transaction(async (manager) => {
        await manager.findOne('Task', { where: { id: 1 }, lock: { mode: 'pessimistic_write' } });
        expect(await bed.database.query('SELECT id FROM r_tasks WHERE id < 3 FOR UPDATE SKIP LOCKED')).toEqual([
          { id: 2 },
        ]);
      });
    });
  }

  if (bed.engine.dialect === 'sqlite') return;

  it.each([2, 1])('keeps 200 callers apart on a pool of %i', async (size) => {
    const source = await bed.connect(size);
    closing({ close: () => source.destroy() });
    const { authz } = await bed.boot(undefined, source);
    const db: any = guarded(source, authz).manager;
    const work = async (index: number, own: number) => {
      if (index % 10 === 0) await db.update('Task', own, { title: `by ${index}` });
      if (index % 10 === 1) await db.transaction((manager) => manager.save('Task', { id: own, title: `by ${index}` }));
      return ids(await db.find('Task', { relations: { comments: true }, take: 10 }));
    };
    const users = Array.from({ length: 200 }, (_, index) => (index % 3 === 0 ? cid : bob));
    const answers = await Promise.all(
      users.map((user, index) => authz.runAs(user, () => work(index, user === cid ? 3 : 1))),
    );
    expect(answers).toEqual(users.map((user) => (user === cid ? [3] : [1, 2, 4])));
  });
}
