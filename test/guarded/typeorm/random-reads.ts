// The law of reads: the guarded client answers as the plain one does on a second database, which plain SQL has pruned.
import fc from 'fast-check';
import { anyone, is, nobody, not, or, resource, resourceRole } from 'nestjs-authz';
import { guarded } from 'nestjs-authz/typeorm';
import { Brackets, DataSource, In, IsNull, LessThan, Like, MoreThan, Not, QueryFailedError } from 'typeorm';
import { connectTypeOrm } from '../../orm/subjects/typeorm.js';
import type { Database } from '../../orm/support/databases.js';
import { trackerEntities } from '../../resources/subjects/typeorm.js';
import { TABLES } from '../../resources/tracker.js';
import { start } from '../../support/apps.js';
import { expectShare, seeded } from '../../support/runs.js';
import type { Bed } from './bed.js';
import { dataOf, type Dice, diceOf, upTo, WORDS } from './world.js';

/** A requirement, and the same in SQL about the row `x`, for the user `$id` of the organisation `$org`. */
type Rule = [requirement: any, sql: string];

const mine = (field: string, of: 'id' | 'orgId' = 'id'): Rule => [
  resourceRole<any>(`Own ${field}`, ({ user }: any) => ({ [field]: user[of] })),
  `x."${field}" = ${of === 'id' ? '$id' : '$org'}`,
];
const no = ([requirement, sql]: Rule): Rule => [not(requirement), `(${sql}) IS NOT TRUE`];
const either = (one: Rule, other: Rule): Rule => [or(one[0], other[0]), `(${one[1]} OR ${other[1]})`];
const memberOf = (key: string) =>
  `EXISTS (SELECT 1 FROM r_members m WHERE m."projectId" = x."${key}" AND m."userId" = $id)`;
const [ALL, NONE]: Rule[] = [
  [anyone, '1 = 1'],
  [nobody, '1 = 0'],
];
const MEMBER: Rule = [
  resourceRole<any>('Member', ({ user }: any) => ({ members: is.some({ userId: user.id }) })),
  memberOf('id'),
];
const IN_PROJECT: Rule = [
  resourceRole<any>('InProject', ({ user }: any) => ({
    project: is.related({ members: is.some({ userId: user.id }) }),
  })),
  memberOf('projectId'),
];
const OPEN: Rule = [resourceRole<any>('Open', { state: 'open' }), "x.state = 'open'"];

function rulesOf({ pick }: Dice): Record<string, { rows: Rule; fields: Record<string, Rule>; listed: string[] }> {
  const ofTask = () => pick([ALL, NONE, mine('assigneeId'), no(mine('authorId')), IN_PROJECT, OPEN]);
  return {
    projects: {
      rows: pick([ALL, MEMBER, no(MEMBER), mine('orgId', 'orgId')]),
      fields: { name: pick([ALL, MEMBER]) },
      listed: ['id', 'orgId', 'parentId', 'parent', 'tasks'],
    },
    tasks: {
      rows: pick([ALL, either(mine('assigneeId'), IN_PROJECT), no(IN_PROJECT), either(OPEN, mine('authorId'))]),
      fields: {
        cost: ofTask(),
        title: ofTask(),
        assigneeId: ofTask(),
        projectId: pick([ALL, ALL, OPEN]),
        state: pick([ALL, NONE]),
      },
      listed: ['id', 'authorId', 'urgent', 'project', 'comments', 'labels'],
    },
    labels: { rows: pick([ALL, NONE, mine('orgId', 'orgId')]), fields: {}, listed: ['id', 'orgId', 'name'] },
    comments: {
      rows: pick([ALL, no(mine('authorId'))]),
      fields: { body: pick([ALL, mine('authorId')]) },
      listed: ['id', 'taskId', 'authorId', 'task'],
    },
  };
}

const COLUMNS = {
  Project: ['name', 'parentId'],
  Task: ['title', 'cost', 'assigneeId', 'projectId'],
  Comment: ['body', 'authorId'],
  Label: ['orgId'],
};
const RELATIONS = {
  Project: { tasks: 'Task', parent: 'Project' },
  Task: { project: 'Project', comments: 'Comment', labels: 'Label' },
  Comment: { task: 'Task' },
  Label: {},
};

/** A query is made anew from its seed for each client. */
function queryOf(seed: number, db: any): Promise<unknown> {
  const { pick, below } = diceOf(seed);
  const test = (column: string) => {
    const value = ['name', 'title', 'body'].includes(column) ? pick(WORDS) : pick([1, 2, 5]);
    return pick([
      value,
      Not(value),
      IsNull(),
      Not(IsNull()),
      In([value]),
      MoreThan(String(value)),
      LessThan(value),
      typeof value === 'string' ? Like(`${value}%`) : value,
    ]);
  };
  const related = (entity: string) => Object.entries<string>(RELATIONS[entity]);
  const whereOf = (entity: string, depth: number): any => {
    const [column, relation] = [pick<string>(COLUMNS[entity]), pick(related(entity))];
    return relation && depth > 0 && below(2)
      ? { [relation[0]]: whereOf(relation[1], depth - 1) }
      : { [column]: test(column) };
  };
  const relationsOf = (entity: string, depth: number): any =>
    Object.fromEntries(
      related(entity)
        .filter(() => below(2))
        .map(([name, target]) => [name, depth > 0 && below(2) ? relationsOf(target, depth - 1) : true]),
    );
  const entity = pick(['Task', 'Task', 'Project', 'Comment']);
  const where = pick([undefined, whereOf(entity, 2), [whereOf(entity, 1), whereOf(entity, 1)]]);
  const options = {
    where,
    relations: relationsOf(entity, 1),
    order: { [pick<string>(COLUMNS[entity])]: pick(['ASC', 'DESC']), id: 'ASC' },
    ...pick([{}, { take: 3 }, { skip: 1, take: 2 }]),
  };
  const tasks = () => db.createQueryBuilder('Task', 't');
  const join = pick(['innerJoinAndSelect', 'leftJoinAndSelect']);
  const joined = (...given: unknown[]) => tasks()[join](...given);
  const [word, name] = [pick(WORDS), (text: string) => db.connection.driver.escape(text)];
  return pick([
    () => db.find(entity, options),
    () => db.findAndCount(entity, options),
    () =>
      db.find(entity, {
        ...options,
        where: whereOf(entity, 0),
        relationLoadStrategy: 'query',
        loadEagerRelations: false,
      }),
    () => db.findOne(entity, { where: { id: 1 + below(6) }, relations: options.relations }),
    () => db.count(entity, { where }),
    () => db.exists(entity, { where }),
    () => db[pick(['sum', 'average', 'minimum', 'maximum'])]('Task', 'cost', whereOf('Task', 0)),
    () => db.find('Task', { where: { comments: MoreThan(below(2)) }, order: { id: 'ASC' }, loadEagerRelations: false }),
    () =>
      tasks()
        .loadRelationIdAndMap('t.labelIds', 't.labels')
        .loadRelationIdAndMap('t.commentIds', 't.comments')
        .orderBy('t.id')
        .getMany(),
    () =>
      joined('t.comments', 'c', 'c.body <> :word', { word })
        .leftJoinAndSelect('t.labels', 'l')
        .orderBy('t.id')
        .skip(1)
        .take(3)
        .getManyAndCount(),
    () =>
      tasks()
        .select('t.title', 'title')
        .addSelect('SUM(t.cost)', 'total')
        .addSelect('COUNT(l.id)', 'n')
        .leftJoin('t.labels', 'l')
        .groupBy('t.title')
        .having('COUNT(*) > 1')
        .orderBy('t.title')
        .getRawMany(),
    () =>
      db
        .createQueryBuilder('Project', 'p')
        .select(['p.id', 'p.name'])
        .addSelect('COUNT(t.id)', 'n')
        .leftJoin('p.tasks', 't')
        .groupBy('p.id')
        .orderBy('p.id')
        .getRawMany(),
    () => tasks().select('t.cost', 'cost').distinct().orderBy('cost').getRawMany(),
    () =>
      tasks()
        .where(
          (qb) =>
            `t.id IN ${qb.subQuery().select('c.taskId').from('Comment', 'c').where('c.body = :word', { word }).getQuery()}`,
        )
        .orWhere(new Brackets((qb) => qb.where('t.cost > 4')))
        .orderBy('t.id')
        .getMany(),
    () =>
      tasks()
        .where(`NOT EXISTS (SELECT 1 FROM ${name('r_taskLabels')} x WHERE x.${name('taskId')} = t.id)`)
        .orderBy('t.id')
        .getMany(),
    () =>
      db
        .createQueryBuilder()
        .select('MAX(s.cost)', 'most')
        .from((qb) => qb.select('t.cost', 'cost').from('Task', 't'), 's')
        .getRawOne(),
    () => tasks().leftJoinAndMapOne('t.home', 'Project', 'p', 'p.id = t.projectId').orderBy('t.id').getMany(),
  ])();
}

/** A hidden field is absent where the pruned database has NULL. Related rows come in no order. */
function plainly(value: any, isHeld = false): any {
  if (Array.isArray(value)) {
    const items = value.map((each) => plainly(each, isHeld));
    return isHeld ? items.sort((one, other) => String(one.id ?? one).localeCompare(String(other.id ?? other))) : items;
  }
  if (typeof value !== 'object' || value === null) return value;
  return Object.fromEntries(
    Object.entries(value).flatMap(([name, each]) =>
      each === null || each === undefined ? [] : [[name, plainly(each, true)]],
    ),
  );
}

const FAILED = 'The database has refused the SQL.';

/** TypeORM 0.3 writes wrong SQL for some queries, such as a parent of the same table that is loaded by a query of its own. */
const answerOf = (seed: number, db: any): Promise<unknown> =>
  queryOf(seed, db).then(plainly, (error) => (error instanceof QueryFailedError ? FAILED : Promise.reject(error)));

export function randomReads(bed: Bed): void {
  let second: Database;
  let pruned: DataSource;
  beforeAll(async () => {
    second = await bed.engine.open('_pruned');
    // The same columns, with no constraint but their keys.
    const entities = Object.values(trackerEntities(second.dialect));
    for (const { options } of entities) {
      for (const column of Object.values<any>(options.columns))
        Object.assign(column, column.primary ? { generated: undefined } : { nullable: true });
      for (const relation of Object.values<any>(options.relations!)) relation.createForeignKeyConstraints = false;
    }
    pruned = await connectTypeOrm(second, entities, { synchronize: true });
  });
  afterAll(async () => {
    await pruned?.destroy();
    await second?.close();
  });

  it('answers as the plain client does on a pruned database, whatever the hidden rows and values are', async () => {
    const { query } = bed.database;
    let answered = 0;
    const property = fc.asyncProperty(fc.noShrink(fc.noBias(fc.nat())), async (seed) => {
      const dice = diceOf(seed);
      const [data, rules, user] = [dataOf(dice), rulesOf(dice), { id: 1 + dice.below(3), orgId: 1 + dice.below(2) }];
      await bed.store.reset(data);
      for (const table of [...TABLES].reverse()) await second.query(`DELETE FROM "r_${table}"`);
      for (const table of TABLES) {
        const names = Object.keys(data[table][0]);
        await second.query(
          `INSERT INTO "r_${table}" ("${names.join('", "')}") VALUES ${data[table].map(() => `(${names.map(() => '?').join()})`).join()}`,
          data[table].flatMap(Object.values),
        );
      }
      const disturb: string[] = [];
      for (const [table, { rows, fields }] of Object.entries(rules)) {
        const failing = async ([, sql]: Rule) => {
          const found = await query(
            `SELECT id FROM r_${table} x WHERE (${sql.replaceAll('$id', String(user.id)).replaceAll('$org', String(user.orgId))}) IS NOT TRUE`,
          );
          return `IN (${[...found.map(({ id }) => (table === 'labels' ? `'${id}'` : id)), 'NULL'].join()})`;
        };
        const hidden = await failing(rows);
        await second.query(`DELETE FROM r_${table} WHERE id ${hidden}`);
        if (table === 'comments') disturb.push(`DELETE FROM r_comments WHERE id ${hidden}`);
        if (table === 'labels') disturb.push(`DELETE FROM "r_taskLabels" WHERE "labelId" ${hidden}`);
        for (const [field, rule] of Object.entries(fields)) {
          const masked = await failing(rule);
          await second.query(`UPDATE r_${table} SET "${field}" = NULL WHERE id ${masked}`);
          // No rule reads these.
          if (['name', 'title', 'body', 'cost'].includes(field))
            disturb.push(
              `UPDATE r_${table} SET ${field} = ${field === 'cost' ? 2 : `'${dice.pick(WORDS)}'`} WHERE id ${masked} OR id ${hidden}`,
            );
        }
      }
      await second.query('DELETE FROM r_tasks WHERE "deletedAt" IS NOT NULL');
      await second.query(
        'DELETE FROM "r_taskLabels" WHERE "taskId" NOT IN (SELECT id FROM r_tasks) OR "labelId" NOT IN (SELECT id FROM r_labels)',
      );

      const resources = Object.entries(rules).map(([table, { rows, fields, listed }]) =>
        resource<any, any>(bed.tables[table], {
          actions: { read: rows[0] },
          fields: {
            read: [...listed, Object.fromEntries(Object.entries(fields).map(([field, [rule]]) => [field, rule]))],
          },
        }),
      );
      const { authz } = await start({ resources }, { providers: [{ provide: DataSource, useValue: bed.source }] });
      const db = guarded(bed.source.manager, authz.for(user as any));
      const seeds = upTo(20).map(() => dice.below(2 ** 31));
      const answers: unknown[] = [];
      // A refusal rejects, and so fails the test.
      for (const each of seeds) {
        answers.push(await answerOf(each, db));
        expect([each, answers.at(-1)]).toEqual([each, await answerOf(each, pruned.manager)]);
        if (answers.at(-1) !== FAILED) answered++;
      }
      for (const sql of disturb) await query(sql);
      for (const [index, each] of seeds.entries())
        expect([each, await answerOf(each, db)]).toEqual([each, answers[index]]);
    });
    // Each set of rows and rules is asked 60 queries, so it counts for ten runs.
    const { seed, numRuns } = seeded(23, 60, 150);
    const runs = { seed, numRuns: Math.ceil(numRuns / 10) };
    await fc.assert(property, runs);
    expectShare(answered / 20, runs, 0.9);
  }, 120_000);
}
