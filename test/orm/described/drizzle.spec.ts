import { sql } from 'drizzle-orm';
import * as mysql from 'drizzle-orm/mysql-core';
import { alias, integer, pgTable, primaryKey, serial, text, timestamp } from 'drizzle-orm/pg-core';
import * as sqlite from 'drizzle-orm/sqlite-core';
import { describeTable } from '../../../src/orm/drizzle/drizzle-table.js';
import { keyOf, relationIn, writesOf } from './summary.js';

const tasks = pgTable('tasks', {
  id: serial('id').primaryKey(),
  state: text('state').notNull().default('open'),
  token: text('token').default(sql`gen_random_uuid()`),
  changedAt: timestamp('changed_at').$onUpdate(() => new Date()),
});
const notes = pgTable('notes', {
  id: serial('id').primaryKey(),
  taskId: integer('task_id').references(() => tasks.id),
});

const declared = (source: unknown): any =>
  source === notes
    ? { task: () => ({ many: false, target: tasks, links: [['taskId', 'id']] }) }
    : { note: () => ({ many: false, target: notes, links: [['id', 'taskId']] }) };

describe('a table of Drizzle', () => {
  const table = describeTable(tasks, declared);

  it('is described once, with its key and each field, and shares its id with an alias', () => {
    expect(describeTable(tasks, declared)).toBe(table);
    expect([table.id, describeTable(alias(tasks, 't'), declared).id]).toEqual(['public.tasks', 'public.tasks']);
    expect([keyOf(table), [...table.fields()]]).toEqual([['id'], ['id', 'state', 'token', 'changedAt', 'note']]);
  });

  it('has a key of several columns in each dialect', () => {
    const key = (make: any) => (columns: any) => [make({ columns: [columns.b, columns.a] })];
    const pins = [
      pgTable('pins', { a: integer('one'), b: integer() }, key(primaryKey)),
      mysql.mysqlTable('pins', { a: mysql.int('one'), b: mysql.int() }, key(mysql.primaryKey)),
      sqlite.sqliteTable('pins', { a: sqlite.integer('one'), b: sqlite.integer() }, key(sqlite.primaryKey)),
    ];
    expect(pins.map((each) => keyOf(describeTable(each, declared)).join())).toEqual(['b,a', 'b,a', 'b,a']);
  });

  it('says what a write does with each column', () => {
    expect(['id', 'state', 'token', 'changedAt'].map((field) => writesOf(table, field))).toEqual([
      [false, 'generated', undefined],
      [false, { value: 'open' }, undefined],
      [true, 'generated', undefined],
      [true, 'generated', 'generated'],
    ]);
  });

  it('tells which side of a one-to-one relation has the foreign key', () => {
    expect(relationIn(describeTable(notes, declared), 'task')).toEqual(['tasks', true, 'taskId = id']);
    expect(relationIn(table, 'note')).toEqual(['notes', false, 'id = taskId']);
  });

  it('takes a primary key for the foreign key too, where no constraint says that it is not', () => {
    const loose = pgTable('notes', { id: serial('id').primaryKey(), taskId: integer('task_id') });
    const note = () => ({ many: false, target: loose, links: [['id', 'taskId']] });
    expect(describeTable(tasks, (): any => ({ note })).relation('note')).toMatchObject({
      ownsKey: true,
      mayBeInverse: true,
    });
  });
});
