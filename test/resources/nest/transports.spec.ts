import { ApolloDriver } from '@nestjs/apollo';
import { Controller, HttpException } from '@nestjs/common';
import { Args, Field, GraphQLModule, InputType, Int, Mutation, Query, Resolver } from '@nestjs/graphql';
import { ClientProxyFactory, MessagePattern, Payload } from '@nestjs/microservices';
import { IoAdapter } from '@nestjs/platform-socket.io';
import { MessageBody, SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { AuthorizedResource, AuthzService, ChecksInHandler, RequirePermission, withDenial } from 'nestjs-authz';
import { firstValueFrom } from 'rxjs';
import { io } from 'socket.io-client';
import { DataSource } from 'typeorm';
import { closing } from '../../support/apps.js';
import { failure, misuse } from '../../support/roles.js';
import { tcp } from '../../transports/microservice.js';
import { bob } from '../tracker.js';
import { bytesOf, HIDDEN, MISSING, trackerBed } from './bed.js';

const bed = trackerBed();
const authz = { user: () => bob };
const loud = (can: any) => withDenial(can, () => new HttpException('Not yours', 418));

/** Writes that fail with a 400, a 403, a 409 and the exception of a hook. */
function write(service: AuthzService, { Tasks, Labels }: any, kind: string) {
  if (kind === 'taken') return service.on(Labels).create({ id: 'bug', name: 'Again' });
  return service
    .on(Tasks)
    .update(1, { malformed: { urgent: 'very' }, forbidden: { cost: 1 }, hook: { title: 'locked' } }[kind]);
}

beforeAll(() => {
  const beforeUpdate = ({ entity }) => {
    if (entity.title === 'locked') throw new HttpException('Locked', 423);
  };
  ((bed.tracker.providers[0] as any).useValue as DataSource).subscribers.push({ beforeUpdate });
});

describe('GraphQL', () => {
  async function serveGraph(all: object, resolver: any, schema: object) {
    const imports = [
      GraphQLModule.forRoot({
        driver: ApolloDriver,
        playground: false,
        includeStacktraceInErrorResponses: true,
        ...schema,
      } as any),
    ];
    const { request } = await bed.serve(all, { authz, imports, providers: [resolver] });
    return (query: string, variables = {}) =>
      request('/graphql', null, {
        method: 'POST',
        headers: { 'content-type': 'application/json' },
        body: JSON.stringify({ query, variables }),
      });
  }

  function schemaFirst(args: string, can: (all: any) => any[]) {
    const all = bed.resources();
    @Resolver()
    class Tasks {
      @Query('task')
      @RequirePermission(...(can(all) as [any]))
      task(@AuthorizedResource(all.Tasks) task) {
        return task.title;
      }
    }
    return serveGraph(all, Tasks, { typeDefs: `type Query { task${args}: String }` });
  }

  it('finds the key among the arguments of a schema, and answers a hidden row as a missing one', async () => {
    const post = await schemaFirst('(taskId: ID, note: String)', ({ Tasks }) => [loud(Tasks.can('update'))]);
    const ask = (id?: unknown) => post('query ($id: ID) { task(taskId: $id) }', { id });
    const missing = await ask(MISSING);
    expect([
      (await ask(1)).body.data.task,
      (await ask(2)).body.errors[0].message,
      missing.body.errors[0].message,
    ]).toEqual(['task 1', 'Not yours', 'Not Found']);
    for (const id of [HIDDEN, 'abc', undefined]) expect(bytesOf(await ask(id))).toEqual(bytesOf(missing));
  });

  it.each<[string, (all: any) => any[], string]>([
    ['', ({ Tasks }) => [Tasks.can('read')], 'the field Query.task has no argument'],
    ['(projectId: ID)', ({ Tasks }) => [Tasks.can('read')], 'the field Query.task has projectId'],
    ['(id: ID, taskId: ID)', ({ Tasks }) => [Tasks.can('read')], 'has id and taskId'],
    ['(id: ID)', ({ Tasks }) => [Tasks.can('read', { key: 'task' })], "with its key in 'task'"],
    ['(id: ID)', ({ Tasks, Projects }) => [Tasks.can('read'), Projects.can('read')], "both Task and Project by 'id'"],
    [
      '(id: ID, projectId: ID)',
      ({ Tasks, Projects }) => [Tasks.can('read'), Projects.can('read')],
      "requires Project.can('read'), but can't tell",
    ],
  ])('stops the boot at task%s', async (args, can, message) => {
    expect(await failure(schemaFirst(args, can))).toEqual(misuse('MISSING_LOADER', message));
  });

  it('does the same code first, where a composite key is an input object, and gives each refusal its form', async () => {
    const all = bed.resources();
    @InputType()
    class MemberKey {
      @Field(() => Int) projectId!: number;
      @Field(() => Int) userId!: number;
    }
    @Resolver()
    class Tracker {
      constructor(private readonly service: AuthzService) {}

      @Query(() => String)
      @RequirePermission(all.Members.can('read'))
      member(@Args('id', { type: () => MemberKey }) _: MemberKey, @AuthorizedResource() member) {
        return member.role;
      }

      @Query(() => String)
      @RequirePermission(all.Tasks.can('read'), all.Projects.can('read'))
      both(
        @Args('taskId', { type: () => Int }) _: number,
        @Args('projectId', { type: () => Int }) __: number,
        @AuthorizedResource(all.Projects) project,
      ) {
        return project.name;
      }

      @Mutation(() => String)
      @ChecksInHandler()
      write(@Args('kind', { type: () => String }) kind: string) {
        return write(this.service, all, kind);
      }
    }
    const post = await serveGraph(all, Tracker, { autoSchemaFile: true });
    const { body } = await post('{ member(id: { projectId: 1, userId: 1 }) both(taskId: 1, projectId: 2) }');
    expect(body).toEqual({ data: { member: 'admin', both: 'Docs' } });
    const member = (projectId) => post(`{ member(id: { projectId: ${projectId}, userId: 3 }) }`);
    expect(bytesOf(await member(3))).toEqual(bytesOf(await member(9)));

    const errorOf = async (kind) => (await post(`mutation { write(kind: "${kind}") }`)).body.errors[0];
    expect(await Promise.all(['malformed', 'forbidden', 'taken', 'hook'].map(errorOf))).toMatchObject([
      { extensions: { code: 'BAD_REQUEST', fields: ['urgent'] } },
      { extensions: { code: 'FORBIDDEN', fields: ['cost'] } },
      { extensions: { status: 409 } },
      { message: 'Locked' },
    ]);

    @Resolver()
    class Misnamed {
      @Query(() => String)
      @RequirePermission(all.Tasks.can('read'))
      task(@Args('slug', { type: () => String }) slug: string) {
        return slug;
      }
    }
    expect(await failure(serveGraph(all, Misnamed, { autoSchemaFile: true }))).toEqual(
      misuse('MISSING_LOADER', 'Query.task has slug'),
    );
  });
});

interface Messaging {
  Class: () => ClassDecorator;
  On: (name: string) => MethodDecorator;
  Body: (name: string) => ParameterDecorator;
  /** Gives the reply to a message, or its error. */
  serve(all: object, type: any): Promise<{ logs: any; send(name: string, payload: unknown): Promise<any> }>;
}

const microservice: Messaging = {
  Class: Controller,
  On: MessagePattern,
  Body: Payload,
  async serve(all, type) {
    const link = await tcp();
    const before = (app) => (app.connectMicroservice(link), app.startAllMicroservices());
    const { logs } = await bed.serve(all, { authz, controllers: [type] }, { before });
    const client = closing(ClientProxyFactory.create(link));
    return { logs, send: (name, payload) => firstValueFrom(client.send(name, payload)).catch((error) => error) };
  },
};

const gateway: Messaging = {
  Class: WebSocketGateway,
  On: SubscribeMessage,
  Body: MessageBody,
  async serve(all, type) {
    const before = (app) => void app.useWebSocketAdapter(new IoAdapter(app));
    const { logs, url } = await bed.serve(all, { authz, providers: [type] }, { before });
    const socket = closing(io(url, { transports: ['websocket'], reconnection: false }));
    const send = (name, payload) =>
      new Promise((resolve) => socket.off('exception').once('exception', resolve).emit(name, payload, resolve));
    return { logs, send };
  },
};

describe.each([
  ['a microservice', microservice],
  ['a gateway', gateway],
])('%s', (_, { Class, On, Body, serve }) => {
  async function serveMessages() {
    const all = bed.resources();
    const { Tasks, Projects } = all;
    @Class()
    class Messages {
      constructor(private readonly service: AuthzService) {}

      @On('task')
      @RequirePermission(loud(Tasks.can('update')))
      task(@Body('id') _: number, @AuthorizedResource() task) {
        return task.title;
      }

      @On('named')
      @RequirePermission(Tasks.can('read', { key: 'which' }))
      named(@AuthorizedResource() task) {
        return task.title;
      }

      @On('declared')
      @RequirePermission(Tasks.can('read'))
      declared(@Body('taskId') taskId: number) {
        return `task ${taskId}`;
      }

      @On('both')
      @RequirePermission(Tasks.can('read'), Projects.can('read'))
      both(@Body('taskId') _: number, @Body('projectId') __: number, @AuthorizedResource(Projects) project) {
        return project.name;
      }

      @On('write')
      @ChecksInHandler()
      write(@Body('kind') kind: string) {
        return write(this.service, all, kind);
      }
    }
    return serve(all, Messages);
  }
  const notFound = { status: 'error', statusCode: 404, message: 'Not Found' };

  it('finds the key in the payload, and answers a hidden row as a missing one', async () => {
    const { send } = await serveMessages();
    const answers = [
      await send('task', { id: 1 }),
      await send('task', { id: '1' }),
      await send('named', { which: 2, id: 1 }),
    ];
    expect([answers, (await send('task', { id: 2 })).statusCode]).toEqual([['task 1', 'task 1', 'task 2'], 418]);
    for (const payload of [
      { id: HIDDEN },
      { id: MISSING },
      { id: [1] },
      { id: { $gt: 0 } },
      { projectId: 1 },
      { taskId: 1 },
      1,
      'id',
    ]) {
      expect(JSON.stringify(await send('task', payload))).toBe(JSON.stringify(notFound));
    }
  });

  it('lets no payload have one row judged and another used', async () => {
    const { send } = await serveMessages();
    expect(await send('task', { id: HIDDEN, taskId: 1 })).toEqual(notFound);
    expect([
      await send('declared', { id: 1 }),
      await send('declared', { id: 1, taskId: HIDDEN }),
      await send('declared', { id: HIDDEN, taskId: 1 }),
    ]).toEqual([notFound, notFound, 'task 1']);
    expect([
      await send('both', { id: 1 }),
      await send('both', { id: 1, taskId: 1 }),
      await send('both', { taskId: 1, projectId: 2 }),
    ]).toEqual([notFound, notFound, 'Docs']);
  });

  it('gives each refusal of a write its form', async () => {
    const { send } = await serveMessages();
    const answers: unknown[] = [];
    for (const kind of ['malformed', 'forbidden', 'taken', 'hook']) answers.push(await send('write', { kind }));
    expect(answers).toMatchObject([
      { status: 'error', statusCode: 400, fields: ['urgent'] },
      { status: 'error', statusCode: 403, fields: ['cost'] },
      { status: 'error', statusCode: 409 },
      { status: 'error', statusCode: 423, message: 'Locked' },
    ]);
  });

  it.each([undefined, 'title'])('stops the boot where the handler takes %s, and no key by name', async (name) => {
    const all = bed.resources();
    @Class()
    class Titles {
      @On('title')
      @RequirePermission(all.Tasks.can('read'))
      title(@Body(name as string) payload: unknown) {
        return payload;
      }
    }
    expect(await failure(serve(all, Titles))).toEqual(
      misuse('MISSING_LOADER', /can't tell its row's key: its payload has .*\{ key: 'name' \}/),
    );
  });

  it('stops the boot where the handler takes two properties that could be the key', async () => {
    const all = bed.resources();
    @Class()
    class Moves {
      @On('move')
      @RequirePermission(all.Projects.can('contribute'))
      move(@Body('id') id: number, @Body('projectId') projectId: number) {
        return [id, projectId];
      }
    }
    expect(await failure(serve(all, Moves))).toEqual(
      misuse('MISSING_LOADER', /its payload has (id and projectId|projectId and id)/),
    );
  });
});
