import { EntitySchema, type MikroORM, QueryHelper, RawQueryFragment } from '@mikro-orm/core';
import { aliasOfEntity } from '../../../src/orm/mikro-orm/internals/condition.js';
import { definitionsFor, selectWhere } from '../../../src/orm/mikro-orm/internals/filters.js';
import { TransientSql } from '../../../src/orm/mikro-orm/internals/raw-cache.js';
import { IS_VERSION_6 } from '../../../src/orm/mikro-orm/internals/version.js';
import { Statement } from '../../../src/orm/mikro-orm/statement.js';
import { describeTable } from '../../../src/orm/mikro-orm/entity-table.js';
import { connectMikroOrm } from '../subjects/mikro-orm.js';
import { keyOf, relationIn, writesOf } from './summary.js';

const schema = (name: string, properties: object, more = {}): any =>
  new EntitySchema({ name, properties, ...more } as any);
const id = { type: 'integer', primary: true };
const Address = schema('Address', { city: { type: 'string' } }, { embeddable: true });
const Board = schema('Board', { id, tasks: { kind: '1:m', entity: () => Task, mappedBy: 'board' } });
const Task = schema(
  'Task',
  {
    id,
    state: { type: 'string', default: 'open' },
    changedAt: { type: 'datetime', nullable: true, onCreate: () => new Date(), onUpdate: () => new Date() },
    summary: { type: 'string', persist: false },
    address: { kind: 'embedded', entity: () => Address },
    board: { kind: 'm:1', entity: () => Board },
    boardId: { type: 'integer', persist: false },
    pins: { kind: 'm:n', entity: () => Board },
  },
  { filters: { open: { name: 'open', cond: { state: 'open' }, default: true } } },
);

let orm: MikroORM<any>;
beforeAll(async () => {
  orm = await connectMikroOrm({ dialect: 'sqlite', url: ':memory:' }, [Address, Board, Task]);
});
afterAll(() => orm.close());

const statementOf = (em = orm.em.fork()) => new Statement(em, Task, {}, 'A test');

describe('a table of MikroORM', () => {
  const tasks = () => describeTable(statementOf().entity, orm.em.fork().getDriver());

  it('is described once, with its key and each of its own fields', () => {
    expect(tasks()).toBe(tasks());
    expect([tasks().id, keyOf(tasks())]).toEqual([statementOf().entity.class, ['id']]);
    expect(tasks().key[0]).toBe(tasks().column('id'));
    expect(tasks().fields().sort().join(' ')).toBe('address board boardId changedAt id pins state');
    expect(tasks().embedded('address')!.fields()).toEqual(['city']);
    expect(tasks().computed('summary')?.explanation).toMatch('is not stored');
  });

  it('says what a write does with each column', () => {
    expect(['id', 'state', 'changedAt'].map((field) => writesOf(tasks(), field))).toEqual([
      [false, 'generated', undefined],
      [false, { value: 'open' }, undefined],
      [true, 'generated', 'generated'],
    ]);
    expect(['state', 'boardId'].map((field) => tasks().column(field)!.isMirror)).toEqual([false, true]);
  });

  it('has the links of a relation from both ends', () => {
    expect(relationIn(tasks(), 'board')).toEqual(['Board', true, 'board_id = id']);
    expect(relationIn(tasks().relation('board')!.target, 'tasks')).toEqual(['Task', false, 'id = board_id']);
    expect(relationIn(tasks(), 'pins')).toEqual(['Board', false, 'id = task_id', 'board_id = id']);
  });
});

describe("MikroORM's private members", () => {
  it('pick the filters of an entity and of its manager before the first await, and are restored', () => {
    const [em, original] = [orm.em.fork() as any, Reflect.get(QueryHelper, 'getActiveFilters')];
    em.addFilter(...(IS_VERSION_6 ? ['own', { id: 1 }] : [{ name: 'own', cond: { id: 1 } }]));
    const statement = statementOf(em);
    expect(definitionsFor(statement.entity, {}, statement).map(({ name }) => name)).toEqual(['own', 'open']);
    expect(Reflect.get(QueryHelper, 'getActiveFilters')).toBe(original);
  });

  it("give a builder's SQL with a ? for each value", () => {
    const statement = statementOf();
    expect(selectWhere(statement.entity, 't', [{ state: 'open' }], statement)).toEqual({
      text: expect.stringMatching(/ as `t` where `t`\.`state` = \?$/),
      values: ['open'],
    });
  });

  it('let onQuery see each statement, and pass its refusal on as it is', async () => {
    const em = orm.em.fork();
    aliasOfEntity(statementOf(em));
    const witness = IS_VERSION_6 ? '`t`.`authz_witness_1` not in ()' : '`t`.`a` = null is null /*of authz_witness_1*/';
    await expect(em.getDriver().execute(`select 1 where ${witness}`)).rejects.toMatchObject({
      name: 'AuthzError',
      code: 'UNSUPPORTED_FILTER',
    });
  });

  (IS_VERSION_6 ? it : it.skip)('keep raw SQL in a cache that it can be taken out of', async () => {
    const size = () => (RawQueryFragment as any).checkCacheSize();
    const before = size();
    expect(new TransientSql('1 = ?', [1]).trigger).toHaveLength(0);
    expect(size()).toBe(before + 1);
    await Promise.resolve();
    expect(size()).toBe(before);
  });
});
