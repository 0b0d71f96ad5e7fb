import mongoose from 'mongoose';
import { anyone, fieldRules, is, not, via, viaSome } from 'nestjs-authz';
import { DataTypes, Op, Sequelize } from 'sequelize';
import { dataKeysOf, fieldOf } from '../../src/core/guesses/read.js';
import { start } from '../support/apps.js';
import { author } from '../support/forum.js';
import { failure, misuse, resourceRole, where } from '../support/roles.js';

let authz: any;
beforeEach(async () => (authz = (await start()).authz.for(author)));

const holds = (condition: unknown, record: unknown) => authz.check(where(condition), record);
/** Under `not`, where a wrong "no" would let the caller in. */
const refusal = (condition: unknown, record: unknown) => failure(authz.check(not(where(condition)), record));

describe('a Mongoose document', () => {
  const { Schema, Types } = mongoose;
  const [ann, bob] = [new Types.ObjectId(), new Types.ObjectId()];
  const user = { type: Schema.Types.ObjectId, ref: 'User' };
  const models = new mongoose.Mongoose();
  const User = models.model('User', new Schema({ name: String }));
  const schema = new Schema({
    title: String,
    rank: Number,
    weight: Schema.Types.Double,
    uid: Schema.Types.UUID,
    draft: { type: Boolean, default: true },
    seenAt: { type: Date, default: Date.now },
    author: user,
    readers: [user],
    tags: [String],
    meta: Object,
    address: { city: String, geo: { lat: Number } },
    review: new Schema({ by: user, score: Number }),
    shares: [{ user, action: String, limit: Number }],
  });
  schema.virtual('replies', { ref: 'User', localField: '_id', foreignField: 'topic' });
  const Topic = models.model('Topic', schema);
  const loaded = (stored: object, projection?: any): any => Topic.hydrate({ _id: ann, ...stored }, projection);
  /** Only Ann is still there. */
  const populated = (stored: object, path: string): Promise<any> => {
    const found = { toArray: async () => [{ _id: ann, name: 'Ann' }] };
    Object.assign(User.collection, { buffer: false, find: () => found });
    return loaded(stored).populate(path);
  };

  it.each(['title', 'author', 'meta', 'address', 'review'])('has NULL in %s, which was never stored', async (field) => {
    expect(await holds({ [field]: is.null() }, loaded({}))).toBe(true);
    expect(await holds({ [field]: is.null() }, loaded({ [field]: null }))).toBe(true);
    expect(await holds({ [field]: is.null() }, loaded({}, { [field]: 1 }))).toBe(true);
    expect(await holds({ [field]: is.null() }, new Topic())).toBe(true);
  });

  it('has a nested path that is there once anything is stored under it', async () => {
    const topic = loaded({ address: { city: 'Oslo' } });
    expect(await holds({ address: is.null() }, topic)).toBe(false);
    expect(await holds({ address: is.related({ city: 'Oslo', geo: is.null() }) }, topic)).toBe(true);
    expect(await holds({ address: is.related({ city: is.null() }) }, loaded({}))).toBe(false);
    const placed = loaded({ address: { geo: { lat: 1 } } });
    expect(await authz.check(via('address', via('geo', where({ lat: is.gt(0) }))), placed)).toBe(true);
  });

  it.each([
    [{ title: is.null() }, { rank: 1 }],
    [{ title: is.null() }, { title: 0 }],
    [{ title: is.null() }, { _id: 1 }],
    [{ title: is.null() }, { shares: { $elemMatch: { action: 'read' } } }],
    [{ title: is.null() }, { rank: { $toInt: '$rank' } }],
    [{ draft: true }, { rank: 1 }],
    [{ tags: is.has('a') }, { rank: 1 }],
    [{ tags: is.has('a') }, { tags: { $slice: 1 } }],
    [{ address: is.null() }, { rank: 1 }],
    [{ address: is.null() }, { 'address.geo': 1 }],
    [{ meta: is.at(['a'], 1) }, { 'meta.b': 1 }],
    [{ review: is.related({ score: 1 }) }, { review: { by: 1 } }],
    [{ shares: is.some({ limit: 1 }) }, { 'shares.action': 1 }],
    [{ shares: is.some({ action: 'ban' }) }, { 'shares.$': 1 }],
  ])('refuses case %# where the query selected too little', async (condition, projection) => {
    const topic = loaded({ review: {}, shares: [{ action: 'read' }] }, projection);
    expect(await refusal(condition, topic)).toEqual(misuse('MISSING_FIELD', /The query .* Select it/));
  });

  it.each([{ rank: 0 }, { _id: 0 }, { _id: 1, rank: 0 }, { tags: { $slice: 1 } }, { score: { $meta: 'textScore' } }])(
    'reads what the projection %j leaves in',
    async (projection) => expect(await holds({ title: is.null() }, loaded({}, projection))).toBe(true),
  );

  it('reads the id, and a value that was set, whatever was selected', async () => {
    const topic = new Topic(undefined, { rank: 1 }).init({ _id: ann }).set({ author: bob });
    expect(await holds({ _id: ann, author: bob }, topic)).toBe(true);
    expect(await refusal({ _id: ann }, Topic.hydrate({}))).toEqual(misuse('MISSING_FIELD'));
  });

  it('reads a default, but not a time that is made anew at each load', async () => {
    expect(await holds({ draft: true, tags: is.not(is.has('a')) }, loaded({}))).toBe(true);
    expect(await holds({ seenAt: is.gt(new Date(0)) }, new Topic())).toBe(true);
    expect(await holds({ seenAt: new Date(5) }, loaded({ seenAt: new Date(5) }))).toBe(true);
    expect(await refusal({ seenAt: is.gt(new Date(0)) }, loaded({}))).toEqual(misuse('MISSING_FIELD', 'at each load'));
  });

  it('does not take a value that failed its cast for NULL', async () => {
    const dropped = misuse('MISSING_FIELD', 'dropped it');
    expect(await refusal({ rank: is.gt(5) }, loaded({ rank: 'high' }))).toEqual(dropped);
    expect(await refusal({ shares: is.some({ limit: 5 }) }, loaded({ shares: [{ limit: 'x' }] }))).toEqual(dropped);
  });

  it('compares doubles and UUIDs as numbers and strings', async () => {
    const uid = '0b7e1c52-3f0a-4d6e-9c11-fd2f6a7b8c9d';
    expect(await holds({ weight: is.gt(1), uid }, loaded({ weight: 1.5, uid }))).toBe(true);
  });

  it('refuses a name that the schema lacks, and a relation that is not populated', async () => {
    expect(await refusal({ titel: is.null() }, loaded({ title: 'a' }))).toEqual(
      misuse('MISSING_FIELD', "mean 'title'"),
    );
    const unloaded = misuse('MISSING_FIELD', 'withLookup');
    expect(await refusal({ replies: is.some({ name: 'a' }) }, loaded({}))).toEqual(unloaded);
    expect(await refusal({ author: is.related({ name: 'a' }) }, loaded({ author: ann }))).toEqual(unloaded);
    expect(await failure(authz.check(viaSome('readers', where({ name: 'a' })), loaded({ readers: [ann] })))).toEqual(
      unloaded,
    );
  });

  it('compares a populated reference by its stored id, even if its document is gone', async () => {
    const topic = await populated({ author: ann, readers: [ann] }, 'author readers replies');
    expect(await holds({ author: is.allOf(is.oneOf([ann]), is.related({ name: 'Ann' })) }, topic)).toBe(true);
    expect(await holds({ readers: is.has(ann), replies: is.empty() }, topic)).toBe(true);
    expect(await holds({ author: is.null() }, topic.set({ author: null }))).toBe(true);

    const stored = { author: bob, review: { by: bob }, shares: [{ user: bob }, { user: null }] };
    const orphan = await populated(stored, 'author review.by shares.user');
    expect(orphan.author).toBeNull();
    const shares = is.allOf(is.some({ user: bob }), is.some({ user: is.null() }));
    expect(await holds({ author: bob, review: is.related({ by: bob }), shares }, orphan)).toBe(true);
    expect(await holds({ author: is.related({ name: is.null() }) }, orphan)).toBe(false);
  });

  it('refuses a list of ids that populating has thinned', async () => {
    const topic = await populated({ readers: [ann, bob] }, 'readers');
    expect(await refusal({ readers: is.has(bob) }, topic)).toEqual(misuse('MISSING_FIELD', 'before you populate'));
  });

  it('says what to do about a field that a lean() result lacks', async () => {
    expect(await refusal({ title: is.null() }, { _id: ann })).toEqual(misuse('MISSING_FIELD', 'Model.hydrate'));
  });

  it('gives its own data, and shows a part of a list', async () => {
    const topic = loaded({ tags: ['a'], address: { city: 'Oslo' } }, { tags: { $slice: 1 }, rank: 0 });
    expect(dataKeysOf(topic).sort()).toEqual(['_id', 'address', 'draft', 'readers', 'seenAt', 'shares', 'tags']);
    expect(dataKeysOf(topic.address)).toEqual(['city']);
    expect(['tags', 'title', 'rank'].map((field) => fieldOf(topic, field, 'show'))).toEqual([['a'], null, undefined]);
    expect(fieldOf(Object.create(topic, { author: { value: bob } }), 'author', 'compare')).toBe(bob);
  });

  it("can't be forged in JSON", async () => {
    const forged = { constructor: 1, $__: {}, $__getValue: 1, $__schema: { paths: { title: {} }, nested: {} } };
    expect(await refusal({ title: is.null() }, forged)).toEqual(misuse('MISSING_FIELD'));
  });
});

describe('a Sequelize record', () => {
  const sequelize = new Sequelize({ dialect: 'sqlite', dialectModule: {} });
  const Topic = sequelize.define('Topic', {
    title: DataTypes.STRING,
    tags: {
      type: DataTypes.STRING,
      get(this: any) {
        return this.getDataValue('tags')?.split(',') ?? [];
      },
    },
    labels: { type: DataTypes.VIRTUAL, get: () => ['new'] },
  });
  Topic.hasMany(Topic, { as: 'replies' });
  const loaded = (row: any, include?: string) => Topic.build(row, { isNewRecord: false, raw: true, include });

  it('has only the columns and relations that were loaded', async () => {
    const topic = loaded({ id: 1, title: null, tags: 'a,b', replies: [] }, 'replies');
    expect(await holds({ title: is.null(), tags: is.has('b'), labels: is.has('new') }, topic)).toBe(true);
    expect(await holds({ replies: is.empty() }, topic)).toBe(true);
    expect(dataKeysOf(topic)).toEqual(['id', 'title', 'tags', 'replies']);
    for (const condition of [{ title: is.null() }, { tags: is.has('b') }, { replies: is.empty() }]) {
      expect(await refusal(condition, loaded({ id: 1 }))).toEqual(misuse('MISSING_FIELD'));
    }
  });

  it.each([
    { boardId: null, board: { open: null } },
    { boardUuid: null, board: { open: null } },
    { board_fk: 7, board: { id: null, open: null } },
    { board_id: 7, board: { id: null, open: null, org: { id: null } } },
  ])('has no related row in %j, as raw with nest gives it', async (row) => {
    expect(await holds({ board: is.null() }, row)).toBe(true);
    expect(await authz.check(via('board', not(where({ open: true }))), row)).toBe(false);
  });

  it.each([
    { board: { open: null } },
    { boardId: 7, board: { open: null } },
    { _id: 1, board: { id: null, open: null } },
  ])('keeps the object of NULLs in %j', async (row) => {
    expect(await holds({ board: is.related({ open: is.null() }) }, row)).toBe(true);
  });

  it.each([
    { id: null, open: null },
    { id: null, topicId: null, open: null },
  ])('refuses %j, which could be JSON or no row, where that matters', async (nulls) => {
    const row = { board: nulls };
    expect(await holds({ board: is.related({ open: true }) }, row)).toBe(false);
    for (const board of [is.null(), is.related({ open: is.not(true) })]) {
      expect(await refusal({ board }, row)).toEqual(misuse('MISSING_FIELD', 'raw with nest'));
    }
  });
});

describe('a foreign key that is known by its name', () => {
  it('shows that an object of NULLs is no project, also as projectUuid', async () => {
    const task = { projectUuid: null, project: { uuid: null, lockedAt: null } };
    expect(await holds({ project: is.related({ lockedAt: is.null() }) }, task)).toBe(false);
  });

  it('settles nothing when another one disagrees', async () => {
    const task = { projectUuid: 'a', projectId: null, project: { lockedAt: null } };
    expect(await refusal({ project: is.null() }, task)).toEqual(misuse('MISSING_FIELD', 'disagree'));
  });
});

describe.each([
  ['an ArrayBuffer', new ArrayBuffer(1)],
  ['a Buffer', Buffer.alloc(1)],
  ['a Date', new Date(0)],
])('%s', (_, scalar) => {
  it('is no related row', async () => {
    const condition = { file: is.related({ byteLength: 2 }) };
    expect(await refusal(condition, { file: scalar })).toEqual(misuse('TYPE_MISMATCH'));
  });

  it('is no record that a function could find unlocked', async () => {
    const Locked = resourceRole('Locked', { check: async (_, doc) => doc.locked });
    expect(await failure(authz.check(not(Locked), scalar))).toEqual(misuse('INVALID_RESOURCE'));
  });

  it('is a value that field rules show as it is', async () => {
    const rules = fieldRules({ read: { file: anyone } });
    expect(await authz.redact(rules, { file: scalar })).toEqual({ file: scalar });
  });
});

describe('a condition whose plain fields all match', () => {
  it("is still refused if it has a symbol, such as Sequelize's Op.or", async () => {
    const condition = { open: true, [Op.or]: [{ ownerId: 1 }] };
    expect(await failure(holds(condition, { open: true }))).toEqual(misuse('INVALID_CONDITION'));
  });
});
