// The methods of a model that write. Each runs in a transaction, in which its result is read too: no error follows a commit.
import { ALL } from '../../../core/filters/filter.js';
import { keyIn, readKey, shownKey } from '../../../core/resources/find-rows.js';
import { Refused } from '../../../core/resources/refused.js';
import type { Key, StoredRow } from '../../../core/tables/connection.js';
import type { Row } from '../../../core/values.js';
import type { PrismaConnection } from '../connection.js';
import type { PrismaTable } from '../table.js';
import { objectOf } from './arguments.js';
import { uniqueWhere } from './conditions.js';
import { valuesNamed } from './nested-writes.js';
import { Query } from './query.js';
import { type Operation, readBack, RESULT } from './reads.js';
import { SELECTION } from './selection.js';
import { Writer } from './writer.js';

type Work<T> = (writer: Writer, table: PrismaTable, args: Row) => Promise<T>;

function writing<T>(work: Work<T>): (query: Query, table: PrismaTable, args: Row) => Promise<T> {
  return ({ access, connection }, table, args) =>
    access.write(table, connection, (writes) =>
      work(new Writer(new Query(access, writes.connection as PrismaConnection), writes), table, args),
    );
}

function returning(work: Work<readonly StoredRow[]>): Work<Row[]> {
  return async (writer, table, args) =>
    readBack(
      writer.query,
      table,
      (await work(writer, table, args)).map(({ values }) => keyIn(values, table.key)),
      args,
    );
}

function returningOne(work: Work<StoredRow>): Operation['run'] {
  return writing(async (...given) => (await returning(async (...same) => [await work(...same)])(...given))[0]);
}

function counting(work: Work<readonly unknown[]>): Operation['run'] {
  return writing(async (...given) => ({ count: (await work(...given)).length }));
}

const createMany: Work<StoredRow[]> = (writer, table, args) => writer.createMany(table, args);

const updateMany: Work<StoredRow[]> = async (writer, table, { where, data, limit }) =>
  writer.updateMany(table, await writer.lockMany(table, where, true, limit), data);

async function lockOrFail(writer: Writer, table: PrismaTable, where: unknown): Promise<Key> {
  return (await writer.lockUnique(table, where)) ?? writer.query.missing(table);
}

/** The law of writes locks and judges a row by its key, so the usual update needs no search of its own. */
const update: Operation['run'] = async (query, table, args, name) => {
  const { where, data } = args;
  const key = Object.keys(objectOf(data, 'data')).some((field) => table.relation(field))
    ? undefined
    : await keyNamed(query, table, where);
  try {
    return await returningOne(async (writer) =>
      writer.update(table, key ?? (await lockOrFail(writer, table, where)), data),
    )(query, table, args, name);
  } catch (error) {
    if (key && error instanceof Refused && !(await query.exists(table, await uniqueWhere(query, table, where))))
      await query.missing(table);
    throw error;
  }
};

async function keyNamed(query: Query, table: PrismaTable, where: unknown): Promise<Key | undefined> {
  const values = valuesNamed(table, where, table.key);
  for (const { name } of table.key) if ((await query.access.field(table, name)) !== ALL) return undefined;
  return values && readKey(table.key, shownKey(table.key, keyIn(values, table.key)));
}

export const WRITES: Readonly<Record<string, Operation>> = {
  create: {
    action: 'create',
    takes: ['data', ...RESULT],
    run: returningOne((writer, table, { data }) => writer.create(table, data)),
  },
  createMany: { action: 'create', takes: ['data', 'skipDuplicates'], run: counting(createMany) },
  createManyAndReturn: {
    action: 'create',
    takes: ['data', 'skipDuplicates', ...SELECTION],
    run: writing(returning(createMany)),
  },
  update: { action: 'update', takes: ['where', 'data', ...RESULT], run: update },
  updateMany: { action: 'update', takes: ['where', 'data', 'limit'], run: counting(updateMany) },
  updateManyAndReturn: {
    action: 'update',
    takes: ['where', 'data', 'limit', ...SELECTION],
    run: writing(returning(updateMany)),
  },
  upsert: {
    action: 'update',
    takes: ['where', 'create', 'update', ...RESULT],
    run: returningOne(async (writer, table, args) => {
      const key = await writer.lockUnique(table, args.where);
      return key ? writer.update(table, key, args.update) : writer.create(table, args.create);
    }),
  },
  delete: {
    action: 'delete',
    takes: ['where', ...RESULT],
    run: writing(async (writer, table, args) => {
      const keys = [await lockOrFail(writer, table, args.where)];
      const [row] = await readBack(writer.query, table, keys, args);
      await writer.writes.delete(table, keys);
      return row;
    }),
  },
  deleteMany: {
    action: 'delete',
    takes: ['where', 'limit'],
    run: counting(async (writer, table, { where, limit }) => {
      const keys = await writer.lockMany(table, where, true, limit);
      await writer.writes.delete(table, keys);
      return keys;
    }),
  },
};
