// The tracker as documents. The shared rules name a key and its relation apart, so the relations are virtuals.
import { getConnectionToken } from '@nestjs/mongoose';
import mongoose, { type Connection } from 'mongoose';
import { tableOf } from 'nestjs-authz/mongoose';
import { type Store, TABLES, taskHook, type TrackerSubject } from '../tracker.js';

const { Schema, mongo } = mongoose;
const { Int32, Decimal128, Mixed } = Schema.Types;

export interface MongoDatabase {
  readonly url: string;
  readonly dbName: string;
}

const MODELS = {
  orgs: 'Org',
  projects: 'Project',
  members: 'Member',
  tasks: 'Task',
  labels: 'Label',
  comments: 'Comment',
};
const STORED = TABLES.filter((table) => table !== 'taskLabels');

let lastId = 999;

function defineModels(connection: Connection): void {
  const [key, text] = [
    { type: Int32, required: true },
    { type: String, required: true, maxLength: 20 },
  ];
  const optional = (type: unknown) => ({ type, default: null });
  const toOne = (ref: string, localField: string) => ({ ref, localField, foreignField: '_id', justOne: true });
  const toMany = (ref: string, foreignField: string) => ({ ref, localField: '_id', foreignField });
  const define = (table: string, paths: object, relations: object, more?: (schema: any) => unknown) => {
    const schema = new Schema<any>({ _id: { type: Int32, default: () => ++lastId }, ...paths }, { id: false });
    schema.virtual('id').get(function () {
      return this._id;
    });
    for (const [name, options] of Object.entries(relations)) schema.virtual(name, options);
    more?.(schema);
    connection.model(MODELS[table], schema, table);
  };
  define('orgs', { name: text }, { projects: toMany('Project', 'orgId') });
  define(
    'projects',
    { orgId: key, parentId: optional(Int32), name: text },
    {
      org: toOne('Org', 'orgId'),
      parent: toOne('Project', 'parentId'),
      members: toMany('Member', 'projectId'),
      tasks: toMany('Task', 'projectId'),
    },
  );
  define('members', { projectId: key, userId: key, role: text }, { project: toOne('Project', 'projectId') });
  const task = {
    ...{
      projectId: key,
      assigneeId: optional(Int32),
      authorId: optional(Int32),
      title: text,
      state: { ...text, default: 'open' },
    },
    ...{
      cost: optional(Decimal128),
      dueAt: optional(Date),
      urgent: { type: Boolean, required: true, default: false },
      settings: optional(Mixed),
    },
    labels: [{ type: String, ref: 'Label' }],
  };
  define('tasks', task, { project: toOne('Project', 'projectId'), comments: toMany('Comment', 'taskId') }, (schema) =>
    schema.pre('save', function (this: any) {
      this.set(taskHook(this));
    }),
  );
  define('labels', { _id: text, orgId: key, name: text }, { org: toOne('Org', 'orgId') });
  define(
    'comments',
    { taskId: key, authorId: optional(Int32), body: { ...text, maxLength: 50 } },
    { task: toOne('Task', 'taskId') },
  );
}

export const mongooseTracker: TrackerSubject<MongoDatabase> = {
  name: 'Mongoose',
  key: '_id',
  lacks: ['soft deletes', 'composite keys'],
  async connect({ url, dbName }, { poolSize }) {
    const options = { dbName, maxPoolSize: poolSize, monitorCommands: true, autoIndex: false, autoCreate: false };
    const connection = await new mongoose.Mongoose().createConnection(url, options).asPromise();
    const statements: string[] = [];
    connection.getClient().on('commandStarted', ({ commandName }) => statements.push(commandName));
    defineModels(connection);
    return {
      providers: [{ provide: getConnectionToken(), useValue: connection }],
      tables: Object.fromEntries(Object.entries(MODELS).map(([table, name]) => [table, tableOf(name)])) as any,
      transaction: (work) => connection.transaction(work),
      projectsWithTasks: () => connection.model('Project').find().sort('_id').populate('tasks'),
      statements,
      close: () => connection.close(),
    };
  },
};

/** Shows the collections as the tables of the other stores, with a task's array of labels as `taskLabels`. */
export async function openMongoStore(url: string) {
  const database = { url, dbName: `authz_tracker_${process.pid}` };
  const client = await new mongo.MongoClient(url).connect();
  const db = client.db(database.dbName);
  for (const table of STORED) await db.createCollection(table);
  await db.collection('labels').createIndex({ name: 1 }, { unique: true });
  const read = (table: string) =>
    db
      .collection<any>(table)
      .find()
      .sort(table === 'members' ? { projectId: 1, userId: 1 } : { _id: 1 })
      .toArray();
  const store: Store = {
    isServer: true,
    hasSavepoints: false,
    async reset(data) {
      for (const table of STORED) {
        await db.collection(table).deleteMany();
        const documents = data[table].map(({ id = ++lastId, ...row }) => {
          if (table !== 'tasks') return { _id: id, ...row };
          const labels = data.taskLabels.filter(({ taskId }) => taskId === id).map(({ labelId }) => labelId);
          const cost = (row.cost ?? null) === null ? null : mongo.Decimal128.fromString(String(row.cost));
          return { _id: id, ...row, urgent: Boolean(row.urgent), cost, labels };
        });
        if (documents.length > 0) await db.collection<any>(table).insertMany(documents);
      }
    },
    async rows(table) {
      if (table === 'taskLabels') {
        return (await read('tasks')).flatMap(({ _id, labels }) =>
          [...labels].sort().map((labelId) => ({ taskId: _id, labelId })),
        );
      }
      return (await read(table)).map(({ _id, ...row }) => {
        for (const name of ['__v', 'labels']) delete row[name];
        if (table !== 'tasks') return table === 'members' ? row : { id: _id, ...row };
        const unset = { assigneeId: null, authorId: null, dueAt: null, settings: null, deletedAt: null };
        return {
          id: _id,
          ...unset,
          ...row,
          urgent: Number(row.urgent),
          cost: row.cost ? Number(String(row.cost)) : null,
        };
      });
    },
  };
  return { database, store, close: () => db.dropDatabase().then(() => client.close()) };
}
