import { ApolloDriver } from '@nestjs/apollo';
import { Inject } from '@nestjs/common';
import { Field, GraphQLModule, ID, ObjectType, Parent, ResolveField, Resolver } from '@nestjs/graphql';
import { TypeOrmModule } from '@nestjs/typeorm';
import { type AuthzContext, ChecksInHandler, resourceRole } from 'nestjs-authz';
import { Column, Entity, PrimaryColumn } from 'typeorm';
import { type Database, postgres } from '../orm/support/databases.js';
import { serve } from '../support/apps.js';
import { importRecipe } from './recipe.js';

@Entity()
@ObjectType()
class Task {
  @PrimaryColumn('integer')
  @Field(() => ID)
  id!: number;

  @Column('integer')
  ownerId!: number;

  @Column('integer')
  nextId!: number;
}

const ReadTask = resourceRole('ReadTask', ({ user }: AuthzContext<any>) => ({ ownerId: user.id }));
const { TaskLoader, TasksResolver } = await importRecipe('dataloader', { Task, ReadTask });

@Resolver(() => Task)
class NextResolver {
  constructor(@Inject(TaskLoader) private readonly tasks: any) {}

  @ResolveField(() => Task, { nullable: true })
  @ChecksInHandler()
  next(@Parent() task: Task) {
    return this.tasks.load(task.nextId);
  }
}

let db: Database;
beforeAll(async () => {
  db = await postgres.open();
  await db.query(`
    CREATE TABLE task (id integer PRIMARY KEY, "ownerId" integer NOT NULL, "nextId" integer NOT NULL);
    INSERT INTO task VALUES (1, 1, 2), (2, 1, 3), (3, 2, 1)`);
});
afterAll(() => db?.close());

async function boot() {
  const queries: string[] = [];
  const logger: any = new Proxy({}, { get: (_, name) => (sql) => name === 'logQuery' && queries.push(sql) });
  const { request } = await serve({
    imports: [
      TypeOrmModule.forRoot({ type: 'postgres', url: db.url, entities: [Task], logger }),
      TypeOrmModule.forFeature([Task]),
      GraphQLModule.forRoot({
        driver: ApolloDriver,
        autoSchemaFile: true,
        fieldResolverEnhancers: ['guards', 'interceptors'],
        context: ({ req }) => ({ req: Object.assign(req, { user: JSON.parse(req.headers['x-user'] ?? 'null') }) }),
      }),
    ],
    providers: [TaskLoader, TasksResolver, NextResolver],
  });
  const headers = { 'content-type': 'application/json' };
  const ask = async (user, query) =>
    (await request('/graphql', user, { method: 'POST', headers, body: JSON.stringify({ query }) })).body;
  return { ask, batches: () => queries.filter((sql) => sql.includes('FROM "task"')).length };
}

describe('the DataLoader recipe', () => {
  const three = '{ a: task(id: "1") { id } b: task(id: 2) { id } c: task(id: "3") { id } }';

  it('gives the readable tasks for GraphQL IDs in one query, to resolvers that only use the loader', async () => {
    const { ask, batches } = await boot();
    expect(await ask({ id: 1 }, three)).toEqual({ data: { a: { id: '1' }, b: { id: '2' }, c: null } });
    expect(batches()).toBe(1);
  });

  it('keeps users apart, and gives a guest nothing', async () => {
    const { ask } = await boot();
    expect(await Promise.all([{ id: 1 }, { id: 2 }, null].map((user) => ask(user, three)))).toEqual([
      { data: { a: { id: '1' }, b: { id: '2' }, c: null } },
      { data: { a: null, b: null, c: { id: '3' } } },
      { data: { a: null, b: null, c: null } },
    ]);
  });

  it.each(['abc', '', '1.5', '1e0', '-1', '2147483648', '9'.repeat(400)])(
    'gives null for the id %#, and keeps its batch',
    async (id) => {
      const { ask } = await boot();
      const reply = await ask({ id: 1 }, `{ odd: task(id: "${id}") { id } sound: task(id: "1") { id } }`);
      expect(reply).toEqual({ data: { odd: null, sound: { id: '1' } } });
    },
  );

  it('keeps the promise of a field resolver, also when its task is cached', async () => {
    const { ask, batches } = await boot();
    const reply = await ask({ id: 1 }, '{ a: task(id: 1) { next { id next { id } } } b: task(id: 2) { id } }');
    expect(reply).toEqual({ data: { a: { next: { id: '2', next: null } }, b: { id: '2' } } });
    expect(batches()).toBe(2);
  });
});
