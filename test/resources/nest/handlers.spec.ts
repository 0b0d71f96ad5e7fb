import { Body, Controller, Get, HttpException, Param, Patch } from '@nestjs/common';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import {
  and,
  anyone,
  AuthorizedResource,
  AuthzService,
  ChecksInHandler,
  or,
  Permission,
  Redact,
  RequirePermission,
  TryPermission,
} from 'nestjs-authz';
import { describeAccess } from 'nestjs-authz/swagger';
import { accessMatrix, actAs, fieldMatrix, forceRole } from 'nestjs-authz/testing';
import { DataSource } from 'typeorm';
import { subclass } from '../../support/roles.js';
import { Assignee } from '../rules.js';
import { ann, bob, cid } from '../tracker.js';
import { admin, Admin, bytesOf, HIDDEN, MISSING, route, trackerBed, withActions } from './bed.js';

const bed = trackerBed();
const patch = (body: object) => ({
  method: 'PATCH',
  headers: { 'content-type': 'application/json' },
  body: JSON.stringify(body),
});

async function serveTasks(all = bed.resources()) {
  const { Tasks } = all;
  @Controller()
  class TasksController {
    constructor(
      private readonly authz: AuthzService,
      private readonly source: DataSource,
    ) {}

    @Get('show/:id')
    @RequirePermission(or(Admin, Tasks.can('read')))
    @Redact(Tasks)
    show(@AuthorizedResource() task) {
      return task;
    }

    @Get('page/:ids')
    @Redact(Tasks, 'items')
    async page(@Param('ids') ids: string) {
      const rows = await this.source.manager.find<any>('Task', { order: { id: 'ASC' } });
      return { items: rows.filter(({ id }) => ids.includes(id)), total: ids.length };
    }

    @Patch('hand-over/:id')
    @ChecksInHandler()
    @Redact(Tasks)
    handOver(@Param('id') id: string, @Body() body: object) {
      return this.authz.on(Tasks).update(id, body, { action: 'handOver' });
    }

    @Patch('call/:method')
    @ChecksInHandler()
    async call(@Param('method') method: string, @Body('args') args: unknown[]) {
      await this.authz.on(Tasks)[method](...args);
      return 'result';
    }

    @Patch('other/:method')
    @ChecksInHandler()
    async other(@Param('method') method: string, @Body('args') args: unknown[]) {
      const tasks = this.authz.for(ann).on(Tasks);
      await tasks[method](...args);
      return 'result';
    }

    @Patch('unawaited/:method')
    unawaited(@Param('method') method: string, @Body('args') args: unknown[]) {
      void this.authz.on(Tasks)[method](...args);
      return 'result';
    }
  }
  const served = await bed.serve(all, { controllers: [TasksController] });
  const call = async (path: string, user: unknown, ...args: unknown[]) =>
    (await served.request(`/${path}`, user, patch({ args }))).status;
  return { ...served, call };
}

describe('@Redact with a resource', () => {
  it("leaves the readable fields of the guard's row, and hides a row that the caller may not read", async () => {
    const { request } = await serveTasks();
    const [ofAnn, ofBob] = [(await request('/show/1', ann)).body, (await request('/show/1', bob)).body];
    expect([Number(ofAnn.cost), ofBob.title, 'cost' in ofBob, 'deletedAt' in ofAnn]).toEqual([
      10,
      'task 1',
      false,
      false,
    ]);
    expect(bytesOf(await request(`/show/${HIDDEN}`, admin))).toEqual(bytesOf(await request(`/show/${MISSING}`, admin)));
  });

  it('redacts a page, and refuses one with a hidden row', async () => {
    const { request } = await serveTasks();
    const { body } = await request('/page/12', bob);
    expect([body.total, body.items.map((item) => [item.title, 'cost' in item, 'project' in item])]).toEqual([
      2,
      [
        ['task 1', false, false],
        ['task 2', false, false],
      ],
    ]);
    expect((await request('/page/13', bob)).status).toBe(404);
  });

  it('passes on what authz.on() gives, even the key alone of a row that is no longer readable', async () => {
    const { request } = await serveTasks(bed.resources(withActions({ read: Assignee })));
    expect((await request('/hand-over/1', bob, patch({ assigneeId: 1 }))).body).toEqual({ id: 1 });
    expect((await bed.store.rows('tasks'))[0].assigneeId).toBe(1);
  });
});

describe('authz.on() in a handler', () => {
  const task = { projectId: 1, title: 'new' };

  it('counts as its check, in every method', async () => {
    const { call } = await serveTasks();
    const calls = {
      get: [1],
      getMany: [[1]],
      allowed: ['read', [3]],
      create: [task],
      createMany: [[task]],
      update: [1, task],
      updateMany: [[1], task],
      delete: [1],
      deleteMany: [[2]],
    };
    for (const [method, args] of Object.entries(calls))
      expect([method, await call(`call/${method}`, ann, ...args)]).toEqual([method, 200]);
  });

  it('does not count with an empty list, or for another user', async () => {
    const { call } = await serveTasks();
    const calls = { getMany: [[]], allowed: ['read', []], createMany: [[]], updateMany: [[], task], deleteMany: [[]] };
    for (const [method, args] of Object.entries(calls))
      expect([method, await call(`call/${method}`, ann, ...args)]).toEqual([method, 500]);
    expect(await call('other/get', ann, 1)).toBe(500);
  });

  it('holds the result back when nothing awaits it', async () => {
    const { call } = await serveTasks();
    expect([
      await call('unawaited/get', bob, HIDDEN),
      await call('unawaited/update', bob, 2, task),
      await call('unawaited/update', bob, 1, { urgent: 'very' }),
      await call('unawaited/deleteMany', null, [1]),
      await call('unawaited/update', bob, 1, task),
    ]).toEqual([404, 403, 400, 401, 200]);
  });

  it("lets the HttpException of an ORM's hook through, and no other error", async () => {
    const { app, request } = await serveTasks();
    const beforeUpdate = ({ entity }) => {
      throw entity.title === 'locked' ? new HttpException({ reason: 'locked' }, 423) : new Error('secret');
    };
    const { subscribers } = app.get(DataSource);
    subscribers.push({ beforeUpdate });
    try {
      const send = async (title) =>
        (({ status, body }) => [status, body])(await request('/call/update', ann, patch({ args: [1, { title }] })));
      expect([await send('locked'), await send('other')]).toEqual([
        [423, { reason: 'locked' }],
        [500, { statusCode: 500, message: 'Internal server error' }],
      ]);
    } finally {
      subscribers.pop();
    }
    expect((await bed.store.rows('tasks'))[0].title).toBe('task 1');
  });
});

describe('nestjs-authz/testing', () => {
  it('lists the fields of a resource', async () => {
    const all = bed.resources(withActions({ read: Assignee }));
    const { app } = await bed.serve(all, {});
    const { rows } = await fieldMatrix(app, all.Tasks, { guest: null, ann, bob });
    const cells = (field, action) =>
      Object.values(rows.find((row) => row.field === field && row.action === action)!.cells).map(
        (cell: any) => cell.condition ?? cell.access,
      );
    expect([cells('title', 'read'), cells('cost', 'read'), cells('cost', 'write'), cells('id', 'write')]).toEqual([
      ['no', 'assigneeId = 1', 'assigneeId = 2'],
      ['no', 'assigneeId = 1', 'no'],
      ['no', 'yes', 'no'],
      ['no', 'no', 'no'],
    ]);
  });

  it('shows what a can() asks in the access matrix, with no query', async () => {
    const inner = new (subclass(Permission, 'Inner', { load: () => ({}), role: () => Assignee }))();
    const all = bed.resources(withActions({ read: inner }));
    const both = and(all.Tasks.can('read', { key: 'a' }), all.Orgs.can('read', { key: 'b' }));
    const { app } = await bed.serve(all, {
      controllers: [route(':id', or(Admin, all.Tasks.can('read'))), route(':a/:b', both, false)],
    });
    let markdown = '';
    expect(
      await bed.queries(async () => (markdown = (await accessMatrix(app, { guest: null, bob, admin })).toMarkdown())),
    ).toBe(0);
    expect(markdown.split('\n').slice(2, 4)).toEqual([
      '| Routes.show | no | assigneeId = 2 | yes |',
      "| Routes.show | no | Task.can('read')(assigneeId = 2) and Org.can('read')(id = 1) | Task.can('read')(assigneeId = 9) and Org.can('read')(id = 9) |",
    ]);
  });

  it("has a row in the access matrix for each action, in the roles' names", async () => {
    const { app } = await bed.serve(bed.resources(), {});
    const lines = (await accessMatrix(app, { guest: null, bob })).toMarkdown().split('\n');
    expect(lines.filter((line) => /Label|'close'|'handOver'/.test(line))).toEqual([
      "| Label.can('read') | no | InMyOrg |",
      "| Label.can('create') | no | yes |",
      "| Label.can('update') | no | InMyOrg |",
      "| Label.can('delete') | no | InMyOrg |",
      "| Task.can('close') | no | Assignee and Open |",
      "| Task.can('handOver') | no | Assignee |",
    ]);
  });

  it('tries a can() by the key of the route, and names its row in the event', async () => {
    const all = bed.resources();
    const controller = route(':id', anyone, false);
    TryPermission(all.Tasks.can('update'))(controller);
    const [{ app, statuses }, events] = [await bed.serve(all, { controllers: [controller] }), [] as any[]];
    app.get(AuthzService).decisions$.subscribe((event) => event.enforced === false && events.push(event));
    for (const id of [1, 2, HIDDEN]) expect(await statuses(`/${id}`, bob)).toEqual([200]);
    expect(events.map(({ outcome, resource, action }) => [outcome, resource.key, action])).toEqual([
      ['allowed', 1, 'update'],
      ['denied', 2, 'update'],
      ['denied', HIDDEN, 'update'],
    ]);
  });

  it('forces a can() or a role inside a resource, and acts as a user', async () => {
    const all = bed.resources();
    const { app, statuses, request } = await bed.serve(all, { controllers: [route(':id', all.Tasks.can('update'))] });
    const forced = async (role, passes, work) => {
      const undo = forceRole(app, role, passes);
      return work().finally(undo);
    };
    expect(await forced(Assignee, true, () => statuses('/2', bob, cid))).toEqual([200, 200]);
    expect(await forced(all.Tasks.can('update'), false, () => statuses('/1', bob, cid))).toEqual([403, 404]);
    expect(
      await forced(all.Tasks.can('update'), true, async () => [
        (await request('/3', bob)).text,
        await statuses('/99', bob),
      ]),
    ).toEqual(['task 3', [404]]);
    actAs(app, bob);
    expect([await statuses('/1', null), await statuses('/2', ann)]).toEqual([[200], [403]]);
    expect(await app.get(AuthzService).on(all.Tasks).allowed('update', [1, 2])).toEqual([1]);
  });
});

it('describes the statuses of a can() in an OpenAPI document', async () => {
  const all = bed.resources((rules) => withActions({ view: anyone })(rules));
  const controllers = ['read', 'view', 'update'].map((action) => route(`${action}/:id`, all.Tasks.can(action)));
  const { app } = await bed.serve(all, { controllers });
  const { paths } = describeAccess(app, SwaggerModule.createDocument(app, new DocumentBuilder().build()));
  expect(Object.values(paths).map(({ get }: any) => [get['x-requires'], Object.keys(get.responses).join()])).toEqual([
    ["Task.can('read')", '200,401,404'],
    ["Task.can('view')", '200,401,404'],
    ["Task.can('update')", '200,401,403,404'],
  ]);
});
