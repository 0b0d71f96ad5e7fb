// What surrounds a handler: middleware, pipes, interceptors and filters, with no interceptor of the package's own.
import {
  BadRequestException,
  Controller,
  Get,
  NotFoundException,
  Param,
  Res,
  Sse,
  UnauthorizedException,
  UseFilters,
  UseGuards,
  UseInterceptors,
} from '@nestjs/common';
import { APP_FILTER } from '@nestjs/core';
import { AuthzService, nobody, RequirePermission, role, signedIn, withDenial } from 'nestjs-authz';
import { AsyncLocalStorage } from 'node:async_hooks';
import { Agent, get } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { map, Observable, of } from 'rxjs';
import { closing, platforms, serve, start } from '../support/apps.js';
import { admin, AdminRole, author, forum, forumRoles } from '../support/forum.js';
import { failure, misuse, resourceRole } from '../support/roles.js';

describe.each(platforms)('on %s', (platform) => {
  let authz: AuthzService;

  /** Serves `work` at `/:id`. */
  async function route(work: (...args) => unknown, decorators: any[] = [], { pipes = [] as any[], ...setup } = {}) {
    @Controller()
    class Pages {
      @Get(':id')
      show(@Param('id', ...pipes) id) {
        return work(id);
      }
    }
    const descriptor = Object.getOwnPropertyDescriptor(Pages.prototype, 'show');
    for (const decorate of decorators) decorate(Pages.prototype, 'show', descriptor);
    const served = await serve({ controllers: [Pages], providers: forum, ...setup }, { platform });
    authz = served.app.get(AuthzService);
    return { ...served, method: descriptor!.value, Pages };
  }

  it('leaves a handler the same function, with no interceptor', async () => {
    const { method, Pages } = await route(() => 'ran', [RequirePermission(signedIn)]);
    expect([Reflect.get(Pages.prototype, 'show'), Reflect.getMetadata('__interceptors__', method)]).toEqual([
      method,
      undefined,
    ]);
  });

  it.each<[string, (response) => unknown]>([
    ['throws', () => Promise.reject(new NotFoundException())],
    ['sets a header', (response) => (response.header('x-feed', 'news'), of('hello'))],
  ])('changes nothing for an @Sse() handler that awaits and then %s', async (_, work) => {
    const answer = async (options) => {
      @Controller()
      class Feed {
        @Sse()
        async feed(@Res({ passthrough: true }) response) {
          await sleep(20);
          return work(response);
        }
      }
      const { request } = await serve({ authz: options, controllers: [Feed] }, { platform });
      const { status, headers, text } = await request('/');
      return [status, headers.get('x-feed'), text];
    };
    expect(await answer({})).toEqual(await answer(false));
  });

  it("knows the caller in a pipe, and in an interceptor's operator", async () => {
    const pipes = [{ transform: () => authz.check(AdminRole) }];
    const adds = { intercept: (_, next) => next.handle().pipe(map((first) => [first, authz.checkSync(AdminRole)])) };
    const { request } = await route((isAdmin) => isAdmin, [UseInterceptors(adds)], { pipes });
    expect([(await request('/1', admin)).body, (await request('/1', author)).body]).toEqual([
      [true, true],
      [false, false],
    ]);
  });

  it("gives each handler its own caller, even when an interceptor starts it in another call's context", async () => {
    const waiting: (() => void)[] = [];
    const batches = {
      intercept: (_, next) =>
        new Observable((subscriber) => {
          if (waiting.push(() => next.handle().subscribe(subscriber)) === 2) waiting.forEach((go) => go());
        }),
    };
    const { request } = await route(() => [authz.checkSync(AdminRole)], [UseInterceptors(batches)]);
    expect(await Promise.all([admin, author].map(async (user) => (await request('/1', user)).body))).toEqual([
      [true],
      [false],
    ]);
  });

  it("keeps the application's own async context, in a role and in the handler", async () => {
    const storage = new AsyncLocalStorage<string>();
    const signsIn = { canActivate: () => (storage.enterWith('of a guard'), true) };
    const sees = role('Sees', async () => (await sleep(1), storage.getStore() === 'of a guard'));
    const enters = { intercept: (_, next) => storage.run('of an interceptor', () => next.handle()) };
    const work = async () => (await sleep(1), [storage.getStore(), authz.checkSync(AdminRole)]);
    const { request } = await route(work, [UseGuards(signsIn), RequirePermission(sees), UseInterceptors(enters)]);
    const { body } = await request('/1', admin).finally(() => storage.disable());
    expect(body).toEqual(['of an interceptor', true]);
  });

  it('has its own caller again after runAs(), whether that returns, throws or is still under way', async () => {
    const isAdmin = () => authz.checkSync(AdminRole);
    const { request } = await route(async () => {
      const seen = [authz.runAs(admin, isAdmin), isAdmin()];
      expect(() => authz.runAs(admin, () => JSON.parse(''))).toThrow(SyntaxError);
      const underWay = authz.runAs(admin, () => sleep(5).then(isAdmin));
      return [...seen, isAdmin(), await sleep(1).then(isAdmin), await underWay];
    });
    expect((await request('/1', author)).body).toEqual([true, false, false, false, true]);
  });

  it("hands on a result that holds only functions, such as a view's, as it is", async () => {
    const renders = { intercept: (_, next) => next.handle().pipe(map(({ can }) => [can('admin')])) };
    const work = async () => ({ can: await authz.forView({ admin: AdminRole }) });
    expect((await (await route(work, [UseInterceptors(renders)])).request('/1', author)).body).toEqual([false]);
  });

  it('leaves no caller on a kept-alive connection', async () => {
    const seen: unknown[] = [];
    const spy = { canActivate: async () => seen.push(await authz.check(signedIn).catch((error) => error.code)) > 0 };
    const { url } = await route(() => String(authz.checkSync(signedIn)), [UseGuards(spy)]);
    const agent = new Agent({ keepAlive: true, maxSockets: 1 });
    closing({ close: () => agent.destroy() });
    const ask = (headers) =>
      new Promise((resolve) => {
        const sent = get(`${url}/1`, { agent, headers }, (response) =>
          response.on('data', (text) => resolve([String(text), sent.reusedSocket])),
        );
      });
    expect([await ask({ 'x-user': '{}' }), await ask({}), seen]).toEqual([
      ['true', false],
      ['false', true],
      ['NO_CALLER', 'NO_CALLER'],
    ]);
  });

  it('takes the user whom middleware signs in', async () => {
    const signIn = (request, _, next) => ((request.user = JSON.parse(request.headers['x-user'] ?? 'null')), next());
    @Controller('admin')
    class Pages {
      @Get()
      @RequirePermission(AdminRole)
      show() {}
    }
    class Auth {
      configure = (consumer) => consumer.apply(signIn).forRoutes(Pages);
    }
    const setup = { imports: [{ module: Auth }], controllers: [Pages], providers: forumRoles };
    expect(await (await serve(setup, { platform })).statuses('/admin', null, author, admin)).toEqual([401, 403, 200]);
  });

  describe("a role's error", () => {
    const fail = () => {
      throw new BadRequestException('secret');
    };
    const [Broken, BrokenOnRecord] = [role('Broken', fail), resourceRole('BrokenOnRecord', { check: fail })];
    const questions: [string, (execution?) => unknown][] = [
      ['for', () => authz.for(author).check(Broken)],
      ['for, synchronously', () => authz.for(author).with({}).checkSync(Broken)],
      ['runAs', () => authz.runAs(author, () => authz.check(Broken))],
      ['a view', async () => (await authz.for(author).forView({ edit: BrokenOnRecord }))('edit', {})],
    ];
    async function expectConcealed({ request, logs }) {
      const { status, body } = await request('/1', author);
      expect([status, body]).toEqual([500, { statusCode: 500, message: 'Internal server error' }]);
      expect(logs.errors).toContainEqual(expect.stringContaining('secret'));
    }

    it.each(questions)('is concealed when a handler asks through %s', async (_, ask) => {
      await expectConcealed(await route(ask));
    });

    it.each([
      ...questions,
      ['forContext', (execution) => authz.forContext(execution).check(Broken)],
    ] as typeof questions)('is concealed when a guard or an interceptor asks through %s', async (_, ask) => {
      await expectConcealed(await route(String, [UseGuards({ canActivate: ask as any })]));
      await expectConcealed(await route(String, [UseInterceptors({ intercept: ask as any })]));
    });

    it('is itself for the code that catches it', async () => {
      const { request } = await route(() => authz.check(Broken).catch((error) => error.message));
      expect((await request('/1', author)).text).toBe('secret');
    });
  });

  it('has a request let go of its call once it is answered, and not while a filter may yet ask', async () => {
    let kept;
    const keep = { canActivate: (execution) => Boolean((kept = execution.getArgByIndex(0))) };
    const holdsCall = () =>
      Object.getOwnPropertySymbols(kept).some((key) => key.description === 'nestjs-authz:call' && kept[key]);
    const Show = role('Show', ({ endpoint }) => endpoint === 'Pages.show');
    const filter = {
      async catch(_, host) {
        await sleep(5);
        const answer = await authz.forContext(host).check(Show);
        host.switchToHttp().getResponse().status(200).send({ answer });
      },
    };
    // This result fails to be written, only after the handler has ended.
    const work = (id) => (id === 'plain' ? 'ran' : { toJSON: () => JSON.parse('') });
    const providers = [...forum, { provide: APP_FILTER, useValue: filter }];
    const { request } = await route(work, [RequirePermission(signedIn), UseGuards(keep)], { providers } as any);
    expect([(await request('/plain', author)).text, holdsCall()]).toEqual(['ran', false]);
    expect((await request('/late', author)).body).toEqual({ answer: true });
  });

  it("gives the guard's own denials no stack, and leaves every other error its own", async () => {
    const limit = Error.stackTraceLimit;
    const filter = { catch: (error, host) => host.switchToHttp().getResponse().status(200).send(error.stack) };
    const guard = RequirePermission(role('Open', ({ params }: any) => params.id !== 'guard'));
    const { request } = await route(() => authz.authorize(AdminRole), [guard, UseFilters(filter)]);
    expect((await request('/guard')).text).toBe('UnauthorizedException: Unauthorized');
    expect((await request('/guard', author)).text).toBe('ForbiddenException: Forbidden');
    expect((await request('/handler', author)).text).toMatch(/^ForbiddenException: Forbidden\n +at /);
    expect(Error.stackTraceLimit).toBe(limit);
  });

  it('sends the challenge with a 401 from the guard, the handler or a deny, and with nothing else', async () => {
    const challenge = 'Bearer realm="forum"';
    const own = withDenial(nobody, () => new UnauthorizedException('expired'));
    const work = (id) => authz.authorize(id === 'own' ? own : AdminRole);
    const guard = RequirePermission(role('Open', ({ params }: any) => params.id !== 'guard'));
    const { request } = await route(work, [guard], { authz: { challenge } } as any);
    const sent = async (path, user?) => (await request(path, user)).headers.get('www-authenticate');
    expect([await sent('/guard'), await sent('/1'), await sent('/own', admin)]).toEqual(Array(3).fill(challenge));
    expect([await sent('/guard', author), await sent('/1', author), await sent('/1', admin)]).toEqual([
      null,
      null,
      null,
    ]);
  });
});

it.each(['Bearer\r\nX-Evil: 1', ' '])('refuses the challenge %j at boot', async (challenge) => {
  expect(await failure(start({ challenge }))).toEqual(misuse('INVALID_OPTIONS', "can't be a header"));
});
