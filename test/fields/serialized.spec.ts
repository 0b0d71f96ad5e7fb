// A copy of an ORM's record shows no more of a whole field than the ORM would, and stays of its class.
import { ApolloDriver } from '@nestjs/apollo';
import { createUnionType, Field, GraphQLModule, Int, ObjectType, Query, Resolver } from '@nestjs/graphql';
import { wrap } from '@mikro-orm/core';
import { Exclude, instanceToPlain } from 'class-transformer';
import mongoose from 'mongoose';
import { AllowAnyone, anyone, fieldRules, nobody, Redact } from 'nestjs-authz';
import { DataTypes, Model, Sequelize } from 'sequelize';
import request from 'supertest';
import { connectMikroOrm, entity, id, libSql, number, text, toMany, toOne } from '../orm/subjects/mikro-orm.js';
import { serve } from '../support/apps.js';
import { ann, as, refusedKeys } from './support.js';

const whole = { when: anyone, whole: true } as const;
const wholly = (...names: string[]) =>
  fieldRules<any>({ read: Object.fromEntries(names.map((name) => [name, whole])) });
const wire = (value: unknown) => JSON.parse(JSON.stringify(value));
const without = (key: string) => ({ transform: (_, { [key]: hidden, ...rest }) => (void hidden, rest) });

let authz: any;
beforeEach(async () => (authz = await as(ann)));

describe('a Mongoose document', () => {
  const { Schema } = mongoose;
  const models = new mongoose.Mongoose();
  const person = new Schema(
    { _id: String, hash: String, card: { type: String, get: (card) => `…${card.slice(-2)}` } },
    { toJSON: without('hash') },
  );
  const Person = models.model('Person', person);
  const Badge = models.model(
    'Badge',
    new Schema({ _id: String, code: String }, { methods: { toJSON: () => 'badge' } }),
  );
  const login = new Schema({ name: String, token: String }, { _id: false, toJSON: without('token') });
  const team = new Schema(
    {
      lead: { type: String, ref: 'Person' },
      crew: [{ type: String, ref: 'Person' }],
      badge: { type: String, refPath: 'badgeModel' },
      logins: [login],
      byName: { type: Map, of: login },
      local: { email: String, pin: { type: String, transform: () => '***' }, password: String },
      unlisted: { login, logins: { type: Map, of: login } },
      total: Schema.Types.Decimal128,
    },
    { toJSON: { transform: (_, shown: any) => (delete shown.local?.password, delete shown.unlisted, shown) } },
  );
  const Team = models.model('Team', team);
  const one = { name: 'a', token: 'secret' };
  const load = (): any =>
    Team.hydrate({
      ...{ lead: 'p', crew: ['p'], badge: 'b', logins: [one], byName: { one }, total: '12.50' },
      ...{ local: { email: 'e', pin: 'secret', password: 'secret' }, unlisted: { login: one, logins: { one } } },
    });
  const member = () => Person.hydrate({ _id: 'p', hash: 'secret', card: 'secret42' });

  it('hides in a whole field what its schemas do, and what its getters mask', async () => {
    const rules = wholly('lead', 'crew', 'logins', 'byName', 'local', 'unlisted');
    const [shown, login] = [{ _id: 'p', card: '…42' }, { name: 'a' }];
    expect(wire(await authz.redact(rules, load().set({ lead: member(), crew: [member()] })))).toEqual({
      ...{ lead: shown, crew: [shown], logins: [login], byName: { one: login }, local: { email: 'e', pin: '***' } },
      unlisted: { login, logins: { one: login } },
    });
    const plain = { lead: { of: [member()] }, crew: Badge.hydrate({ code: 'secret' }) };
    expect(wire(await authz.redact(rules, plain))).toEqual({ lead: { of: [shown] }, crew: 'badge' });
  });

  it('shows in a whole field the virtuals that its schema shows', async () => {
    const virtuals = { shout: { get: (_, __, tag) => tag.name.toUpperCase() } };
    const Tag = models.model('Tag', new Schema({ name: String }, { _id: false, virtuals, toJSON: { virtuals: true } }));
    const shown = await authz.redact(wholly('tag'), { tag: Tag.hydrate({ name: 'a' }) });
    expect(wire(shown)).toEqual({ tag: { name: 'a', shout: 'A' } });
  });

  it('confirms no guess at what is hidden so, and takes back what was shown', async () => {
    const rules = fieldRules<any>({ read: { logins: whole, total: anyone } });
    const send = (body) => authz.authorizeUpdate(anyone, load(), body, rules);
    expect(await send(wire(await authz.redact(rules, load())))).toEqual({});
    expect(await refusedKeys(send({ logins: [one], total: { $numberDecimal: '12.51' } }))).toEqual(['logins', 'total']);
  });

  it('leaves out references that were not populated, whatever the type of their keys', async () => {
    const nested = { when: anyone, fields: fieldRules<any>({ read: { _id: anyone } }) };
    const rules = fieldRules<any>({ read: { lead: nested, crew: nested, badge: nested } });
    expect(wire(await authz.redact(rules, load()))).toEqual({});
    expect(wire(await authz.redact(rules, load().set({ lead: member(), crew: [] })))).toEqual({
      lead: { _id: 'p' },
      crew: [],
    });
    await expect(authz.redact(fieldRules<any>({ read: { total: nested } }), load())).rejects.toThrow(
      'must hold a record',
    );
  });
});

describe('a Sequelize instance', () => {
  const sequelize = new Sequelize({ dialect: 'postgres' });
  class Person extends Model {
    override toJSON() {
      const { name, settings } = this.get();
      return { name, settings: { theme: settings.theme } };
    }
  }
  Person.init({ name: DataTypes.TEXT, hash: DataTypes.TEXT, settings: DataTypes.JSONB }, { sequelize });
  const Team = sequelize.define('team', { rules: DataTypes.JSONB });
  Team.hasMany(Person, { as: 'crew' });
  const values = { name: 'a', hash: 'secret', settings: { theme: 'dark', key: 'secret' } };

  it("hides in a whole field what its model's toJSON() does, and the included model's", async () => {
    const team = Team.build({ rules: { open: true }, crew: [values] }, { include: 'crew' });
    expect(wire(await authz.redact(wholly('crew', 'rules'), team))).toEqual({
      rules: { open: true },
      crew: [{ name: 'a', settings: { theme: 'dark' } }],
    });
    const copy = await authz.redact(wholly('settings'), Person.build(values));
    expect([wire(copy), copy instanceof Person]).toEqual([{ settings: { theme: 'dark' } }, true]);
  });

  it('leaves out a column that was not selected', async () => {
    expect(wire(await authz.redact(wholly('name', 'hash'), Person.build({ name: 'a' })))).toEqual({ name: 'a' });
  });
});

describe('a MikroORM entity', () => {
  class Person {
    @Exclude() declare note: string;
    toJSON() {
      return wrap(this).toObject(['hash'] as never[]);
    }
  }
  @ObjectType()
  class Team {
    @Field(() => String) declare name: string;
    @Field(() => Int, { nullable: true }) declare budget: number;
  }
  @ObjectType()
  class Club {
    @Field(() => String) declare name: string;
  }
  const Desk = entity(
    'Desk',
    undefined as never,
    { floor: number, pin: { ...text, hidden: true } },
    { embeddable: true },
  );
  const Org = entity('Org', 'orgs', { id, name: text });
  const personal = { id, hash: text, note: text, mail: { ...text, serializer: () => '***' }, org: toOne(() => Org) };
  const Teams: any = entity(
    undefined as never,
    'teams',
    {
      ...{ id, name: text, budget: number, lead: toOne(() => People), crew: toMany(() => People, 'team') },
      ...{ org: toOne(() => Org, { mapToPk: true }), desk: { kind: 'embedded', entity: () => Desk, hidden: true } },
    },
    { class: Team },
  );
  const People = entity(undefined as never, 'people', { ...personal, team: toOne(() => Teams) }, { class: Person });

  let close: () => Promise<unknown>;
  let load: (populate?: string[]) => Promise<any>;
  beforeAll(async () => {
    const database = await libSql.open();
    const orm: any = await connectMikroOrm(database, [Desk, Org, Teams, People]);
    close = async () => (await orm.close(), database.close());
    await orm.schema.execute(await orm.schema.getCreateSchemaSQL({ wrap: false }));
    const em = orm.em.fork();
    await em.insert(Org, { id: 1, name: 'acme' });
    await em.insert(People, { id: 1, hash: 'secret', note: 'mine', mail: 'secret', org: 1 });
    await em.insert(Teams, { id: 1, name: 'red', budget: 5, lead: 1, org: 1, desk: { floor: 2, pin: 'secret' } });
    load = (populate = []) => orm.em.fork().findOneOrFail(Teams, 1, { populate });
  });
  afterAll(() => close());

  it('hides in a whole field what toJSON() and serializers do, and keeps what was populated below it', async () => {
    const copy = await authz.redact(wholly('lead', 'crew', 'desk'), await load(['lead.org', 'crew']));
    const lead = { id: 1, mail: '***', org: { id: 1, name: 'acme' }, team: null };
    expect(wire(copy)).toEqual({ lead: { ...lead, note: 'mine' }, crew: [], desk: { floor: 2 } });
    expect(instanceToPlain(copy).lead).toEqual(lead);
    expect(wire(await authz.redact(wholly('lead'), { lead: (await load(['lead'])).lead })).lead).not.toHaveProperty(
      'hash',
    );
  });

  it('hides the hidden properties of an embeddable that has no toJSON()', async () => {
    const { desk } = await load();
    // MikroORM 6 gives every embeddable one.
    Object.defineProperty(desk, 'toJSON', { value: undefined });
    expect(wire(await authz.redact(wholly('desk'), { desk }))).toEqual({ desk: { floor: 2 } });
  });

  it('leaves out a relation that is mapped to its key', async () => {
    const nested = { when: anyone, fields: wholly('name') };
    expect(wire(await authz.redact(fieldRules<any>({ read: { org: nested } }), await load()))).toEqual({});
    for (const name of ['name', 'extra']) {
      const team = Object.assign(await load(), { extra: 1 });
      await expect(authz.redact(fieldRules<any>({ read: { [name]: nested } }), team)).rejects.toThrow(
        'must hold a record',
      );
    }
  });

  it('keeps its type in a GraphQL union', async () => {
    const Hit = createUnionType({ name: 'Hit', types: () => [Club, Team] });
    @Resolver()
    class Search {
      @Query(() => [Hit])
      @AllowAnyone()
      @Redact(fieldRules<any>({ read: { name: anyone, budget: nobody } }))
      async hits() {
        return [await load()];
      }
    }
    const graphql = GraphQLModule.forRoot({ driver: ApolloDriver, autoSchemaFile: true, playground: false } as any);
    const { url } = await serve({ imports: [graphql], providers: [Search] });
    const { body } = await request(url).post('/graphql').send({ query: '{ hits { ... on Team { name budget } } }' });
    expect(body).toEqual({ data: { hits: [{ name: 'red', budget: null }] } });
  });
});
