import { EntityManager, EntitySchema, types } from '@mikro-orm/core';
import { tableOf, toMikroOrmWhere } from 'nestjs-authz/mikro-orm';
import { connectMikroOrm } from '../../orm/subjects/mikro-orm.js';
import { taskHook, type TrackerSubject } from '../tracker.js';

/** The tracker's rules name the keys, so here those are the properties that write, and the relations mirror them. */
function trackerEntities(): Record<string, any> {
  const id = { type: 'integer', primary: true };
  const column = (name: string, type: unknown, more = {}) => ({ [name]: { type, fieldName: name, ...more } });
  const text = (length: number, more = {}) => ({ type: 'string', length, ...more });
  const nullable = { nullable: true };
  const toOne = (name: string, table: string, more = {}) => ({
    ...column(`${name}Id`, 'integer', { autoincrement: false, ...more }),
    [name]: {
      kind: 'm:1',
      entity: () => all[table],
      fieldName: `${name}Id`,
      persist: false,
      nullable: 'nullable' in more,
      eager: table === 'projects' && name !== 'parent',
    },
  });
  const toMany = (table: string, mappedBy: string) => ({ kind: '1:m', entity: () => all[table], mappedBy });
  const entity = (name: string, table: string, properties, more = {}) =>
    new EntitySchema<any>({ name, tableName: `r_${table}`, properties, ...more });
  const hook = ({ entity: task }) => void Object.assign(task, taskHook(task));
  const all = {
    orgs: entity('Org', 'orgs', { id, name: text(20), projects: toMany('projects', 'org') }),
    projects: entity('Project', 'projects', {
      id,
      name: text(20),
      ...toOne('org', 'orgs'),
      ...toOne('parent', 'projects', nullable),
      members: toMany('members', 'project'),
      tasks: toMany('tasks', 'project'),
    }),
    members: entity('Member', 'members', {
      ...toOne('project', 'projects', { primary: true }),
      ...column('userId', 'integer', { primary: true }),
      role: text(10),
    }),
    tasks: entity(
      'Task',
      'tasks',
      {
        ...{ id, title: text(20), state: text(10, { default: 'open' }), urgent: { type: 'boolean', default: false } },
        ...toOne('project', 'projects'),
        ...column('assigneeId', 'integer', nullable),
        ...column('authorId', 'integer', nullable),
        ...column('cost', types.decimal, { precision: 8, scale: 2, ...nullable }),
        ...column('dueAt', 'datetime', { length: 3, ...nullable }),
        ...column('deletedAt', 'datetime', { length: 3, ...nullable }),
        ...column('settings', 'json', nullable),
        comments: toMany('comments', 'task'),
        labels: {
          kind: 'm:n',
          entity: () => all.labels,
          pivotTable: 'r_taskLabels',
          joinColumn: 'taskId',
          inverseJoinColumn: 'labelId',
        },
      },
      {
        filters: { live: { name: 'live', cond: { deletedAt: null }, default: true } },
        hooks: { beforeCreate: [hook], beforeUpdate: [hook] },
      },
    ),
    labels: entity('Label', 'labels', { id: text(20, { primary: true }), name: text(20), ...toOne('org', 'orgs') }),
    comments: entity('Comment', 'comments', {
      id,
      body: text(50),
      ...column('authorId', 'integer', nullable),
      ...toOne('task', 'tasks'),
    }),
  };
  return all;
}

export const mikroOrmTracker: TrackerSubject = {
  name: 'MikroORM',
  async connect(database, { poolSize }) {
    const entities = trackerEntities();
    const statements: string[] = [];
    const pool = database.dialect === 'sqlite' ? {} : { pool: { min: 0, max: poolSize } };
    const orm = await connectMikroOrm(database, Object.values(entities), {
      ...pool,
      onQuery: (sql) => (statements.push(sql), sql),
    });
    const table = (name: string) => tableOf<any>(entities[name], name === 'tasks' ? { softDelete: 'deletedAt' } : {});
    return {
      providers: [{ provide: EntityManager, useValue: orm.em }],
      tables: Object.fromEntries(Object.keys(entities).map((name) => [name, table(name)])) as any,
      transaction: (work) => orm.em.fork().transactional(work),
      list: (name, filter) => orm.em.fork().find(entities[name], toMikroOrmWhere(filter, orm.em, entities[name])),
      retitle: (filter, title) =>
        orm.em.fork().nativeUpdate(entities.tasks, toMikroOrmWhere(filter, orm.em, entities.tasks), { title }),
      projectsWithTasks: () =>
        orm.em
          .fork()
          .find(entities.projects, {}, { populate: ['tasks'], orderBy: { id: 'asc', tasks: { id: 'asc' } } }),
      statements,
      close: () => orm.close(),
    };
  },
};
