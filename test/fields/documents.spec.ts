// Records whose ORM keeps their fields behind accessors.
import { inspect } from 'node:util';
import { instanceToPlain } from 'class-transformer';
import mongoose from 'mongoose';
import { anyone, fieldRules, is, not, via, viaSome, withLookup } from 'nestjs-authz';
import { lookupIn } from 'nestjs-authz/mongoose';
import { DataTypes, Sequelize } from 'sequelize';
import { inMingo } from '../orm/mongoose/server.js';
import { libSql } from '../orm/subjects/mikro-orm.js';
import { type Library, openLibrary } from '../orm/support/mikro-orm-library.js';
import type { Database } from '../orm/support/databases.js';
import { closing } from '../support/apps.js';
import { failure, misuse, resourceRole, where } from '../support/roles.js';
import { ann, as, refusedKeys, statusOf } from './support.js';

const whole = { when: anyone, whole: true } as const;
const check = (test: (record: any) => boolean) => resourceRole('Checks', { check: (_, record) => test(record) });
const brief = fieldRules<any>({ when: where({ hidden: false }), read: { name: anyone } });

/** All that can be reached from a copy, by any way of writing it out. */
const everythingIn = (copy: unknown) =>
  JSON.stringify([copy, instanceToPlain(copy)]) + inspect(copy, { depth: 12, showHidden: true, customInspect: false });

let authz: any;
beforeEach(async () => (authz = await as(ann)));

describe('a Mongoose document', () => {
  const { Schema, Types } = mongoose;
  const models = new mongoose.Mongoose();
  const Org = models.model('Org', new Schema({ name: String, hidden: Boolean, key: String }));
  const org = { type: Schema.Types.ObjectId, ref: 'Org' };
  const schema = new Schema({
    name: { type: String, lowercase: true },
    hash: String,
    bio: String,
    org,
    partners: [org],
    tags: [String],
    photo: Buffer,
    price: Schema.Types.Decimal128,
    address: { city: String, geo: { lat: Number } },
    notes: [new Schema({ name: String, hidden: Boolean, text: String })],
    settings: new Schema({ theme: String }, { _id: false }),
    links: { type: Map, of: new Schema({ url: String }, { _id: false }) },
  });
  schema.virtual('isRoot').get(function () {
    return this.name === 'root';
  });
  schema.virtual('orgName').get(function (this: any) {
    return this.org.name;
  });
  const User = models.model('User', schema);
  const [id, ours, theirs] = [1, 2, 3].map((n) => Types.ObjectId.createFromTime(n)) as any[];
  const load = (): any =>
    User.hydrate({
      ...{
        _id: id,
        name: 'ann',
        hash: 'secret',
        org: ours,
        partners: [theirs],
        tags: ['a'],
        photo: Buffer.from('a'),
        price: '1.5',
      },
      ...{ address: { city: 'Oslo', geo: { lat: 60 } }, settings: { theme: 'dark' }, links: { home: { url: '/' } } },
      notes: [true, false].map((hidden) => ({ name: hidden ? 'secret' : 'shown', hidden, text: 'secret' })),
    });
  const populated = () => load().set('org', Org.hydrate({ _id: ours, name: 'acme', hidden: false, key: 'secret' }));
  const nested = { when: anyone, fields: brief };
  const rules = fieldRules<any>({
    read: {
      ...{ _id: anyone, id: anyone, isRoot: anyone, bio: anyone, tags: anyone, photo: anyone, price: anyone },
      ...{ address: whole, settings: whole, links: whole, notes: nested, org: nested, partners: nested },
    },
    write: { name: anyone, org: anyone, address: whole, tags: anyone },
  });

  it('gives a copy from which nothing leads back to it', async () => {
    const copy = await authz.redact(rules, populated());
    expect(JSON.parse(JSON.stringify(copy))).toEqual({
      ...{ _id: String(id), id: String(id), isRoot: false, tags: ['a'], photo: { type: 'Buffer', data: [97] } },
      ...{ price: { $numberDecimal: '1.5' }, address: { city: 'Oslo', geo: { lat: 60 } }, settings: { theme: 'dark' } },
      ...{ links: { home: { url: '/' } }, notes: [{ name: 'shown' }], org: { name: 'acme' } },
    });
    expect(everythingIn(copy)).not.toContain('secret');
    const ways = [
      copy.toObject,
      copy._doc,
      copy.tags.$parent,
      copy.photo.$parent,
      copy.settings.parent,
      copy.notes[0].parent,
    ];
    expect(Object.getOwnPropertySymbols(copy.photo)).toEqual([]);
    expect([...ways, 'hash' in copy].filter(Boolean)).toEqual([]);
  });

  it('shows no reference that was not populated, unless it is listed as an id, and no populated one as an id', async () => {
    const ids = fieldRules<any>({ read: { org: anyone, partners: anyone } });
    expect(await authz.redact(rules, load())).not.toHaveProperty('org');
    expect({ ...(await authz.redact(ids, load())) }).toEqual({ org: ours, partners: [theirs] });
    expect(await failure(authz.redact(ids, populated()))).toEqual(misuse('TYPE_MISMATCH', "'org'"));
    const subdocuments = fieldRules<any>({ read: { address: nested } });
    expect({ ...(await authz.redact(subdocuments, User.hydrate({ _id: id }))) }).toEqual({ address: null });
  });

  it('is judged as Mongoose would set the changes, and stays as it is', async () => {
    const user = populated();
    const before = [JSON.stringify(user), user.modifiedPaths()];
    const update = (requirement, body) => authz.authorizeUpdate(requirement, user, body, rules);
    expect(await update(where({ org: ours }), { name: 'Bo', tags: ['a'] })).toEqual({ name: 'Bo' });
    expect(await statusOf(update(where({ org: ours }), { org: String(theirs) }))).toBe(403);
    expect(await statusOf(update(not(where({ org: is.null() })), { org: null }))).toBe(403);
    expect(await statusOf(update(where({ isRoot: false }), { name: 'ROOT' }))).toBe(403);
    expect(
      await statusOf(
        update(
          check((each) => each.get('name') === 'ann'),
          { name: 'Bo' },
        ),
      ),
    ).toBe(403);
    expect(
      await statusOf(
        update(
          check((each) => each.address.city === 'Oslo'),
          { address: { city: 'Rome' } },
        ),
      ),
    ).toBe(403);
    expect(await statusOf(update(not(where({ tags: is.has('b') })), { tags: ['b'] }))).toBe(403);
    for (const Stale of [
      where({ orgName: 'acme' }),
      via('org', where({ name: 'acme' })),
      check((each) => each.org.name === 'acme'),
    ]) {
      expect(await failure(update(Stale, {}))).toEqual(misuse('MISSING_FIELD', 'withLookup()'));
    }
    expect([JSON.stringify(user), user.modifiedPaths()]).toEqual(before);
  });

  it('is refused once the body has been assigned to it', async () => {
    for (const body of [{ bio: 'sent' }, { tags: ['b'] }, { settings: { theme: 'light' } }]) {
      const attempt = authz.authorizeUpdate(anyone, load().set(body), body, rules);
      expect(await failure(attempt)).toEqual(misuse('INVALID_RESOURCE', `'${Object.keys(body)[0]}' is already set`));
    }
  });

  it('is not taken for assigned by its defaults, by a change to another field, or if it was never loaded', async () => {
    const settings = {
      type: new Schema({ theme: { type: String, default: 'dark' } }, { _id: false }),
      default: () => ({}),
    };
    const fields = {
      name: { type: String, default: 'a' },
      bio: String,
      address: { bio: String },
      tags: [String],
      settings,
    };
    const Defaulted = models.model('Defaulted', new Schema(fields));
    const body = { name: 'a', tags: [], settings: { theme: 'dark' } };
    const shown = fieldRules<any>({ read: { name: anyone, tags: anyone, settings: whole }, write: { bio: anyone } });
    const loaded = Defaulted.hydrate({ _id: id }).set('bio', 'ours');
    for (const record of [loaded, new Defaulted({ name: 'a' })])
      expect(await authz.authorizeUpdate(anyone, record, body, shown)).toEqual({});
    expect(await authz.authorizeUpdate(anyone, loaded.address, { bio: 'b' }, shown)).toEqual({ bio: 'b' });
  });

  it("is kept out of another's tenant by a lookup, through a reference or a virtual", async () => {
    const { connection, close } = await inMingo.open();
    closing({ close });
    const Orgs = connection.model('Org', new Schema({ hidden: Boolean }));
    const taskSchema = new Schema({ org, homeKey: Schema.Types.ObjectId, partners: [org] });
    taskSchema.virtual('home', { ref: 'Org', localField: 'homeKey', foreignField: '_id', justOne: true });
    const Tasks = connection.model('Task', taskSchema);
    await Orgs.collection.insertMany([id, ours, theirs].map((_id) => ({ _id, hidden: _id === theirs })));
    await Tasks.collection.insertMany([{ _id: id, org: ours, homeKey: ours, partners: [ours] }]);
    const write = { org: anyone, homeKey: anyone, partners: anyone };
    const update = (requirement, task, body) =>
      authz.authorizeUpdate(withLookup(requirement, lookupIn(Tasks)), task, body, fieldRules<any>({ write }));
    const Shown = where({ hidden: false });
    const loads = [Tasks.find(), Tasks.find().populate('org home partners'), Tasks.find().lean()];
    for (const [task] of await Promise.all(loads)) {
      for (const [field, key] of Object.entries({ org: 'org', home: 'homeKey' })) {
        for (const body of [{}, { [key]: String(id) }])
          expect(await update(via(field, Shown), task, body)).toEqual(body);
        for (const moved of [String(theirs), null])
          expect(await statusOf(update(via(field, Shown), task, { [key]: moved }))).toBe(403);
      }
      expect(await refusedKeys(update(viaSome('partners', Shown), task, { partners: [theirs] }))).toEqual(['partners']);
    }
    const task = await Tasks.findOne().populate('org home');
    for (const [field, key] of Object.entries({ org: 'org', home: 'homeKey' })) {
      const NotHidden = check((each) => !each[field]?.hidden);
      expect(await failure(update(NotHidden, task, { [key]: String(theirs) }))).toEqual(misuse('MISSING_FIELD'));
    }
  });

  it('serves as the defaults of a create', async () => {
    const create = (input) =>
      authz.authorizeCreate(where({ org: ours }), new User({ _id: id, org: ours }), input, rules);
    expect(await create({ name: 'Bo' })).toEqual({ _id: id, org: ours, name: 'Bo', tags: [], notes: [], partners: [] });
    expect(await statusOf(create({ org: String(theirs) }))).toBe(403);
  });
});

describe('a Sequelize instance', () => {
  const sequelize = new Sequelize({ dialect: 'sqlite', dialectModule: {} });
  const Org = sequelize.define('org', { name: DataTypes.STRING, hidden: DataTypes.BOOLEAN, key: DataTypes.STRING });
  const User = sequelize.define('user', {
    name: {
      type: DataTypes.STRING,
      set(name: string) {
        this.setDataValue('name', name.toLowerCase());
      },
    },
    hash: DataTypes.STRING,
    orgName: {
      type: DataTypes.VIRTUAL,
      get(this: any) {
        return this.org.name;
      },
    },
    isRoot: {
      type: DataTypes.VIRTUAL,
      get() {
        return this.getDataValue('name') === 'root';
      },
    },
  });
  User.belongsTo(Org);
  const load = (): any =>
    User.build(
      { id: 1, name: 'ann', hash: 'secret', orgId: 1, org: { id: 1, name: 'acme', hidden: false, key: 'secret' } },
      { include: [Org], isNewRecord: false, raw: true },
    );
  const rules = fieldRules<any>({
    read: { name: anyone, isRoot: anyone, org: { when: anyone, fields: brief } },
    write: { id: anyone, name: anyone, orgId: anyone },
  });

  it('gives a copy from which nothing leads back to it', async () => {
    const copy = await authz.redact(rules, load());
    expect(JSON.stringify(copy)).toBe('{"name":"ann","isRoot":false,"org":{"name":"acme"}}');
    expect(everythingIn(copy)).not.toContain('secret');
  });

  it('is refused once the body has been assigned to it, but not for being built from a cache', async () => {
    const update = (user) => authz.authorizeUpdate(anyone, user, { name: 'bo' }, rules);
    expect(await failure(update(load().set({ name: 'bo' })))).toEqual(
      misuse('INVALID_RESOURCE', "'name' is already set"),
    );
    expect(await update(load().set({ hash: 'ours' }))).toEqual({ name: 'bo' });
    expect(await update(User.build({ id: 1, name: 'bo' }, { isNewRecord: false }))).toEqual({});
  });

  it('is judged as Sequelize would set the changes, and stays as it is', async () => {
    const user = load();
    const update = (requirement, body) => authz.authorizeUpdate(requirement, user, body, rules);
    expect(await update(where({ orgId: 1 }), { name: 'Bo' })).toEqual({ name: 'Bo' });
    expect(await statusOf(update(where({ orgId: 1 }), { orgId: 2 }))).toBe(403);
    expect(await statusOf(update(where({ id: 1 }), { id: 2 }))).toBe(403);
    expect(await statusOf(update(where({ isRoot: false }), { name: 'ROOT' }))).toBe(403);
    expect(
      await failure(
        update(
          check((each) => each.org.name === 'acme'),
          { orgId: 2 },
        ),
      ),
    ).toEqual(misuse('MISSING_FIELD'));
    expect(await failure(update(where({ orgName: 'acme' }), { orgId: 2 }))).toEqual(misuse('MISSING_FIELD', 'stale'));
    for (const orgOf of [(each) => each.get('org'), (each) => each.toJSON().org, (each) => each.dataValues.org]) {
      const InAcme = check((each) => orgOf(each).name === 'acme');
      expect(await failure(update(InAcme, { orgId: 2 }))).toEqual(misuse('MISSING_FIELD', 'stale'));
    }
    expect([user.toJSON(), user.changed()]).toEqual([load().toJSON(), false]);
  });
});

describe('a relation that is read by its name, in the new state', () => {
  const rules = fieldRules<any>({ write: { projectId: anyone } });
  const db = new Sequelize({ dialect: 'postgres' });
  const [Project, Task]: any[] = [db.define('project', { locked: DataTypes.BOOLEAN }), db.define('task', {})];
  Task.belongsTo(Project);
  const schema = new mongoose.Schema({ projectId: Number });
  schema.virtual('project', { ref: 'Project', localField: 'projectId', foreignField: '_id', justOne: true });
  const Document = new mongoose.Mongoose().model('Task', schema);
  const instance = (values) => Task.build({ id: 1, projectId: 1, ...values }, { raw: true, include: Project });
  const move = (task, test) => authz.authorizeUpdate({ before: anyone, after: test }, task, { projectId: 2 }, rules);

  it.each<[string, () => object, string]>([
    ["Sequelize's get(), unloaded", () => instance({}), 'get'],
    ["Sequelize's get(), loaded", () => instance({ project: { id: 1, locked: false } }), 'get'],
    ["Sequelize's getDataValue()", () => instance({}), 'getDataValue'],
    ["Mongoose's get()", () => Document.hydrate({ projectId: 1 }), 'get'],
  ])('is an error with %s, where a column is not', async (_, load, get) => {
    for (const read of [(task) => task[get]('project')?.locked, (task) => task[get]('project.locked')]) {
      for (const rule of [check((task) => !read(task)), not(check((task) => read(task) === true))])
        expect(await failure(move(load(), rule))).toEqual(misuse('MISSING_FIELD', "'project'"));
    }
    const isMoved = check((task) => task[get]('projectId') === 2);
    expect(await move(load(), isMoved)).toEqual({ projectId: 2 });
  });

  it("leaves Sequelize's get() of all values as it is", async () => {
    const isMoved = check((task) => task.get().projectId === 2);
    expect(await move(instance({}), isMoved)).toEqual({ projectId: 2 });
  });
});

describe('a MikroORM entity', () => {
  let database: Database;
  let library: Library;
  beforeAll(async () => (library = await openLibrary((database = await libSql.open()))));
  afterAll(async () => (await library.orm.close(), database.close()));
  const load = (options = {}) => library.fork().findOneOrFail(library.Book, 2, options);
  const update = (record, body) => {
    const write = Object.fromEntries(Object.keys(body).map((name) => [name, anyone]));
    return authz.authorizeUpdate(anyone, record, body, fieldRules<any>({ write }));
  };

  it('is refused once the body has been assigned to it', async () => {
    for (const body of [{ title: 'sent' }, { title: null }, { touched: 1 }]) {
      const attempt = update(Object.assign(await load(), body), body);
      expect(await failure(attempt)).toEqual(misuse('INVALID_RESOURCE', 'already set'));
    }
  });

  it('is not taken for assigned where the database holds its fields in another form', async () => {
    const names = 'id title touched words price day printed weight blurb twice writerKey author spare depot unmapped';
    const body = Object.fromEntries(names.split(' ').map((name) => [name, 1]));
    const created = library.fork().create(library.Book, { title: 'a' }, { persist: false });
    for (const record of [await load(), await load({ populate: ['*'] }), await load({ fields: ['id'] }), created])
      expect(await update(record, body)).toEqual(body);
    expect(await update(await library.fork().findOneOrFail(library.Author, 1), { gone: true })).toEqual({ gone: true });
    expect(await update((await load()).address, { city: 'Oslo' })).toEqual({ city: 'Oslo' });
  });
});
