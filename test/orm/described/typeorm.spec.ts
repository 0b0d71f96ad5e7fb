import * as orm from 'typeorm';
import { describeTable } from '../../../src/orm/typeorm/entity-table.js';
import { extraConditionOf, isInBrackets, setExtraCondition } from '../../../src/orm/typeorm/internals/builder.js';
import { loadedLazily } from '../../../src/orm/typeorm/internals/lazy-relations.js';
import { guardNamedCache } from '../../../src/orm/typeorm/internals/named-cache.js';
import { keyOf, relationIn, writesOf } from './summary.js';

@orm.Entity()
class Board {
  @orm.PrimaryGeneratedColumn() id!: number;
  @orm.OneToMany(() => Task, (task) => task.board) tasks!: unknown[];
}

class Address {
  @orm.Column('varchar', { nullable: true }) city!: string;
}

@orm.Entity()
class Task {
  @orm.PrimaryGeneratedColumn() id!: number;
  @orm.Column({ type: 'varchar', default: 'open', update: false }) state!: string;
  @orm.Column('int', { nullable: true, transformer: { from: Number, to: (value) => value } }) cost!: number;
  @orm.UpdateDateColumn() changedAt!: Date;
  @orm.DeleteDateColumn() deletedAt!: Date;
  @orm.Column(() => Address) address!: Address;
  @orm.ManyToOne(() => Board, (board) => board.tasks) board!: Board;
  @orm.RelationId('board') boardKey!: number;
  @orm.ManyToOne(() => Task, { lazy: true }) parent!: Promise<Task>;
  @orm.ManyToMany(() => Board) @orm.JoinTable() pins!: Board[];
}

const source = new orm.DataSource({ type: 'sqljs', entities: [Board, Task], synchronize: true, cache: true });
beforeAll(() => source.initialize());
afterAll(() => source.destroy());

describe('a table of TypeORM', () => {
  const tasks = () => describeTable(source.getMetadata(Task));

  it('is described once, with its key and each of its own fields', () => {
    expect(tasks()).toBe(tasks());
    expect([tasks().id, keyOf(tasks()), tasks().softDelete?.name]).toEqual([Task, ['id'], 'deletedAt']);
    expect([...tasks().fields()].sort().join(' ')).toBe('address board changedAt cost deletedAt id parent pins state');
    expect([...tasks().embedded('address')!.fields()]).toEqual(['city']);
    expect(tasks().computed('boardKey')?.keysOf).toBe('board');
  });

  it('says what a write does with each column, even one that no filter may read', () => {
    expect(['id', 'state', 'cost', 'changedAt'].map((field) => writesOf(tasks(), field))).toEqual([
      [false, 'generated', undefined],
      [false, { value: 'open' }, 'ignored'],
      [true, undefined, undefined],
      [false, 'generated', 'generated'],
    ]);
  });

  it('has the links of a relation from both ends', () => {
    expect(relationIn(tasks(), 'board')).toEqual(['Board', true, 'boardId = id']);
    expect(relationIn(tasks().relation('board')!.target, 'tasks')).toEqual(['Task', false, 'id = boardId']);
    expect(relationIn(tasks(), 'pins')).toEqual(['Board', false, 'id = taskId', 'boardId = id']);
  });
});

describe("TypeORM's private members", () => {
  const boards = () => source.createQueryBuilder(Board, 'b');

  it('keep an extra condition apart from where(), and in a clone', () => {
    const builder = boards();
    expect(extraConditionOf(builder)).toBe('');
    setExtraCondition(builder, '3 = 3');
    expect(builder.clone().where('1 = 1').orWhere('2 = 2').getQuery()).toMatch(
      /\( ?1 = 1 OR 2 = 2 ?\) AND \( ?3 = 3 ?\)$/,
    );
  });

  it('tell the builder of Brackets from others', () => {
    const seen = [isInBrackets(boards()), isInBrackets(boards().subQuery())];
    boards().where(new orm.Brackets((inner) => void seen.push(isInBrackets(inner as never))));
    expect(seen).toEqual([false, false, true]);
  });

  it('hold a lazy relation that was set', async () => {
    const [task, parent] = [new Task(), new Task()];
    expect(loadedLazily(task, 'parent')).toBeUndefined();
    task.parent = Promise.resolve(parent);
    expect(() => loadedLazily(task, 'parent')).toThrow('still pending');
    await task.parent;
    expect(loadedLazily(task, 'parent')).toBe(parent);
  });

  it("reach the result cache through the builder's data source", async () => {
    await source.manager.save([new Board(), new Board()]);
    const read = (id: number, guard: boolean) => {
      const builder = boards().where('b.id = :id', { id }).cache('boards', 60_000);
      if (guard) guardNamedCache(builder);
      return builder.getMany().then(([board]) => board!.id);
    };
    expect([await read(1, false), await read(2, false), await read(2, true)]).toEqual([1, 1, 2]);
  });
});
