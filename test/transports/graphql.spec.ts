import { ApolloServerPluginInlineTraceDisabled } from '@apollo/server/plugin/disabled';
import { ApolloDriver, ApolloFederationDriver } from '@nestjs/apollo';
import { applyDecorators, UseGuards } from '@nestjs/common';
import {
  GraphQLModule,
  Mutation,
  Query,
  ResolveField,
  ResolveReference,
  Resolver,
  Subscription,
} from '@nestjs/graphql';
import { createClient } from 'graphql-ws';
import {
  AllowAnyone,
  AuthorizedResource,
  AuthzService,
  ChecksInHandler,
  nobody,
  RequirePermission,
  role,
  signedIn,
} from 'nestjs-authz';
import { EventEmitter, on } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { WebSocket } from 'ws';
import { closing, serve } from '../support/apps.js';
import { admin, AdminRole, author, EditTopic, forumRoles } from '../support/forum.js';
import { failure, misuse } from '../support/roles.js';
import { actions, failed, handlers } from './fixtures.js';
import { application } from './setup.js';
import { describeTransport } from './suite.js';

function graphql(
  typeDefs: string,
  fieldResolverEnhancers: any[] = ['guards', 'interceptors'],
  driver: unknown = ApolloDriver,
) {
  return GraphQLModule.forRoot({
    driver,
    typeDefs,
    fieldResolverEnhancers,
    playground: false,
    includeStacktraceInErrorResponses: false,
    ...(driver === ApolloDriver
      ? { subscriptions: { 'graphql-ws': true } }
      : { plugins: [ApolloServerPluginInlineTraceDisabled()] }),
    context: ({ req, connectionParams }) => ({
      req: { user: connectionParams ? connectionParams.user : JSON.parse(req.headers['x-user'] ?? 'null') },
    }),
  } as any);
}

const post = async (request, user, query) =>
  (
    await request('/graphql', user, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify({ query }),
    })
  ).body;

function subscribe(url: string, user, query: string) {
  const client = createClient({
    url: `${url.replace('http', 'ws')}/graphql`,
    webSocketImpl: WebSocket,
    connectionParams: { user },
    retryAttempts: 0,
  });
  closing({ close: () => client.dispose() });
  return client
    .iterate({ query })
    .next()
    .then(
      ({ value }) => value,
      (errors) => ({ errors }),
    );
}

const CODES = { UNAUTHENTICATED: 401, FORBIDDEN: 403 };

function toReply({ data, errors }: any, read: (data) => string) {
  if (!errors) return { result: read(data) };
  const [{ extensions, message }] = errors;
  return failed(message === 'Not Found' ? 404 : CODES[extensions?.code], errors);
}

const fields = Object.keys(actions)
  .map((name) => `${name}(id: Int): String`)
  .join(' ');
const typeDefs = `type Query { board: Board ${fields} } type Mutation { ${fields} } type Subscription { ${fields} } type Board { ${fields} }`;

@Resolver()
class BoardQuery {
  @Query('board')
  @AllowAnyone()
  board() {
    return {};
  }
}

function over(resolver, document: (field: string) => string, read: (data) => string) {
  return async () => {
    const { request } = await serve(application({ imports: [graphql(typeDefs)], providers: [BoardQuery, resolver] }));
    return async (user) => ({
      send: async (action, id) => toReply(await post(request, user, document(`it: ${action}(id: ${id})`)), read),
    });
  };
}

describeTransport(
  'GraphQL queries',
  over(
    handlers(Resolver(), Query),
    (field) => `{ ${field} }`,
    (data) => data.it,
  ),
);
describeTransport(
  'GraphQL mutations',
  over(
    handlers(Resolver(), Mutation),
    (field) => `mutation { ${field} }`,
    (data) => data.it,
  ),
);
describeTransport(
  'GraphQL field resolvers',
  over(
    handlers(Resolver('Board'), ResolveField),
    (field) => `{ board { ${field} } }`,
    (data) => data.board.it,
  ),
);

describeTransport('GraphQL subscriptions', async () => {
  const entry = (name) => Subscription(name, { resolve: (payload) => payload });
  const Subscriptions = handlers(Resolver(), entry, async function* (result) {
    yield result;
  });
  const { url } = await serve(application({ imports: [graphql(typeDefs)], providers: [Subscriptions] }));
  return async (user) => ({
    send: async (action, id) =>
      toReply(await subscribe(url, user, `subscription { it: ${action}(id: ${id}) }`), (data) => data.it),
  });
});

describe('field resolvers', () => {
  const schema =
    'type Query { board: Board } type Subscription { news: Board } type Board { title: String topic(id: Int): Int }';
  const resolver = (onClass: ClassDecorator, onField: MethodDecorator) => {
    @Resolver('Board')
    @onClass
    class BoardResolver {
      @ResolveField()
      @onField
      topic() {
        return 7;
      }
    }
    return BoardResolver;
  };
  const nothing = applyDecorators();
  const boot = (providers, enhancers, authz = {}) =>
    serve({ authz, imports: [graphql(schema, enhancers)], providers: [...forumRoles, BoardQuery, ...providers] });

  it.each<[string, any, string[], object]>([
    ['its own requirement', resolver(nothing, RequirePermission(AdminRole)), [], {}],
    ["its class's", resolver(RequirePermission(AdminRole), nothing), ['interceptors'], {}],
    ["the application's", resolver(nothing, nothing), [], { require: signedIn }],
    ['a promise to check', resolver(nothing, ChecksInHandler()), ['guards'], {}],
  ])('stop the boot when Nest would skip %s', async (_, type, enhancers, authz) => {
    expect(await failure(boot([type], enhancers, authz))).toEqual(
      misuse('UNGUARDED_HANDLER', /BoardResolver.topic .*fieldResolverEnhancers/),
    );
  });

  it('need no enhancers when they are open', async () => {
    const { request } = await boot([resolver(RequirePermission(AdminRole), AllowAnyone())], []);
    expect(await post(request, null, '{ board { topic } }')).toEqual({ data: { board: { topic: 7 } } });
  });

  it.each([[['guards']], [['guards', 'interceptors']]])(
    'of one request share no loaded resource, with enhancers %p',
    async (enhancers) => {
      @Resolver('Board')
      class BoardResolver {
        @ResolveField()
        @RequirePermission(EditTopic)
        topic(@AuthorizedResource() topic) {
          return topic.id;
        }
      }
      const { request } = await boot([BoardResolver], enhancers);
      const query = '{ board { a: topic(id: 1) b: topic(id: 2) } }';
      expect((await post(request, admin, query)).data.board).toEqual({ a: 1, b: 2 });
      expect((await post(request, author, query)).data.board).toEqual({ a: 1, b: null });
    },
  );

  it('judge two subscribers to one event each as themselves', async () => {
    const news = new EventEmitter();
    @Resolver()
    class NewsResolver {
      @Subscription('news', { resolve: () => ({ title: 'Hello' }) })
      @RequirePermission(signedIn)
      news() {
        const events = on(news, 'news');
        if (news.listenerCount('news') === 2) setImmediate(() => news.emit('news'));
        return events;
      }
    }
    const { url } = await boot([NewsResolver, resolver(nothing, RequirePermission(AdminRole))], ['guards']);
    const events = await Promise.all(
      [admin, author].map((user) => subscribe(url, user, 'subscription { news { title topic } }')),
    );
    expect(events.map(({ data }) => data.news)).toEqual([
      { title: 'Hello', topic: 7 },
      { title: 'Hello', topic: null },
    ]);
  });
});

it('judges each entity of a federated query as a call of its own', async () => {
  @Resolver('Topic')
  class TopicResolver {
    @ResolveReference()
    @RequirePermission(EditTopic)
    find(@AuthorizedResource() topic) {
      return topic;
    }
  }
  @Resolver('Note')
  class NoteResolver {
    constructor(private readonly authz: AuthzService) {}
    @ResolveReference()
    @ChecksInHandler()
    async checksOnlyTheFirst({ id }) {
      await (id === 1 ? this.authz.authorize(signedIn) : sleep(10));
      return { id };
    }
  }
  const schema =
    'type Query { a: Int } type Topic @key(fields: "id") { id: Int! } type Note @key(fields: "id") { id: Int! }';
  const { request } = await serve({
    imports: [graphql(schema, undefined, ApolloFederationDriver)],
    providers: [...forumRoles, TopicResolver, NoteResolver],
  });
  const entities = async (user, type) => {
    const references = [1, 2].map((id) => `{ __typename: "${type}", id: ${id} }`).join();
    const query = `{ _entities(representations: [${references}]) { ... on ${type} { id } } }`;
    return (await post(request, user, query)).data._entities;
  };
  expect(await entities(admin, 'Topic')).toEqual([{ id: 1 }, { id: 2 }]);
  expect(await entities(author, 'Topic')).toEqual([{ id: 1 }, null]);
  expect(await entities(author, 'Note')).toEqual([{ id: 1 }, null]);
});

it('guards a resolver that a factory provides', async () => {
  @Resolver()
  class MadeResolver {
    @Query('made')
    @RequirePermission(AdminRole)
    made() {
      return 'ran';
    }
  }
  const providers = [...forumRoles, { provide: 'MADE', useFactory: async () => new MadeResolver() }];
  const { request } = await serve({ imports: [graphql('type Query { made: String }')], providers });
  const replies = await Promise.all(
    [author, admin].map(async (user) => toReply(await post(request, user, '{ made }'), (data) => data.made)),
  );
  expect(replies).toMatchObject([{ status: 403 }, { result: 'ran' }]);
});

describe('promises inside a result', () => {
  const Broken = role('Broken', () => Promise.reject(new Error('secret')));
  let authz: AuthzService;

  async function ask(type: string, selection: string, work: () => unknown, guards: any[] = []) {
    @Resolver()
    class Answers {
      @Query('answer')
      @UseGuards(...guards)
      answer() {
        return work();
      }
    }
    const schema = `type Query { answer: ${type} } type Row { can: Boolean }`;
    const { app, request } = await serve(application({ imports: [graphql(schema)], providers: [Answers] }));
    authz = app.get(AuthzService);
    const { data, errors } = await post(request, admin, `{ answer ${selection} }`);
    return errors ? errors.map(({ message }) => message) : data.answer;
  }

  const later = (ms, question) => sleep(ms).then(question);

  it('have its caller until the last has settled', async () => {
    const work = () => [5, 15].map((ms) => [later(ms, () => authz.check(AdminRole))]);
    expect(await ask('[[Boolean]]', '', work)).toEqual([[true], [true]]);
  });

  it('are held to an authorize that nothing awaits', async () => {
    const work = () => [later(5, () => (void authz.authorize(nobody), true))];
    expect(await ask('[Boolean]', '', work)).toEqual(['Forbidden']);
  });

  it.each<[string, string, string, () => unknown]>([
    ['a list', '[Boolean]', '', () => [authz.check(Broken)]],
    ['a list, through for', '[Boolean]', '', () => [authz.for(author).check(Broken)]],
    ['the fields of rows', '[Row]', '{ can }', () => [Object.freeze({ can: authz.check(Broken).then(Boolean) })]],
    ['a field, through for', 'Row', '{ can }', () => ({ can: authz.for(author).check(Broken) })],
    ['a list, as a string', '[Boolean]', '', () => [authz.check(role('Odd', () => Promise.reject('secret')))]],
  ])("do not show a role's error in %s", async (_, type, selection, work) => {
    expect(await ask(type, selection, work)).toEqual(['Internal server error']);
  });

  it("do not show a role's error from a guard", async () => {
    const guard = { canActivate: () => authz.for(author).check(Broken) };
    expect(await ask('Boolean', '', () => true, [guard])).toEqual(['Internal server error']);
  });
});
