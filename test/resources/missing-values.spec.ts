// What the client and the developer are told of a row that can't be stored. suites/writes.ts has the common cases.
import { anyone, nobody, role, via } from 'nestjs-authz';
import * as orm from 'typeorm';
import { connectTypeOrm } from '../orm/subjects/typeorm.js';
import { type Database, sqlJs } from '../orm/support/databases.js';
import { start } from '../support/apps.js';
import { failure } from '../support/roles.js';
import { Owner, resourceOf } from './library.js';

@orm.Entity('clinics')
class Clinic {
  @orm.PrimaryColumn('int') id!: number;
  @orm.Column('int') ownerId!: number;
}

class Address {
  @orm.Column('varchar') city!: string;
}

@orm.Entity('visits')
@orm.Check('fee >= 0')
class Visit {
  @orm.PrimaryGeneratedColumn({ type: 'int' }) id!: number;
  @orm.Column('varchar') reason!: string;
  @orm.Column('int', { default: 0 }) fee!: number;
  @orm.Column(() => Address) address!: Address;
  @orm.ManyToOne(() => Clinic, { nullable: false }) clinic!: Clinic;
}

let database: Database;
let source: orm.DataSource;
beforeAll(async () => {
  database = await sqlJs.open();
  source = await connectTypeOrm(database, [Clinic, Visit], { synchronize: true });
  await database.query('INSERT INTO clinics VALUES (1, 1)');
});
afterAll(async () => {
  await source.destroy();
  await database.close();
});

const visit = { reason: 'flu', address: { city: 'Oslo' }, clinic: 1 };
const FIELDS = ['reason', 'fee', 'address', 'clinic'];

async function boot(write: unknown[] = FIELDS, actions = {}) {
  const Visits = resourceOf(Visit, { read: ['id'], write }, actions);
  const { authz, logs } = await start(
    { resources: [Visits, resourceOf(Clinic)] },
    { providers: [{ provide: orm.DataSource, useValue: source }] },
  );
  return { logs, rows: authz.for({ id: 1 } as any).on(Visits) as any };
}

async function answer(write: Promise<unknown>) {
  const error = await failure(write);
  return [error.getStatus(), ...(error.getResponse().fields ?? [])];
}

it('names every missing field: a column, an embedded object, and a relation that stands for its key', async () => {
  const { rows, logs } = await boot();
  expect(await answer(rows.create({ fee: 1 }))).toEqual([400, 'reason', 'clinic', 'address']);
  expect(logs.warnings).toEqual([]);
});

it('blames a failed CHECK on a field only if nothing else has changed', async () => {
  const { rows } = await boot();
  expect(await answer(rows.create({ ...visit, fee: -1 }))).toEqual([400]);
  const { id } = await rows.create(visit);
  expect(await answer(rows.update(id, { fee: -1 }))).toEqual([400, 'fee']);
  expect(await answer(rows.update(id, { fee: -1, reason: 'cold' }))).toEqual([400]);
  expect(await answer(rows.update(id, {}, { set: { fee: -1 } }))).toEqual([400]);
});

it.each<[string, unknown, string[]]>([
  ['passes', role('Staff', () => true), ['reason']],
  ['fails', nobody, []],
  ['is for updates', { on: ['update'] }, []],
  ['throws', role('Broken', () => Promise.reject(new Error('down'))), []],
])('names a missing field only to those who may write it, where its rule %s', async (_, rule, named) => {
  const { rows } = await boot(['address', 'clinic', { reason: rule }]);
  expect(await answer(rows.create({ ...visit, reason: undefined }))).toEqual([400, ...named]);
});

it.each<[string, unknown, number]>([
  ['reason', anyone, 400],
  ['clinic', via('clinic', Owner), 403],
])('tells the developer, once, that nothing gives a new row its %s', async (field, create, status) => {
  const { rows, logs } = await boot(
    FIELDS.filter((each) => each !== field),
    { create },
  );
  for (let time = 0; time < 2; time++)
    expect(await answer(rows.create({ ...visit, [field]: undefined }))).toEqual([status]);
  expect(logs.warnings).toEqual([expect.stringContaining(`nothing gave it '${field}'. Give the value in onCreate`)]);
});
