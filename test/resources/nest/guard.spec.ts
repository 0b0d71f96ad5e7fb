import { BadRequestException, Controller, ForbiddenException, Get, NotFoundException, Post } from '@nestjs/common';
import {
  AllowAnyone,
  and,
  AuthorizedResource,
  AuthzService,
  type DecisionEvent,
  nobody,
  not,
  or,
  Permission,
  redirect,
  RequirePermission,
  resourceRole,
  respond,
  role,
  signedIn,
  via,
  withDenial,
} from 'nestjs-authz';
import { platforms } from '../../support/apps.js';
import { callerRole, resourceRole as classRole, subclass } from '../../support/roles.js';
import { Assignee } from '../rules.js';
import { ann, bob, cid, SEED } from '../tracker.js';
import { admin, Admin, bytesOf, HIDDEN, MISSING, route, trackerBed, withActions } from './bed.js';

const bed = trackerBed();
const permission = (members: object) => new (subclass(Permission, 'Wrapper', members))();

describe.each(platforms)('can() in the guard, on %s', (platform) => {
  it('loads the row in one query, and gives it whole', async () => {
    const all = bed.resources();
    @Controller('tasks')
    class Tasks {
      @Get(':id')
      @RequirePermission(all.Tasks.can('read'))
      show(@AuthorizedResource() task) {
        return task;
      }
    }
    const { request, statuses } = await bed.serve(all, { controllers: [Tasks] }, { platform });
    const { body } = await request('/tasks/1', bob);
    expect([body.title, Number(body.cost), body.project]).toEqual(['task 1', 10, undefined]);
    expect(await bed.queries(() => request('/tasks/2', bob))).toBe(1);
    expect(await statuses('/tasks/3', ann, cid, null)).toEqual([404, 200, 401]);
  });

  it('takes a key that no row could have for a missing row, with no query', async () => {
    const all = bed.resources();
    const { request } = await bed.serve(all, { controllers: [route(':id', all.Tasks.can('update'))] }, { platform });
    const missing = bytesOf(await request(`/${MISSING}`, ann));
    for (const key of ['abc', '1e30', '1.5', '%00']) {
      expect(await bed.queries(async () => expect(bytesOf(await request(`/${key}`, ann))).toEqual(missing))).toBe(0);
    }
  });

  it('answers a hidden row as a missing one, whatever is blamed or wrapped around it', async () => {
    const loud = ({ execution }) => {
      execution.switchToHttp().getResponse().header('x-denied', 'yes');
      return respond('Not yours', 418);
    };
    const all = bed.resources((rules) =>
      withActions({ read: withDenial(rules.actions.read, loud), close: withDenial(Assignee, loud) })(rules),
    );
    const update = all.Tasks.can('update');
    const load = () => Promise.reject(new NotFoundException('No such topic'));
    const requirements = {
      plain: update,
      wrapped: withDenial(update, loud),
      inside: all.Tasks.can('close'),
      permission: permission({ role: () => update, deny: loud }),
      before: and(callerRole('Never', { check: () => false, deny: loud }), update),
      after: or(update, callerRole('Never', { check: () => false, deny: loud })),
      base: callerRole('OnTop', { base: () => update, check: () => true, deny: loud }),
      load: or(update, permission({ role: () => Assignee, load })),
    };
    const controllers = Object.entries(requirements).map(([name, each]) => route(`${name}/:id`, each, false));
    const authz = { deny: () => redirect('/signin'), challenge: 'Bearer' };
    const { request } = await bed.serve(all, { authz, controllers }, { platform });
    const readable = {};
    for (const name of Object.keys(requirements)) {
      for (const user of [bob, null]) {
        const [hidden, missing] = [
          await request(`/${name}/${HIDDEN}`, user),
          await request(`/${name}/${MISSING}`, user),
        ];
        expect(bytesOf(hidden)).toEqual(bytesOf(missing));
        expect([hidden.status, hidden.headers.get('x-denied')]).toEqual([user ? 404 : 302, null]);
        if (user) expect(hidden.body).toEqual({ statusCode: 404, message: 'Not Found' });
      }
      readable[name] = (await request(`/${name}/2`, bob)).status;
    }
    expect(readable).toEqual({
      plain: 302,
      wrapped: 418,
      inside: 418,
      permission: 418,
      before: 418,
      after: 418,
      base: 302,
      load: 404,
    });
  });
});

it('makes as many queries for a hidden row as for a missing one', async () => {
  const all = bed.resources();
  const { request } = await bed.serve(all, { controllers: [route(':id', all.Tasks.can('update'))] });
  const counts: number[] = [];
  for (const id of [1, HIDDEN, MISSING]) counts.push(await bed.queries(() => request(`/${id}`, bob)));
  expect(counts).toEqual([1, 2, 2]);
});

it('gives a readable row the denial of its action, and not the 404 of a resource inside it', async () => {
  const all = bed.resources();
  await bed.store.reset({ ...SEED, members: [] });
  const { statuses } = await bed.serve(all, { controllers: [route(':id', all.Tasks.can('delete'))] });
  expect(await statuses('/1', bob, ann)).toEqual([403, 404]);
});

it('gives a guest 404 where guests can read some rows, and 401 on one that they can', async () => {
  const all = bed.resources(withActions({ read: resourceRole<any>('InWeb', { projectId: 1 }) }));
  const { request } = await bed.serve(all, { controllers: [route(':id', and(signedIn, all.Tasks.can('read')))] });
  const [hidden, missing] = [await request(`/${HIDDEN}`), await request(`/${MISSING}`)];
  expect([hidden.status, bytesOf(hidden), (await request('/1')).status]).toEqual([404, bytesOf(missing), 401]);
});

describe('a caller who passes without the can()', () => {
  it('gets the row if the handler takes it, even one that they may not read, and a 404 for a missing one', async () => {
    const all = bed.resources();
    const { request, statuses } = await bed.serve(all, {
      controllers: [route(':id', or(Admin, all.Tasks.can('update')))],
    });
    expect((await request(`/${HIDDEN}`, admin)).text).toBe('task 3');
    expect(bytesOf(await request(`/${MISSING}`, admin))).toEqual(bytesOf(await request(`/${HIDDEN}`, bob)));
    expect(await statuses('/2', ann, bob, cid)).toEqual([200, 403, 404]);
  });

  it('gets no hidden row by passing on another row', async () => {
    const all = bed.resources();
    const task = all.Tasks.can('update', { key: 'id' });
    const others = {
      project: all.Projects.can('read', { key: 'other' }),
      task: all.Tasks.can('read', { key: 'other' }),
      loaded: permission({ load: () => ({ assigneeId: bob.id }), role: () => Assignee }),
    };
    const controllers = Object.entries(others).flatMap(([name, other]) => [
      route(`first/${name}/:other/:id`, or(task, other, Admin), [task]),
      route(`last/${name}/:other/:id`, or(other, Admin, task), [task]),
    ]);
    const { request } = await bed.serve(all, { controllers });
    for (const path of Object.keys(others).flatMap((name) => [`/first/${name}/1`, `/last/${name}/1`])) {
      const hidden = await request(`${path}/${HIDDEN}`, bob);
      expect([hidden.status, bytesOf(hidden)]).toEqual([404, bytesOf(await request(`${path}/${MISSING}`, bob))]);
      expect((await request(`${path}/2`, bob)).text).toBe('task 2');
      for (const user of [admin, { ...bob, isAdmin: true }])
        expect((await request(`${path}/${HIDDEN}`, user)).text).toBe('task 3');
    }
  });

  it('learns nothing of a row that the handler does not take', async () => {
    const all = bed.resources();
    const update = all.Tasks.can('update');
    const controllers = [route('first/:id', or(Admin, update), false), route('last/:id', or(update, Admin), false)];
    const { request } = await bed.serve(all, { controllers });
    for (const path of ['first', 'last']) {
      const [hidden, missing] = [
        await request(`/${path}/${HIDDEN}`, admin),
        await request(`/${path}/${MISSING}`, admin),
      ];
      expect([hidden.text, bytesOf(hidden)]).toEqual(['passed', bytesOf(missing)]);
    }
    expect(await bed.queries(() => request('/first/1', admin))).toBe(0);
  });
});

describe('what loads', () => {
  it('shares one row among the can()s of one resource and key', async () => {
    const all = bed.resources(withActions({ open: resourceRole<any>('Open', { state: 'open' }), read: Assignee }));
    const { Tasks } = all;
    const all3 = and(Tasks.can('read'), Tasks.can('open', { key: 'id' }), Tasks.can('read', { field: 'title' }));
    const named = [[], [Tasks], [Tasks.can('read')], [Tasks.can('open', { key: 'id' })]] as [any?][];
    const { request } = await bed.serve(all, {
      controllers: named.map((takes, index) => route(`${index}/:id`, all3, takes)),
    });
    for (const index of named.keys()) {
      expect(await bed.queries(async () => expect((await request(`/${index}/1`, bob)).text).toBe('task 1'))).toBe(1);
    }
  });

  it('loads a row for each key, and hides the call if any is hidden', async () => {
    const all = bed.resources();
    const [from, into] = [all.Tasks.can('update', { key: 'from' }), all.Projects.can('contribute', { key: 'into' })];
    @Controller()
    class Moves {
      @Get(':from/:into/:like')
      @RequirePermission(from, into, all.Tasks.can('read', { key: 'like' }))
      move(
        @AuthorizedResource(from) task,
        @AuthorizedResource(all.Projects) project,
        @AuthorizedResource(all.Tasks.can('read', { key: 'like' })) like,
      ) {
        return [task.title, project.name, like.title];
      }
    }
    const { request } = await bed.serve(all, { controllers: [Moves] });
    expect((await request('/1/1/4', bob)).body).toEqual(['task 1', 'Web', 'task 4']);
    const paths = ['/2/1/4', '/1/2/4', '/2/3/4', '/2/99/4', '/2/1/3'];
    expect(await Promise.all(paths.map(async (path) => (await request(path, bob)).status))).toEqual([
      403, 403, 404, 404, 404,
    ]);
  });

  it('judges a can() inside a permission that loads on that record, also under not() and via()', async () => {
    const all = bed.resources();
    const tasks = await bed.store.rows('tasks');
    const load = ({ params }) => tasks.find(({ title }) => title === `task ${params.name}`);
    const controllers = [
      route('may/:name', permission({ load, role: () => all.Tasks.can('update') })),
      route('not/:name', permission({ load, role: () => and(signedIn, not(all.Tasks.can('update'))) })),
      route(
        'via/:name',
        permission({
          load: (ctx) => ({ ...load(ctx), project: { id: 1, orgId: 1 } }),
          role: () => via('project', all.Projects.can('manage')),
        }),
      ),
    ];
    const { statuses } = await bed.serve(all, { controllers });
    expect([
      await statuses('/may/2', ann, bob, cid),
      await statuses('/not/2', ann, bob),
      await statuses('/via/2', ann, bob, cid),
    ]).toEqual([
      [200, 403, 404],
      [403, 200],
      [200, 403, 403],
    ]);
  });

  it('hides the record that a permission loads for a can()', async () => {
    const all = bed.resources();
    const tasks = await bed.store.rows('tasks');
    const find = ({ params }) => tasks.find(({ id }) => id === Number(params.id));
    const findOrFail = (ctx) => find(ctx) ?? Promise.reject(new NotFoundException('No such task'));
    const [update, deny] = [all.Tasks.can('update'), () => respond('Not yours', 418)];
    const requirements = {
      plain: permission({ load: find, role: () => update }),
      deny: permission({ load: find, role: () => update, deny }),
      around: withDenial(permission({ load: find, role: () => update }), deny),
      beside: permission({ load: find, role: () => and(resourceRole<any>('First', { id: 1 }), update) }),
      throws: permission({ load: findOrFail, role: () => update }),
      unloaded: and(Admin, permission({ load: find, role: () => update })),
    };
    const controllers = Object.entries(requirements).map(([name, each]) => route(`${name}/:id`, each));
    const { request } = await bed.serve(all, { controllers });
    const statuses = {};
    for (const name of Object.keys(requirements)) {
      statuses[name] = [(await request(`/${name}/2`, bob)).status];
      for (const user of [bob, null]) {
        const hidden = await request(`/${name}/${HIDDEN}`, user);
        expect(bytesOf(hidden)).toEqual(bytesOf(await request(`/${name}/${MISSING}`, user)));
        statuses[name].push(hidden.status);
      }
    }
    expect(statuses).toEqual({
      plain: [403, 404, 401],
      deny: [418, 404, 401],
      around: [418, 404, 401],
      beside: [403, 404, 401],
      throws: [403, 404, 401],
      unloaded: [403, 403, 401],
    });
  });

  it("judges a permission inside a resource on the resource's row", async () => {
    let loads = 0;
    const inner = permission({ load: () => (loads++, { assigneeId: ann.id }), role: () => Assignee });
    const all = bed.resources(withActions({ read: inner, update: inner }));
    const { statuses } = await bed.serve(all, { controllers: [route(':id', all.Tasks.can('update'))] });
    expect([await statuses('/1', ann, bob), loads]).toEqual([[404, 200], 0]);
  });

  it('runs a role about the caller once, inside the resource and beside it', async () => {
    let runs = 0;
    const Counted = role('Counted', async () => ++runs > 0);
    const all = bed.resources(withActions({ read: Counted, update: and(Counted, Assignee) }));
    const { request } = await bed.serve(all, { controllers: [route(':id', and(Counted, all.Tasks.can('update')))] });
    expect([(await request('/2', bob)).status, runs]).toEqual([403, 1]);
  });

  it('judges the loaded row where a rule is a function', async () => {
    const Odd = classRole('Odd', { check: (_, task) => task.id % 2 === 1 });
    const all = bed.resources(withActions({ update: Odd }));
    const { request } = await bed.serve(all, { controllers: [route(':id', all.Tasks.can('update'))] });
    const statuses = [1, 2, HIDDEN, MISSING].map(async (id) => (await request(`/${id}`, bob)).status);
    expect(await Promise.all(statuses)).toEqual([200, 403, 404, 404]);
  });

  it("applies on a class and in the module's require option", async () => {
    const all = bed.resources();
    @Controller('tasks/:taskId')
    @RequirePermission(all.Tasks.can('update'))
    class Tasks {
      @Get('title')
      title(@AuthorizedResource() task) {
        return task.title;
      }
      @Get('help/:topic')
      @AllowAnyone()
      help() {}
    }
    const { statuses } = await bed.serve(all, { authz: { require: all.Tasks.can('read') }, controllers: [Tasks] });
    expect([await statuses('/tasks/2/title', ann, bob, cid), await statuses('/tasks/3/help/x', null)]).toEqual([
      [200, 403, 404],
      [200],
    ]);
  });
});

describe('a function as the key', () => {
  it('reads it from a body, and takes a list, an object or nothing for a missing row', async () => {
    const all = bed.resources();
    const key = async ({ execution }) => execution.switchToHttp().getRequest().body.task;
    @Controller()
    class Reports {
      @Post()
      @RequirePermission(all.Tasks.can('read', { key }))
      create() {}
    }
    const { request } = await bed.serve(all, { controllers: [Reports] });
    const send = async (task) =>
      (
        await request('/', bob, {
          method: 'POST',
          headers: { 'content-type': 'application/json' },
          body: JSON.stringify({ task }),
        })
      ).status;
    expect(await Promise.all([1, '1', HIDDEN, [1], { id: 1 }, null, undefined].map(send))).toEqual([
      201, 201, 404, 404, 404, 404, 404,
    ]);
  });

  it('gives a composite key', async () => {
    const all = bed.resources();
    const can = all.Members.can('read', { key: ({ params }) => params });
    const { request } = await bed.serve(all, { controllers: [route(':projectId/:userId', can)] });
    const answers = ['/1/2', '/3/3', '/1/9'].map(async (path) => (await request(path, ann)).body.statusCode);
    expect([(await request('/1/2', ann)).text, await Promise.all(answers)]).toEqual(['writer', [undefined, 404, 404]]);
  });

  it('is not run for a guest who can read nothing, and may answer the client', async () => {
    const all = bed.resources();
    const key = ({ user }) => {
      if (user.id === ann.id) throw new BadRequestException();
      return user.tasks[0];
    };
    const { statuses } = await bed.serve(all, { controllers: [route('', all.Tasks.can('read', { key }))] });
    expect(await statuses('/', null, ann, bob, { ...bob, tasks: [1] })).toEqual([401, 400, 500, 200]);
  });
});

it('answers as for a missing row, and logs it, when read fails with an error after a refusal', async () => {
  const Throws = classRole('Throws', { check: () => Promise.reject(new ForbiddenException('secret')) });
  const all = bed.resources(withActions({ read: Throws }));
  const { request, logs } = await bed.serve(all, { controllers: [route(':id', and(nobody, all.Tasks.can('read')))] });
  expect(bytesOf(await request(`/${HIDDEN}`, bob))).toEqual(bytesOf(await request(`/${MISSING}`, bob)));
  expect(logs.errors).toEqual([expect.stringContaining('could not tell whether they may read the row')]);
});

it('sends one audit event for a call, with the resource, the key and the action that settled it', async () => {
  const all = bed.resources();
  const { app, request } = await bed.serve(all, {
    controllers: [route(':id', and(all.Tasks.can('read'), all.Tasks.can('update')))],
  });
  const events: DecisionEvent[] = [];
  app.get(AuthzService).decisions$.subscribe((event) => events.push(event));
  for (const [id, user] of [
    [1, bob],
    [2, bob],
    [HIDDEN, bob],
    ['abc', bob],
    [1, null],
  ] as const)
    await request(`/${id}`, user);
  expect(events.map(({ outcome, resource, action }) => [outcome, resource, action])).toEqual([
    ['allowed', { name: 'Task', key: 1 }, 'update'],
    ['denied', { name: 'Task', key: 2 }, 'update'],
    ['denied', { name: 'Task', key: HIDDEN }, 'read'],
    ['denied', { name: 'Task', key: undefined }, 'read'],
    ['denied', { name: 'Task', key: 1 }, 'read'],
  ]);
});
