import { CacheInterceptor, CacheModule } from '@nestjs/cache-manager';
import {
  Body,
  ClassSerializerInterceptor,
  Controller,
  Get,
  Inject,
  Injectable,
  NotFoundException,
  Patch,
  Res,
  SerializeOptions,
  Sse,
  StreamableFile,
  UseInterceptors,
  ValidationPipe,
} from '@nestjs/common';
import { GrpcStreamCall } from '@nestjs/microservices';
import * as websockets from '@nestjs/websockets';
import { Exclude, Expose } from 'class-transformer';
import { IsOptional, IsString } from 'class-validator';
import { anyone, AuthzService, ChecksInHandler, fieldRules, or, Rbac, Redact, Role } from 'nestjs-authz';
import { setTimeout as sleep } from 'node:timers/promises';
import { catchError, concat, of, tap, throwError } from 'rxjs';
import { z } from 'zod';
import { platforms, serve, start } from '../support/apps.js';
import { failure, misuse, resourceRole, subclass } from '../support/roles.js';
import { Admin, admin, ann, bob, PostFields, Self, signIn, UserFields, userRow } from './support.js';

const app = (controller, platform = 'express', more = {}) =>
  serve({ authz: signIn, controllers: [controller], ...more }, { platform });
const brief = (id: number) => ({ id, name: `user${id}` });
const full = (id: number) => ({ ...brief(id), email: `secret${id}@example.com` });

/** A controller whose one route has these decorators, from the top down. */
function route(handler: (...args: any[]) => unknown, ...decorators: any[]) {
  @Controller()
  class Users {}
  const descriptor = { value: handler, writable: true, configurable: true };
  Object.defineProperty(Users.prototype, 'show', descriptor);
  for (const decorator of decorators.reverse()) decorator(Users.prototype, 'show', descriptor);
  return Users;
}

describe.each(platforms)('@Redact() on %s', (platform) => {
  it('redacts a record, a list and a page for each caller', async () => {
    @Controller()
    class Users {
      @Get('one') @Redact(UserFields) one() {
        return userRow(1);
      }
      @Get('list') @Redact(UserFields) async list() {
        return [userRow(1), userRow(2)];
      }
      @Get('page') @Redact(UserFields, 'items') page() {
        return of({ items: [userRow(1)], total: 1, next: null, sorts: ['id'] });
      }
      @Get('none') @Redact(UserFields, 'items') none() {
        return null;
      }
    }
    const { request, statuses } = await app(Users, platform);
    expect((await request('/one', ann)).body).toEqual(full(1));
    expect((await request('/one', bob)).body).toEqual(brief(1));
    expect((await request('/list', bob)).body).toEqual([brief(1), full(2)]);
    expect((await request('/page', bob)).body).toEqual({ items: [brief(1)], total: 1, next: null, sorts: ['id'] });
    expect(await statuses('/one', null)).toEqual([401]);
    expect(await statuses('/none', null)).toEqual([200]);
  });

  it('follows a path through objects and lists, past what is named as holding no record', async () => {
    const pageInfo = { hasNextPage: false };
    const edges = (rowOf) => [
      { cursor: 'a', node: rowOf(1) },
      null,
      { cursor: 'b', node: null },
      { cursor: 'c', node: [rowOf(3), null] },
    ];
    const shown = async (result: unknown, ...given: any[]) => {
      const { status, body } = await (
        await app(
          route(() => result, Get(), Redact(UserFields, ...given)),
          platform,
        )
      ).request('/', bob);
      return status === 200 ? body : status;
    };
    const page = { edges: edges(userRow), pageInfo };
    expect(await shown(page, 'edges.node', { noRecords: ['pageInfo'] })).toEqual({ edges: edges(brief), pageInfo });
    expect(await shown({ 'a.b': userRow(1) }, 'a.b')).toEqual({ 'a.b': brief(1) });
    expect(await shown({ a: { b: userRow(1), pageInfo } }, 'a.b', { noRecords: ['a.pageInfo'] })).toEqual({
      a: { b: brief(1), pageInfo },
    });
    expect([
      await shown(page, 'edges.node'),
      await shown(page, 'edges.nodes', { noRecords: ['pageInfo'] }),
      await shown({ edges: [{ node: userRow(1), pageInfo: userRow(1) }] }, 'edges.node', { noRecords: ['pageInfo'] }),
      await shown({ edges: [Promise.resolve({ node: userRow(1) })] }, 'edges.node'),
      await shown({ edges: [{ node: 0 }] }, 'edges.node'),
    ]).toEqual([500, 500, 500, 500, 500]);
    for (const noRecords of [['edges'], ['edges.node'], ['edges.node.email'], 'pageInfo'] as any[])
      expect(await failure(() => route(() => page, Redact(UserFields, 'edges.node', { noRecords })))).toEqual(
        misuse('INVALID_OPTIONS', 'noRecords'),
      );
  });

  it('redacts each event of a stream, in order, and ends it at one that may not be seen', async () => {
    const Slow = resourceRole('Slow', { check: (_, { id }) => sleep(id === 1 ? 20 : 0, id < 3) });
    const rules = fieldRules<any>({ when: Slow, read: { id: anyone, email: Self } });
    const events = () => of(...[1, 2, 3, 0].map((id) => ({ type: 'user', data: userRow(id) })));
    const { text } = await (await app(route(events, Sse(), Redact(rules)), platform)).request('/', bob);
    expect(text.match(/^data: .*/gm)).toEqual([
      'data: {"id":1}',
      'data: {"id":2,"email":"secret2@example.com"}',
      'data: Forbidden',
    ]);
  });

  it.each([
    ['inside', (Cache) => [UseInterceptors(Cache), Redact(UserFields)]],
    ['outside', (Cache) => [Redact(UserFields), UseInterceptors(Cache)]],
    ['under a global one', () => [Redact(UserFields)]],
  ])('lets no cache answer in its place: %s', async (order, decorators) => {
    const providers = order.includes('global') ? [{ provide: 'APP_INTERCEPTOR', useClass: CacheInterceptor }] : [];
    const Users = route(() => userRow(1), Get(), ...decorators(CacheInterceptor));
    const { request, logs } = await app(Users, platform, { imports: [CacheModule.register()], providers });
    expect((await request('/', ann)).body).toEqual(full(1));
    const { status, text } = await request('/', bob);
    expect([status, text.includes('secret')]).toEqual([500, false]);
    expect(logs.errors.join()).toContain('Users.show is marked @Redact(), but something answered in its place');
  });

  class Account {
    id = 1;
    @Expose({ name: 'nick' }) name = 'Ann';
    email = 'secret@example.com';
    @Exclude() token = 'secret-token';
    manager?: Account;
    @Expose() get contact() {
      return this.email;
    }
  }
  const AccountFields = fieldRules<any>({
    read: { id: anyone, name: anyone, token: anyone, manager: { when: anyone, fields: () => AccountFields } },
  });
  const serializer = UseInterceptors(ClassSerializerInterceptor);

  it.each([
    ['inside', [serializer, Redact(AccountFields)]],
    ['outside', [Redact(AccountFields), serializer]],
    ['with a type', [Redact(AccountFields), serializer, SerializeOptions({ type: Account })]],
  ])('leaves ClassSerializerInterceptor to hide and rename what it would: %s', async (_, decorators) => {
    const Users = route(() => [Object.assign(new Account(), { manager: new Account() })], Get(), ...decorators);
    const { body } = await (await app(Users, platform)).request('/', bob);
    expect(body).toEqual([{ id: 1, nick: 'Ann', manager: { id: 1, nick: 'Ann' } }]);
  });
});

describe('@Redact()', () => {
  it('runs before any interceptor sees the result, also with currentCaller off', async () => {
    const seen: unknown[] = [];
    const spy = { intercept: (_, next) => next.handle().pipe(tap((result) => seen.push(result))) };
    const Users = route(() => userRow(1), Get(), Redact(UserFields), UseInterceptors(spy));
    await (await app(Users, 'express', { authz: { ...signIn, currentCaller: false } })).request('/', bob);
    expect(seen).toEqual([brief(1)]);
  });

  it.each([
    ['a record beside the list', { items: [], owner: userRow(1) }, 'items', "an object in 'owner'"],
    ['records beside the list', { items: [], more: [userRow(1)] }, 'items', "an array in 'more'"],
    ['a misspelt key', { items: [userRow(1)] }, 'item', "Did you mean 'items'?"],
    ['a list in place of a page', [userRow(1)], 'items', "an array, which has no 'items'"],
    ['text', JSON.stringify(userRow(1)), undefined, 'a string to redact'],
    ['a file', new StreamableFile(Buffer.from('secret')), undefined, 'a file'],
  ])('is a 500 for %s', async (_, result, key, message) => {
    const { request, logs } = await app(route(() => result, Get(), Redact(UserFields, key)));
    const { status, text } = await request('/', bob);
    expect([status, text.includes('secret')]).toEqual([500, false]);
    expect(logs.errors.join()).toContain(message);
  });

  it('lets no interceptor give a kept result in place of an error', async () => {
    const fallBack = { intercept: (_, next) => next.handle().pipe(catchError(() => of(full(1)))) };
    const attempt = async (handler) =>
      (await (await app(route(handler, Get(), Redact(PostFields), UseInterceptors(fallBack)))).request('/', bob))
        .status;
    const draft = { draft: true, authorId: 1 };
    expect(await attempt(() => draft)).toBe(403);
    expect(await attempt(() => of(draft))).toBe(403);
    expect(await attempt(() => Promise.reject(new NotFoundException()))).toBe(404);
    expect(await attempt(() => throwError(() => new NotFoundException()))).toBe(404);
  });

  it("sends a stream's events before its error, and takes no bare record for an event", async () => {
    const stream = async (events, key?) =>
      (await (await app(route(() => events, Sse(), Redact(UserFields, key)))).request('/', bob)).text;
    expect(
      await stream(
        concat(
          of({ data: userRow(1) }),
          throwError(() => new NotFoundException()),
        ),
      ),
    ).toMatch(/user1[^]*Not Found/);
    expect(await stream(of({ data: [userRow(1)] }, { data: { data: [userRow(3)], total: 7 } }), 'data')).toMatch(
      /\[\{"id":1,"name":"user1"\}\][^]*\{"data":\[\{"id":3,"name":"user3"\}\],"total":7\}/,
    );
    expect(await stream(of({ id: 'secret', name: 'a' }))).not.toContain('secret');
  });

  it('does not keep the promise of @ChecksInHandler()', async () => {
    const Users = route(() => userRow(1), Get(), Redact(UserFields), ChecksInHandler());
    expect(await (await app(Users)).statuses('/', bob)).toEqual([500]);
  });

  it('is kept by an override, unless that has its own', async () => {
    class Base {
      @Get('kept') @Redact(UserFields) kept() {}
      @Get('own') @Redact(UserFields) own() {}
    }
    @Controller()
    class Users extends Base {
      @Get('kept') override kept() {
        return userRow(1);
      }
      @Get('own') @Redact(fieldRules({ read: { id: anyone } })) override own() {
        return userRow(1);
      }
    }
    const { request } = await app(Users);
    expect([(await request('/kept', bob)).body, (await request('/own', bob)).body]).toEqual([brief(1), { id: 1 }]);
  });
});

describe('booting with @Redact()', () => {
  const boot = (...decorators) => failure(app(route(() => null, Get(), ...decorators)));
  const Stray = subclass(Role, 'Stray', { check: () => true });

  it.each([
    ['when', { when: Stray }, 'in the when'],
    ['read', { read: { a: Stray } }, "to read 'a'"],
    ['write', { write: { a: or(Admin, Stray) } }, "to write 'a'"],
    [
      'nested rules',
      { read: { a: { when: anyone, fields: () => fieldRules({ read: { b: Stray } }) } } },
      "to read 'b'",
    ],
  ])('finds a role that is not registered, in %s', async (_, rules, place) => {
    expect(await boot(Redact(fieldRules(rules as any)))).toEqual(
      misuse('NOT_REGISTERED', new RegExp(`Users.show, ${place}.* Stray`)),
    );
  });

  it('finds a name that a policy does not know', async () => {
    class Roles extends Rbac {
      rolesOf() {
        return [];
      }
      define(rules) {
        rules.role('staff');
        rules.resource('salary');
        rules.allow('staff', 'read', 'salary');
      }
    }
    const Users = route(() => null, Get(), Redact(fieldRules({ read: { pay: Roles.can('read', 'salry') } })));
    expect(await failure(app(Users, 'express', { providers: [Roles] }))).toEqual(misuse('UNKNOWN_NAME', 'salry'));
  });

  it('finds rules that are undefined, or made anew without end', async () => {
    const endless = () => fieldRules({ read: { a: { when: anyone, fields: endless } } });
    expect(await boot(Redact(undefined as any))).toEqual(misuse('INVALID_OPTIONS', 'import each other'));
    expect(await boot(Redact(endless()))).toEqual(misuse('TOO_DEEP', 'Make them once'));
  });

  it('stops where the handler sends its own answer', async () => {
    const sendsOwn = misuse('UNGUARDED_HANDLER', 'sends its own answer');
    expect(await boot(Redact(UserFields), (target, name) => Res()(target, name, 0))).toEqual(sendsOwn);
    expect(await failure(app(route(() => null, GrpcStreamCall('Users', 'Show'), Redact(UserFields))))).toEqual(
      sendsOwn,
    );
    if (!('Ack' in websockets)) return;
    const Gateway = route(
      () => null,
      websockets.SubscribeMessage('a'),
      Redact(UserFields),
      (target, name) => websockets.Ack()(target, name, 0),
    );
    websockets.WebSocketGateway()(Gateway);
    expect(await failure(start({}, { providers: [Gateway] }))).toEqual(sendsOwn);
  });

  it('stops on a method that is no handler, and with no module', async () => {
    @Injectable()
    class UsersService {
      @Redact(UserFields) find() {}
    }
    expect(await failure(start({}, { providers: [UsersService] }))).toEqual(
      misuse('UNGUARDED_HANDLER', 'Call authz.redact()'),
    );
    const Users = route(() => null, Get(), Redact(UserFields));
    expect(await failure(app(Users, 'express', { authz: false }))).toEqual(misuse('MODULE_MISSING'));
  });

  it('does not count it as guarding the handler', async () => {
    const Users = route(() => null, Get(), Redact(UserFields));
    expect(await failure(app(Users, 'express', { authz: { strict: true } }))).toEqual(misuse('UNDECLARED_HANDLER'));
  });

  it('refuses it on a class, twice, or with a key that is no name', () => {
    expect(() => (Redact(UserFields) as any)(class Users {})).toThrow(misuse('UNGUARDED_HANDLER', 'instance method'));
    expect(() => route(() => null, Redact(UserFields, 'a'), Redact(PostFields, 'b'))).toThrow(
      misuse('INVALID_OPTIONS', 'twice'),
    );
    expect(() => route(() => null, Redact(UserFields, { key: 'a' } as any))).toThrow(
      misuse('INVALID_OPTIONS', "'items'"),
    );
  });
});

describe.each(platforms)('a write on %s', (platform) => {
  class UserDto {
    @IsOptional() @IsString() name?: string = undefined;
    @IsOptional() @IsString() role?: string = undefined;
  }
  const schema = z.object({ name: z.string().trim().optional(), role: z.string().optional() });

  @Controller()
  @ChecksInHandler()
  class Users {
    constructor(@Inject(AuthzService) private readonly authz: AuthzService) {}
    @Patch('raw') raw(@Body() body) {
      return this.authz.authorizeUpdate(or(Admin, Self), userRow(1), body, UserFields);
    }
    @Patch('dto') dto(@Body(new ValidationPipe({ transform: true, expectedType: UserDto })) body) {
      return this.raw(body);
    }
    @Patch('zod') zod(@Body() body) {
      return this.raw(schema.parse(body));
    }
    @Patch('create') create(@Body() body) {
      return this.authz.authorizeCreate(Self, { id: 1 }, body, UserFields);
    }
    @Patch('forgotten') async forgotten(@Body() body) {
      await this.authz.check(anyone);
      void ('create' in body ? this.create(body) : this.raw(body));
      return 'done';
    }
  }

  async function client() {
    const { request } = await app(Users, platform);
    const headers = { 'content-type': 'application/json' };
    return (path, user, body) => request(path, user, { method: 'PATCH', headers, body: JSON.stringify(body) });
  }

  it('takes a plain body, a DTO and the output of zod, and counts as a check', async () => {
    const patch = await client();
    for (const path of ['/raw', '/dto', '/zod']) {
      expect((await patch(path, ann, { name: 'Ann' })).body).toEqual({ name: 'Ann' });
      expect((await patch(path, admin, { role: 'staff' })).body).toEqual({ role: 'staff' });
      expect((await patch(path, ann, { name: 'Ann', role: 'admin' })).body).toMatchObject({
        statusCode: 403,
        fields: ['role'],
      });
    }
    expect((await patch('/create', ann, { name: 'Ann' })).body).toEqual({ id: 1, name: 'Ann' });
  });

  it('echoes keys as JSON text, and answers a malformed body with a 400', async () => {
    const patch = await client();
    const { headers, body } = await patch('/raw', ann, { '<script>\r\n': 1 });
    expect([headers.get('content-type'), body.fields]).toEqual([
      expect.stringContaining('application/json'),
      ['<script>\r\n'],
    ]);
    expect((await patch('/raw', ann, [1])).body).toMatchObject({
      statusCode: 400,
      message: 'The body must be an object.',
    });
  });

  it('refuses the call if nobody awaits it', async () => {
    const patch = await client();
    const bodies = [{ role: 'admin' }, { create: 1 }, [], { name: 'Ann' }];
    expect(await Promise.all(bodies.map(async (body) => (await patch('/forgotten', ann, body)).status))).toEqual([
      403, 403, 400, 200,
    ]);
  });
});
