import multipart from '@fastify/multipart';
import {
  Catch,
  Controller,
  Get,
  Header,
  Injectable,
  NotFoundException,
  Param,
  ParseIntPipe,
  Post,
  Req,
  Res,
  UseFilters,
  UseGuards,
  UseInterceptors,
  BadRequestException,
} from '@nestjs/common';
import { APP_FILTER, APP_GUARD, APP_INTERCEPTOR, HttpAdapterHost } from '@nestjs/core';
import { FileInterceptor } from '@nestjs/platform-express';
import {
  AllowAnyone,
  and,
  anyone,
  type AuthzContext,
  AuthorizedResource,
  AuthzGuard,
  AuthzService,
  expr,
  is,
  nobody,
  not,
  or,
  Permission,
  redirect,
  RequirePermission,
  respond,
  role,
  signedIn,
  withDenial,
} from 'nestjs-authz';
import { setTimeout as sleep } from 'node:timers/promises';
import { of } from 'rxjs';
import { platforms, serve } from '../support/apps.js';
import {
  admin,
  AdminRole,
  author,
  CreatorRole,
  EditTopic,
  forum,
  forumRoles,
  SignIn,
  stranger,
  type Topic,
  Topics,
  type User,
} from '../support/forum.js';
import { where } from '../support/roles.js';
import { LONG } from '../support/runs.js';

/** A controller whose one route, `/:id`, has these requirements and counts its runs. */
function guarded(...requirements: any[]) {
  @Controller()
  class GuardedController {
    static runs = 0;
    @Get(':id')
    @RequirePermission(...requirements)
    show() {
      GuardedController.runs++;
      return 'ran';
    }
  }
  return GuardedController;
}

@Catch()
class CatchAll {
  constructor(private readonly host: HttpAdapterHost) {}
  catch(_, host) {
    this.host.httpAdapter.reply(host.switchToHttp().getResponse(), 'swallowed', 418);
  }
}

describe.each(platforms)('on %s', (platform) => {
  const host = (controller, providers: any[] = [], authz = {}) =>
    serve({ authz, controllers: [controller], providers: [...forum, ...providers] }, { platform });

  describe('a permission that loads', () => {
    @Injectable()
    class EditOrSignIn extends EditTopic {
      override deny({ user }: AuthzContext) {
        return user ? undefined : redirect('/signin');
      }
    }

    @Controller('topics')
    class TopicsController {
      @Get(':id')
      @RequirePermission(EditOrSignIn)
      edit(@AuthorizedResource() topic: Topic) {
        return topic;
      }
    }

    it('sends a guest to sign in, refuses a stranger, and hands the topic to its creator and an admin', async () => {
      const { request, statuses } = await host(TopicsController, [EditOrSignIn]);
      expect(await statuses('/topics/1', null, stranger, author, admin)).toEqual([302, 403, 200, 200]);
      expect((await request('/topics/1')).headers.get('location')).toBe('/signin');
      expect((await request('/topics/1', admin)).body).toEqual({ id: 1, authorId: 1 });
      expect((await request('/topics/1', stranger)).body).toEqual({ statusCode: 403, message: 'Forbidden' });
    });

    it('answers 404 for a missing topic, also to an admin, but not to a guest', async () => {
      const { statuses } = await host(TopicsController, [EditOrSignIn]);
      expect(await statuses('/topics/999', null, author, admin)).toEqual([302, 404, 404]);
    });

    it('refuses a guest before loading the topic, and loads once for anyone else', async () => {
      const { app, request } = await host(guarded(EditTopic, and(EditTopic, not(not(EditTopic)))));
      await request('/7');
      await request('/1', author);
      await request('/2', admin);
      expect(app.get(Topics).loads).toEqual([1, 2]);
    });

    it('loads also when every role is about the caller, so that load can keep tenants apart', async () => {
      @Injectable()
      class OwnInvoice extends Permission<object> {
        role() {
          return signedIn;
        }
        override load({ user }: AuthzContext<User>) {
          return user.id === author!.id ? { total: 5 } : null;
        }
      }
      @Controller('invoices')
      class InvoicesController {
        @Get()
        @RequirePermission(OwnInvoice)
        show(@AuthorizedResource() invoice: object) {
          return invoice;
        }
      }
      const bare = await host(guarded(anyone, OwnInvoice), [OwnInvoice]);
      expect(await bare.statuses('/1', null, stranger, author)).toEqual([401, 404, 200]);
      const { request } = await host(InvoicesController, [OwnInvoice]);
      expect((await request('/invoices', author)).body).toEqual({ total: 5 });
    });

    it('does not take an observable for the record, or for the user', async () => {
      @Injectable()
      class Remote extends Permission {
        role() {
          return anyone;
        }
        override load() {
          return of(null);
        }
      }
      for (const [requirement, options] of [
        [Remote, {}],
        [signedIn, { user: () => of(null) }],
      ]) {
        const { statuses, logs } = await host(guarded(requirement), [Remote], options);
        expect([await statuses('/1', null), logs.errors]).toEqual([[500], [expect.stringContaining('firstValueFrom')]]);
      }
      const subscriber = await host(guarded(signedIn), [], { user: () => ({ subscribe() {} }) });
      expect(await subscriber.statuses('/1', null)).toEqual([200]);
    });

    it('answers with an HTTP error that load throws', async () => {
      @Injectable()
      class Parsing extends EditTopic {
        override load(): never {
          throw new BadRequestException('id must be a number');
        }
      }
      const { request } = await host(guarded(Parsing), [Parsing]);
      expect((await request('/x', author)).body).toMatchObject({ statusCode: 400, message: 'id must be a number' });
    });

    it("judges a move's source and target each on its own record", async () => {
      @Injectable()
      class EditTarget extends EditTopic {
        override load({ params }: AuthzContext) {
          return this.topics.find(params.target);
        }
      }
      @Injectable()
      class Move extends Permission {
        role() {
          return and(EditTopic, EditTarget);
        }
      }
      @Controller()
      class MoveController {
        @Get(':id/to/:target')
        @RequirePermission(Move)
        move(@AuthorizedResource(EditTarget) to: Topic, @AuthorizedResource(EditTopic) from: Topic) {
          return [from.id, to.id];
        }
      }
      const { request, statuses } = await host(MoveController, [EditTarget, Move]);
      expect(await statuses('/1/to/2', author, stranger, admin)).toEqual([403, 403, 200]);
      expect(await statuses('/1/to/1', author)).toEqual([200]);
      expect((await request('/1/to/2', admin)).body).toEqual([1, 2]);
    });

    it('judges a resource role on the nearest permission that loads', async () => {
      @Injectable()
      class Outer extends Permission<Topic> {
        role() {
          return and(not(CreatorRole), EditTopic);
        }
        override load() {
          return { id: 0, authorId: 2 };
        }
      }
      const { statuses } = await host(guarded(Outer), [Outer]);
      expect([await statuses('/1', author), await statuses('/2', author, stranger)]).toEqual([[200], [403, 403]]);
    });
  });

  describe('the guard', () => {
    it.each(['handler', 'class', 'useGlobalGuards', 'APP_GUARD'])(
      'sees a user whom a guard on the %s signs in',
      async (place) => {
        let runs = 0;
        const Controller = guarded(role('Counted', ({ user }) => (runs++, user !== null)));
        if (place === 'class') UseGuards(SignIn)(Controller);
        if (place === 'handler')
          UseGuards(SignIn)(
            Controller.prototype,
            'show',
            Object.getOwnPropertyDescriptor(Controller.prototype, 'show')!,
          );
        const providers = place === 'APP_GUARD' ? [{ provide: APP_GUARD, useClass: SignIn }] : [];
        const before = (app) => place === 'useGlobalGuards' && app.useGlobalGuards(new SignIn());
        const { statuses } = await serve(
          { controllers: [Controller], providers },
          { platform, before: (app) => void before(app) },
        );
        expect([await statuses('/1', null, author), runs]).toEqual([[401, 200], 2]);
      },
    );

    it('judges a call once, even when an application names it again', async () => {
      let runs = 0;
      const Controller = guarded(role('Counted', () => ++runs > 0));
      UseGuards(AuthzGuard)(Controller);
      const { statuses } = await host(Controller, [{ provide: APP_GUARD, useClass: AuthzGuard }]);
      expect([await statuses('/1', null), runs]).toEqual([[200], 1]);
    });

    it('decides before a cache can answer', async () => {
      const { statuses } = await host(guarded(signedIn), [
        { provide: APP_INTERCEPTOR, useValue: { intercept: () => of('cached') } },
      ]);
      expect(await statuses('/1', null, author)).toEqual([401, 200]);
    });

    it("takes the user from the module's user option", async () => {
      const user = async (execution) => (execution.switchToHttp().getRequest().params.id === 'key' ? admin : false);
      const { statuses } = await host(guarded(AdminRole), [], { user });
      expect([await statuses('/key', null), await statuses('/other', admin)]).toEqual([[200], [401]]);
    });

    it('tells roles the parameters, the endpoint and the execution', async () => {
      let seen;
      const { request } = await host(guarded(role('Spy', (context) => Boolean((seen = context)))));
      await request('/a%20b', author);
      expect({ ...seen, params: { ...seen.params }, execution: seen.execution.getType() }).toEqual({
        user: author,
        params: { id: 'a b' },
        endpoint: 'GuardedController.show',
        execution: 'http',
        extra: {},
      });
    });

    it('decides before pipes have run, and before an upload is parsed', async () => {
      const seen: unknown[] = [];
      const spy = role('Spy', ({ params, execution }: AuthzContext) => {
        return seen.push(params.id, execution!.switchToHttp().getRequest().body?.title) > 0;
      });
      @Controller()
      class UploadController {
        @Post(':id')
        @RequirePermission(spy)
        @UseInterceptors(...(platform === 'express' ? [FileInterceptor('file')] : []))
        async upload(@Param('id', ParseIntPipe) id: number, @Req() request) {
          return [id, platform === 'express' ? request.body.title : (await request.parts().next()).value.value];
        }
      }
      const before = (app) => platform === 'fastify' && app.register(multipart);
      const { request } = await serve({ controllers: [UploadController] }, { platform, before });
      const body = new FormData();
      body.set('title', 'Hello');
      const reply = await request('/007', null, { method: 'POST', body });
      expect([seen, reply.body]).toEqual([
        ['007', undefined],
        [7, 'Hello'],
      ]);
    });

    const judging = (condition: unknown) =>
      new (class extends Permission {
        role = () => not(where(condition)) as any;
        override load = () => ({ secret: 5 });
      })();
    const throwing = (error) => role('SecretRole', () => Promise.reject(error));
    it.each<[string, unknown]>([
      ['throws', role('SecretRole', () => JSON.parse('secret'))],
      ['rejects under or', or(throwing(new Error('secret')), anyone)],
      ['rejects under not', not(throwing(new Error('secret')))],
      ['rejects with nothing', not(throwing(undefined))],
      ['rejects with an HTTP error', throwing(new NotFoundException('secret'))],
      ['rejects with a status of its own', throwing({ statusCode: 402, message: 'secret' })],
      ["returns 'false'", role('SecretRole', (): any => 'false')],
      ['returns an object', role('SecretRole', (): any => ({ secret: true }))],
      ['has an empty condition', judging({})],
      ['compares with undefined', judging({ secret: undefined })],
      ['compares with null', judging({ secret: null })],
      ['compares with a plain object', judging({ secret: { $ne: 1 } })],
      ['compares with another type', judging({ secret: '5' })],
      ['reads a field that was not selected', judging({ secretary: 1 })],
      ['reads a relation that was not loaded', judging({ secrets: is.some({ id: 1 }) })],
      ['writes a malformed expr', role('SecretRole', () => Boolean(expr`${anyone} | | ${anyone}`))],
    ])('runs no handler and tells the client nothing when a role %s', async (_, requirement) => {
      const Controller = guarded(requirement);
      const { request, logs } = await host(Controller);
      const { status, body } = await request('/1', author);
      expect([status, body, Controller.runs]).toEqual([500, { statusCode: 500, message: 'Internal server error' }, 0]);
      expect(logs.errors).toHaveLength(1);
    });
  });

  describe('a denial', () => {
    const toSignIn = withDenial(nobody, () => redirect('/signin?next=\r\nX-Evil: 1', 303));

    it("that redirects survives an application's catch-all filters, from the guard and from a handler", async () => {
      @Controller()
      @UseFilters(CatchAll)
      class RedirectingController {
        constructor(private readonly authz: AuthzService) {}
        @Get('guard')
        @UseFilters(CatchAll)
        @RequirePermission(toSignIn)
        byGuard() {}
        @Get('handler')
        byHandler() {
          return this.authz.authorize(toSignIn);
        }
        @Get('plain')
        @RequirePermission(nobody)
        plain() {}
      }
      const { request } = await host(RedirectingController, [{ provide: APP_FILTER, useClass: CatchAll }]);
      for (const path of ['/guard', '/handler']) {
        const { status, headers } = await request(path);
        expect([status, headers.get('location'), headers.get('x-evil')]).toEqual([
          303,
          '/signin?next=%0D%0AX-Evil:%201',
          null,
        ]);
      }
      expect((await request('/plain')).status).toBe(418);
    });

    it('that responds sends an object as JSON and a string as text, and runs no handler even with status 200', async () => {
      const Controller = guarded(
        withDenial(nobody, ({ params }: AuthzContext) =>
          params.id === 'json' ? respond({ upgrade: true }, 402) : respond(params.id, 200),
        ),
      );
      const { request } = await host(Controller);
      expect(await request('/json')).toMatchObject({ status: 402, body: { upgrade: true } });
      const text = await request('/%3Cb%3E');
      expect([text.status, text.body, text.headers.get('content-type'), Controller.runs]).toEqual([
        200,
        '<b>',
        'text/plain; charset=utf-8',
        0,
      ]);
    });
  });

  describe('the service', () => {
    const whoAmI = async (authz: AuthzService) => {
      let id;
      await authz.check(role('Spy', ({ user }: any) => ((id = user.id), true)));
      return id;
    };

    const calls = LONG ? 200 : 50;
    it(`shows each of ${calls} concurrent calls its own caller, also after a multipart upload`, async () => {
      @Controller()
      @AllowAnyone()
      class UploadController {
        constructor(private readonly authz: AuthzService) {}
        @Get('plain')
        async plain() {
          await sleep(Math.random() * 10);
          return { id: await whoAmI(this.authz) };
        }
        @Post('upload')
        @UseInterceptors(...(platform === 'express' ? [FileInterceptor('file')] : []))
        async upload(@Req() request) {
          const file = platform === 'express' ? request.file.buffer : await (await request.file()).toBuffer();
          return { id: await whoAmI(this.authz), size: file.length };
        }
      }
      const before = (app) => platform === 'fastify' && app.register(multipart);
      const { request } = await serve({ controllers: [UploadController], providers: forum }, { platform, before });
      const ids = Array.from({ length: calls }, (_, id) => id);
      const upload = (id) => {
        const body = new FormData();
        body.set('file', new Blob([Buffer.alloc(100_000)]), 'a.bin');
        return request('/upload', { id }, { method: 'POST', body });
      };
      const bodies = async (call) => (await Promise.all(ids.map(call))).map(({ body }: any) => body);
      expect(await bodies((id) => request('/plain', { id }))).toEqual(ids.map((id) => ({ id })));
      expect(await bodies(upload)).toEqual(ids.map((id) => ({ id, size: 100_000 })));
    });

    it('leaves alone a handler that sends its own response or sets its own headers', async () => {
      @Controller()
      @RequirePermission(signedIn)
      class OwnController {
        @Get('own/:id')
        own(@Res() response, @Param('id') id) {
          response.status(202).send(id);
        }
        @Get('stream')
        @Header('x-own', '1')
        stream() {
          return of(1, 2);
        }
      }
      const { request } = await host(OwnController);
      expect(await request('/own/7', author)).toMatchObject({ status: 202, text: '7' });
      const { text, headers } = await request('/stream', author);
      expect([text, headers.get('x-own')]).toEqual(['2', '1']);
    });
  });

  it('keeps apart two applications that share their classes, and one that lacks the module', async () => {
    @Controller()
    class SharedController {
      @Get()
      @UseGuards(SignIn)
      show() {}
    }
    const setup = (authz) => serve({ authz, controllers: [SharedController], providers: forumRoles }, { platform });
    const apps = [
      await setup({ require: AdminRole }),
      await setup({ require: signedIn }),
      await setup(false),
      await setup({}),
    ];
    expect(await Promise.all(apps.map(({ statuses }) => statuses('/', null, author, admin)))).toEqual([
      [401, 403, 200],
      [401, 200, 200],
      [200, 200, 200],
      [200, 200, 200],
    ]);
  });
});
