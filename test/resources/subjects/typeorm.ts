import { applyFilter, tableOf } from 'nestjs-authz/typeorm';
import { DataSource, EntitySchema, type EntitySubscriberInterface } from 'typeorm';
import { connectTypeOrm } from '../../orm/subjects/typeorm.js';
import type { Dialect } from '../../orm/support/databases.js';
import { taskHook, type TrackerSubject } from '../tracker.js';

export function trackerEntities(dialect: Dialect) {
  const id = { type: Number, primary: true, generated: true };
  const [key, optional] = [{ type: Number }, { type: Number, nullable: true }];
  const text = (length: number, more = {}) => ({ type: String, length, ...more });
  const time = { type: dialect === 'postgres' ? 'timestamptz' : 'datetime', nullable: true };
  const toOne = (target: string, more = {}) => ({ type: 'many-to-one', target, ...more });
  const toMany = (target: string, inverseSide: string) => ({ type: 'one-to-many', target, inverseSide });
  const entity = (name: string, table: string, columns, relations) =>
    new EntitySchema<any>({ name, tableName: `r_${table}`, columns, relations });
  const joinTable = { name: 'r_taskLabels', joinColumn: { name: 'taskId' }, inverseJoinColumn: { name: 'labelId' } };
  return {
    orgs: entity('Org', 'orgs', { id, name: text(20) }, { projects: toMany('Project', 'org') }),
    projects: entity(
      'Project',
      'projects',
      { id, orgId: key, parentId: optional, name: text(20) },
      {
        org: toOne('Org'),
        parent: toOne('Project'),
        members: toMany('Member', 'project'),
        tasks: toMany('Task', 'project'),
      },
    ),
    members: entity(
      'Member',
      'members',
      { projectId: { ...key, primary: true }, userId: { ...key, primary: true }, role: text(10) },
      { project: toOne('Project') },
    ),
    tasks: entity(
      'Task',
      'tasks',
      {
        ...{
          id,
          projectId: key,
          assigneeId: optional,
          authorId: optional,
          title: text(20),
          state: text(10, { default: 'open' }),
        },
        cost: { type: 'decimal', precision: 8, scale: 2, nullable: true },
        dueAt: time,
        urgent: { type: Boolean, default: false },
        settings: { type: { postgres: 'jsonb', mysql: 'json', sqlite: 'simple-json' }[dialect], nullable: true },
        deletedAt: { ...time, deleteDate: true },
      },
      {
        project: toOne('Project', { eager: true }),
        comments: toMany('Comment', 'task'),
        labels: { type: 'many-to-many', target: 'Label', joinTable },
      },
    ),
    labels: entity(
      'Label',
      'labels',
      { id: text(20, { primary: true }), orgId: key, name: text(20) },
      { org: toOne('Org') },
    ),
    comments: entity(
      'Comment',
      'comments',
      { id, taskId: key, authorId: optional, body: text(50) },
      { task: toOne('Task') },
    ),
  };
}

export const typeOrmTracker: TrackerSubject = {
  name: 'TypeORM',
  async connect(database, { poolSize }) {
    const entities = trackerEntities(database.dialect);
    const statements: string[] = [];
    const source = await connectTypeOrm(
      database,
      Object.values(entities),
      database.dialect === 'sqlite' ? {} : { poolSize },
    );
    const hook = ({ metadata, entity }) =>
      void (metadata.name === 'Task' && entity && Object.assign(entity, taskHook(entity)));
    source.subscribers.push({
      beforeInsert: hook,
      beforeUpdate: hook,
      beforeQuery: ({ query }) => void statements.push(query),
    } as EntitySubscriberInterface);
    return {
      providers: [{ provide: DataSource, useValue: source }],
      tables: Object.fromEntries(Object.entries(entities).map(([name, entity]) => [name, tableOf(entity)])) as any,
      transaction: (work) => source.transaction(work),
      list: (name, filter) => applyFilter(source.createQueryBuilder<any>(entities[name], 'row'), filter).getMany(),
      retitle: (filter, title) =>
        applyFilter(source.createQueryBuilder().update<any>(entities.tasks).set({ title }), filter).execute(),
      projectsWithTasks: () =>
        source.manager.find<any>('Project', {
          relations: { tasks: true },
          order: { id: 'ASC', tasks: { id: 'ASC' } },
          loadEagerRelations: false,
        }),
      statements,
      close: () => source.destroy(),
    };
  },
};
