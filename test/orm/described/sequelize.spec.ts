import { DataTypes, Sequelize } from 'sequelize';
import { TABLE, whereOf } from '../../../src/orm/sequelize/internals/condition.js';
import { schemaOf } from '../../../src/orm/sequelize/internals/model.js';
import { describeTable } from '../../../src/orm/sequelize/model-table.js';
import { keyOf, relationIn, writesOf } from './summary.js';

const sequelize = new Sequelize({ dialect: 'postgres' });
const Board: any = sequelize.define('Board', {});
const Task: any = sequelize.define(
  'Task',
  {
    state: { type: DataTypes.STRING, allowNull: false, defaultValue: 'open' },
    token: { type: DataTypes.UUID, defaultValue: DataTypes.UUIDV4 },
    title: { type: DataTypes.STRING, get: () => 'masked' },
    summary: DataTypes.VIRTUAL,
  },
  { paranoid: true, version: true, scopes: { open: { where: { state: 'open' } } } },
);
Task.belongsTo(Board, { as: 'board', foreignKey: 'boardId' });
Board.hasMany(Task, { as: 'tasks', foreignKey: 'boardId' });
Task.belongsToMany(Board, { as: 'pins', through: 'Pin', foreignKey: 'task', otherKey: 'pinned' });

describe('a table of Sequelize', () => {
  const tasks = describeTable(Task);

  it('is the same in every schema and scope, with its key and each stored field', () => {
    expect(describeTable(Task.schema('north').scope('open'))).toBe(tasks);
    expect([tasks.id, keyOf(tasks), tasks.softDelete?.name]).toEqual([Task, ['id'], 'deletedAt']);
    expect(tasks.fields().sort().join(' ')).toBe(
      'board boardId createdAt deletedAt id pins state title token updatedAt version',
    );
    expect(tasks.computed('summary')?.explanation).toMatch('is virtual');
  });

  it('says what a write does with each column, even one that no filter may read', () => {
    expect(['id', 'state', 'token', 'title', 'updatedAt', 'version'].map((field) => writesOf(tasks, field))).toEqual([
      [false, 'generated', undefined],
      [false, { value: 'open' }, undefined],
      [true, 'generated', undefined],
      [true, undefined, undefined],
      [false, 'generated', 'generated'],
      [false, { value: 0 }, 'generated'],
    ]);
  });

  it('has the links of a relation from both ends', () => {
    expect(relationIn(tasks, 'board')).toEqual(['Board', true, 'boardId = id']);
    expect(relationIn(describeTable(Board), 'tasks')).toEqual(['Task', false, 'id = boardId']);
    expect(relationIn(tasks, 'pins')).toEqual(['Board', false, 'id = task', 'pinned = id']);
  });
});

describe("Sequelize's private members", () => {
  it('pass each item of a where through whereItemQuery, with the name of its table', () => {
    const where = whereOf(`${TABLE}.id = 1`, Task, false);
    const written = (tableAs: string) => Task.queryGenerator.selectQuery('Tasks', { where, tableAs }, Task);
    expect(written('other')).toMatch(/WHERE "other"\.id = 1;$/);
  });

  it("hold a model's schema and scope", () => {
    expect([schemaOf(Task), schemaOf(Task.schema('north'))]).toEqual([undefined, 'north']);
    expect(Task.scope('open')._scope).toEqual({ where: { state: 'open' } });
  });
});
