import { tableOf, toSequelizeWhere } from 'nestjs-authz/sequelize';
import { DataTypes, type Sequelize } from 'sequelize';
import { connectSequelize } from '../../orm/subjects/sequelize.js';
import { taskHook, type TrackerSubject } from '../tracker.js';

const { BOOLEAN, DATE, DECIMAL, INTEGER, JSONB, STRING } = DataTypes;

/** On SQLite, Sequelize only parses a column that is declared as JSON there. */
const JSON_IN_TEXT = {
  type: DataTypes.JSON,
  get(this: any) {
    return JSON.parse(this.getDataValue('settings') ?? null);
  },
};

export function trackerModels(sequelize: Sequelize): Record<string, any> {
  const define = (name: string, table: string, attributes: any, options = {}) =>
    sequelize.define(name, attributes, { tableName: `r_${table}`, underscored: false, ...options });
  const required = (type: unknown, more = {}) => ({ type, allowNull: false, ...more });
  const primary = (type: unknown) => ({ type, primaryKey: true });
  const orgs = define('Org', 'orgs', { name: required(STRING(20)) });
  const projects = define('Project', 'projects', {
    orgId: required(INTEGER),
    parentId: INTEGER,
    name: required(STRING(20)),
  });
  const members = define('Member', 'members', {
    projectId: primary(INTEGER),
    userId: primary(INTEGER),
    role: required(STRING(10)),
  });
  const tasks = define(
    'Task',
    'tasks',
    {
      ...{
        projectId: required(INTEGER),
        assigneeId: INTEGER,
        authorId: INTEGER,
        title: required(STRING(20)),
        cost: DECIMAL(8, 2),
        dueAt: DATE(3),
      },
      state: required(STRING(10), { defaultValue: 'open' }),
      urgent: required(BOOLEAN, { defaultValue: false }),
      settings: { postgres: JSONB, sqlite: JSON_IN_TEXT }[sequelize.getDialect()] ?? DataTypes.JSON,
    },
    {
      timestamps: true,
      paranoid: true,
      createdAt: false,
      updatedAt: false,
      hooks: { beforeSave: (task) => void task.set(taskHook(task)) },
    },
  );
  const labels = define('Label', 'labels', {
    id: primary(STRING(20)),
    orgId: required(INTEGER),
    name: required(STRING(20)),
  });
  const through = define('TaskLabel', 'taskLabels', { taskId: primary(INTEGER), labelId: primary(STRING(20)) });
  const comments = define('Comment', 'comments', {
    taskId: required(INTEGER),
    authorId: INTEGER,
    body: required(STRING(50)),
  });
  for (const [one, many, as, children] of [
    [orgs, projects, 'org', 'projects'],
    [projects, projects, 'parent'],
    [projects, members, 'project', 'members'],
    [projects, tasks, 'project', 'tasks'],
    [orgs, labels, 'org'],
    [tasks, comments, 'task', 'comments'],
  ] as any) {
    many.belongsTo(one, { as, foreignKey: `${as}Id` });
    if (children) one.hasMany(many, { as: children, foreignKey: `${as}Id` });
  }
  tasks.belongsToMany(labels, { as: 'labels', through, foreignKey: 'taskId', otherKey: 'labelId' });
  tasks.addScope('defaultScope', { include: [{ association: 'project' }] }, { override: true });
  return { orgs, projects, members, tasks, labels, comments };
}

export const sequelizeTracker: TrackerSubject = {
  name: 'Sequelize',
  async connect(database, { poolSize }) {
    const statements: string[] = [];
    // The dialect for MySQL does not parse the JSON of MariaDB.
    const dialect = database.flavor === 'mariadb' ? { dialect: 'mariadb' as const } : {};
    const sequelize = connectSequelize(database, {
      ...dialect,
      pool: { max: poolSize },
      logging: (sql) => void statements.push(sql),
    });
    const models = trackerModels(sequelize);
    await sequelize.authenticate();
    return {
      providers: Object.values(models).map((model) => ({ provide: `${model.name}Repository`, useValue: model })),
      tables: Object.fromEntries(Object.entries(models).map(([name, model]) => [name, tableOf(model)])) as any,
      transaction: (work) => sequelize.transaction(work),
      list: (name, filter) => models[name].findAll({ where: toSequelizeWhere(filter, models[name]) }),
      retitle: (filter, title) => models.tasks.update({ title }, { where: toSequelizeWhere(filter, models.tasks) }),
      projectsWithTasks: () =>
        models.projects.findAll({
          include: [{ model: models.tasks.unscoped(), as: 'tasks' }],
          order: ['id', ['tasks', 'id', 'ASC']],
        }),
      statements,
      close: () => sequelize.close(),
    };
  },
};
