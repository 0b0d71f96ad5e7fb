import { credentials, loadPackageDefinition } from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';
import { ApolloDriver } from '@nestjs/apollo';
import { Controller, Inject } from '@nestjs/common';
import { Args, GraphQLModule, Mutation, Query, ResolveField, Resolver, Subscription } from '@nestjs/graphql';
import { ClientProxyFactory, GrpcMethod, MessagePattern, Payload, Transport } from '@nestjs/microservices';
import { IoAdapter } from '@nestjs/platform-socket.io';
import { MessageBody, SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { createClient } from 'graphql-ws';
import { AuthzService, Redact } from 'nestjs-authz';
import { EventEmitter, on, once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { setTimeout as sleep } from 'node:timers/promises';
import { firstValueFrom, from, toArray } from 'rxjs';
import { io } from 'socket.io-client';
import { WebSocket } from 'ws';
import { closing, serve } from '../support/apps.js';
import { failure, misuse } from '../support/roles.js';
import { freePort, tcp } from '../transports/microservice.js';
import { ann, bob, PostFields, Self, UserFields, userRow } from './support.js';

const [first, second] = [
  { id: 1, name: 'user1' },
  { id: 2, name: 'user2', email: 'secret2@example.com' },
];

describe('GraphQL', () => {
  const typeDefs = `
    type User { id: Int, name: String, email: String, hash: String, friend: User }
    type Post { id: Int }
    type Page { items: [User], total: Int }
    input Changes { name: String, role: String, settings: Settings }
    input Settings { theme: String }
    type Query { users: [User], page: Page }
    type Mutation { edit(changes: Changes): String }
    type Subscription { changed: User, bare: User, several: [User], posted: Post }`;
  const feed = new EventEmitter();
  const events = (): AsyncIterableIterator<unknown> => {
    const source = on(feed, 'event');
    const next = async () => source.next().then(({ done, value }) => ({ done, value: value?.[0] }));
    return {
      next,
      return: () => source.return!(),
      [Symbol.asyncIterator]() {
        return this;
      },
    } as any;
  };

  @Resolver('User')
  class Users {
    constructor(@Inject(AuthzService) private readonly authz: AuthzService) {}
    @Query() @Redact(UserFields) users() {
      return [userRow(1), sleep(1, userRow(2))];
    }
    @Query() @Redact(UserFields, 'items') page() {
      return { items: sleep(1, [userRow(1)]), total: 1 };
    }
    @ResolveField() @Redact(UserFields) friend() {
      return userRow(3);
    }
    @Mutation() async edit(@Args('changes') changes) {
      return JSON.stringify(await this.authz.authorizeUpdate(Self, userRow(1), changes, UserFields));
    }
    @Subscription() @Redact(UserFields) changed() {
      return events();
    }
    @Subscription('bare', { resolve: (user) => user }) @Redact(UserFields) bare() {
      return events();
    }
    @Subscription() @Redact(UserFields) several() {
      return events();
    }
    @Subscription() @Redact(PostFields) posted() {
      return events();
    }
  }

  async function application(fieldResolverEnhancers: any[] = ['guards', 'interceptors']) {
    const graphql = GraphQLModule.forRoot({
      driver: ApolloDriver,
      typeDefs,
      fieldResolverEnhancers,
      playground: false,
      subscriptions: { 'graphql-ws': true },
      context: ({ connectionParams }) => ({ req: connectionParams }),
    } as any);
    const { url } = await serve({ imports: [graphql], providers: [Users] });
    return (user, query: string) => {
      const options = { webSocketImpl: WebSocket, connectionParams: { user }, retryAttempts: 0 };
      const client = createClient({ url: `${url.replace('http', 'ws')}/graphql`, ...options });
      closing({ close: () => client.dispose() });
      return client.iterate<any, any>({ query });
    };
  }
  const answer = async (results) => (await results.next()).value;
  const listeners = async (count: number) => {
    for (let turn = 0; turn < 2000 && feed.listenerCount('event') !== count; turn++) await sleep(5);
    expect(feed.listenerCount('event')).toBe(count);
  };

  it('redacts queries and fields, also where they hold promises', async () => {
    const ask = await application();
    const { data } = await answer(
      ask(bob, '{ users { email hash friend { name email } } page { items { id email } total } }'),
    );
    const friend = { name: 'user3', email: null };
    expect(data).toEqual({
      users: [
        { email: null, hash: null, friend },
        { email: second.email, hash: null, friend },
      ],
      page: { items: [{ id: 1, email: null }], total: 1 },
    });
    expect((await answer(ask(null, '{ users { id } }'))).errors[0].extensions.code).toBe('UNAUTHENTICATED');
  });

  it('judges an input, and names its refused fields', async () => {
    const ask = await application();
    const edit = (changes) => answer(ask(ann, `mutation { edit(changes: ${changes}) }`));
    expect((await edit('{ name: "Ann", settings: { theme: "dark" } }')).data.edit).toBe(
      '{"name":"Ann","settings":{"theme":"dark"}}',
    );
    expect((await edit('{ role: "admin" }')).errors[0].extensions).toMatchObject({
      code: 'FORBIDDEN',
      fields: ['role'],
    });
  });

  it.each([
    ['changed', { changed: userRow(1) }],
    ['bare', userRow(1)],
  ])("redacts a subscription's events for each subscriber, and lets them leave: %s", async (field, event) => {
    const ask = await application();
    const streams = [ann, bob].map((user) => ask(user, `subscription { it: ${field} { email hash } }`));
    await listeners(2);
    feed.emit('event', event);
    expect((await Promise.all(streams.map(answer))).map(({ data }) => data.it)).toEqual([
      { email: 'secret1@example.com', hash: null },
      { email: null, hash: null },
    ]);
    for (const stream of streams) await stream.return!();
    await listeners(0);
  });

  it.each([[null], [undefined], [[]], [[null]]])(
    'takes no record for a wrapper because it holds %j under that name',
    async (bare) => {
      const stream = (await application())(bob, 'subscription { bare { hash } }');
      await listeners(1);
      feed.emit('event', userRow(1, { bare }));
      expect(JSON.stringify(await answer(stream))).not.toContain('secret');
      expect((await stream.next()).done).toBe(true);
      await listeners(0);
    },
  );

  it('passes null through only where nothing stands beside it', async () => {
    const stream = (await application())(bob, 'subscription { changed { name } }');
    await listeners(1);
    feed.emit('event', { changed: null });
    feed.emit('event', { changed: userRow(1), room: 1 });
    expect(await answer(stream)).toEqual({ data: { changed: null } });
    expect(await answer(stream)).toEqual({ data: { changed: { name: 'user1' } } });
    feed.emit('event', { changed: null, room: 1 });
    expect(await answer(stream)).toMatchObject({ data: { changed: null }, errors: [{}] });
    await listeners(0);
  });

  it('passes an empty list through where the subscription gives lists', async () => {
    const stream = (await application())(bob, 'subscription { several { name } }');
    await listeners(1);
    feed.emit('event', { several: [], room: 1 });
    expect(await answer(stream)).toEqual({ data: { several: [] } });
    await stream.return!();
    await listeners(0);
  });

  it('ends a subscription at an event that may not be seen', async () => {
    const stream = (await application())(bob, 'subscription { posted { id } }');
    await listeners(1);
    feed.emit('event', { posted: { id: 1, draft: true, authorId: 1 } });
    expect(await answer(stream)).toMatchObject({
      data: { posted: null },
      errors: [{ extensions: { code: 'FORBIDDEN' } }],
    });
    expect((await stream.next()).done).toBe(true);
    await listeners(0);
  });

  it('stops the boot where Nest runs no interceptors for a field', async () => {
    expect(await failure(application(['guards']))).toEqual(
      misuse('UNGUARDED_HANDLER', 'Users.friend is a field resolver'),
    );
  });
});

it("redacts a gateway's acknowledgements and events, and names refused fields", async () => {
  @WebSocketGateway()
  class Users {
    constructor(@Inject(AuthzService) private readonly authz: AuthzService) {}
    @SubscribeMessage('one') @Redact(UserFields) one() {
      return userRow(1, { event: 'secret', data: 'secret' });
    }
    @SubscribeMessage('each') @Redact(UserFields) each() {
      return from([1, 2].map((id) => ({ event: 'user', data: userRow(id) })));
    }
    @SubscribeMessage('edit') edit(@MessageBody() body) {
      return this.authz.authorizeUpdate(Self, userRow(2), body, UserFields);
    }
  }
  const authz = { user: (execution) => execution.switchToWs().getClient().handshake.auth };
  const { url } = await serve(
    { authz, providers: [Users] },
    { before: (app) => app.useWebSocketAdapter(new IoAdapter(app)) },
  );
  const socket = closing(io(url, { auth: bob, transports: ['websocket'] }));
  const [users, exceptions] = [on(socket as any, 'user'), on(socket as any, 'exception')];
  await once(socket as any, 'connect');
  expect(await socket.emitWithAck('one')).toEqual(first);
  socket.emit('each');
  expect([(await users.next()).value, (await users.next()).value]).toEqual([[first], [second]]);
  socket.emit('edit', { role: 'admin' });
  expect((await exceptions.next()).value[0]).toMatchObject({ statusCode: 403, fields: ['role'] });
});

it("redacts a microservice's replies, and names refused fields", async () => {
  @Controller()
  class Users {
    constructor(@Inject(AuthzService) private readonly authz: AuthzService) {}
    @MessagePattern('each') @Redact(UserFields) each() {
      return from([userRow(1), userRow(2)]);
    }
    @MessagePattern('edit') edit(@Payload() body) {
      return this.authz.authorizeUpdate(Self, userRow(2), body, UserFields);
    }
  }
  const options = await tcp();
  const before = (app) => (app.connectMicroservice(options), app.startAllMicroservices());
  await serve({ authz: { user: () => bob }, controllers: [Users] }, { before });
  const client = closing(ClientProxyFactory.create(options));
  expect(await firstValueFrom(client.send('each', {}).pipe(toArray()))).toEqual([first, second]);
  expect(await failure(firstValueFrom(client.send('edit', { role: 'admin' })))).toMatchObject({
    statusCode: 403,
    fields: ['role'],
  });
  expect(await failure(firstValueFrom(client.send('edit', 'text')))).toMatchObject({ statusCode: 400 });
});

it("redacts gRPC's replies and streams", async () => {
  @Controller()
  class Users {
    @GrpcMethod('Users', 'Page') @Redact(UserFields, 'items') page() {
      return { items: [userRow(1), userRow(2)], total: 2 };
    }
    @GrpcMethod('Users', 'Each') @Redact(UserFields) each() {
      return from([userRow(1), userRow(2)]);
    }
  }
  const [protoPath, url] = [fileURLToPath(new URL('users.proto', import.meta.url)), `127.0.0.1:${await freePort()}`];
  const options = { transport: Transport.GRPC, options: { package: 'people', protoPath, url } };
  const before = (app) => (app.connectMicroservice(options), app.startAllMicroservices());
  await serve({ authz: { user: () => bob }, controllers: [Users] }, { before });
  const Client = (loadPackageDefinition(loadSync(protoPath)).people as any).Users;
  const client = closing(new Client(url, credentials.createInsecure(), { 'grpc.enable_http_proxy': 0 }));
  const page = await new Promise((resolve) => client.page({}, (error, reply) => resolve(error ?? reply)));
  expect(page).toEqual({ items: [first, second], total: 2 });
  expect(await client.each({}).toArray()).toEqual([first, second]);
});
