import { Module } from '@nestjs/common';
import { RouterModule } from '@nestjs/core';
import { and, anyone, combine, not, or, Permission, resource, signedIn, xor } from 'nestjs-authz';
import { tableOf } from 'nestjs-authz/typeorm';
import { DataSource, EntitySchema } from 'typeorm';
import { closing, platforms, serve, start } from '../../support/apps.js';
import { nestVersion } from '../../support/nest-version.js';
import { failure, misuse, subclass } from '../../support/roles.js';
import { ann, bob } from '../tracker.js';
import { Admin, route, trackerBed } from './bed.js';

const bed = trackerBed();

/** Starts an application with this one route. */
function boot(make: (all: ReturnType<typeof bed.resources>) => any) {
  const all = bed.resources();
  const { authz, ...metadata } = bed.setup(all, { controllers: [make(all)] });
  return start(authz as object, metadata);
}

describe.each(platforms)("a route's key on %s", (platform) => {
  it("is its only parameter, from any of its paths or its controller's", async () => {
    const all = bed.resources();
    const read = all.Tasks.can('read');
    const controllers = [
      route(['a/:id', 'b/:taskId/title'], read),
      route('title', read, [], 'c/:taskId'),
      route('d/:projectId/tasks', all.Projects.can('read')),
      route('e/:projectId/tasks/:id', all.Tasks.can('read', { key: 'id' })),
    ];
    const { request } = await bed.serve(all, { controllers }, { platform });
    const paths = ['/a/1', '/b/2/title', '/c/4/title', '/d/2/tasks', '/e/3/tasks/1'];
    const texts = await Promise.all(paths.map(async (path) => (await request(path, bob)).text));
    expect(texts).toEqual(['task 1', 'task 2', 'task 4', 'Docs', 'task 1']);
  });

  it('counts the parameters of RouterModule', async () => {
    const serveUnder = (path: string, own: string) => {
      const all = bed.resources();
      @Module({ controllers: [route(own, all.Tasks.can('read'))] })
      class Feature {}
      return bed.serve(all, { imports: [Feature, RouterModule.register([{ path, module: Feature }])] }, { platform });
    };
    expect((await (await serveUnder('tasks/:id', 'title')).request('/tasks/2/title', bob)).text).toBe('task 2');
    expect(await failure(serveUnder('projects/:projectId', ':id'))).toEqual(
      misuse('MISSING_LOADER', 'the route /projects/:projectId/:id has projectId and id'),
    );
  });

  it('counts the parameters of the global prefix, unless the route is excluded from it', async () => {
    const serveWith = (options: object, exclude: string[] = []) => {
      const all = bed.resources();
      const before = (app) => app.setGlobalPrefix(':tenant', { exclude });
      return bed.serve(
        all,
        { controllers: [route('tasks/:id', all.Tasks.can('read', options))] },
        { platform, before },
      );
    };
    expect(await failure(serveWith({}))).toEqual(misuse('MISSING_LOADER', '/:tenant/tasks/:id has tenant and id'));
    expect((await (await serveWith({ key: 'id' })).request('/acme/tasks/1', bob)).text).toBe('task 1');
    expect((await (await serveWith({}, ['tasks/:id'])).request('/tasks/1', bob)).text).toBe('task 1');
    expect(await failure(serveWith({ key: 'tenant' }, ['tasks/:id']))).toEqual(
      misuse('MISSING_LOADER', "key in 'tenant'"),
    );
  });

  it('is a missing row where an optional parameter is left out', async () => {
    const all = bed.resources();
    const path = platform === 'express' && nestVersion > 10 ? 'tasks{/:id}' : 'tasks/:id?';
    const { statuses } = await bed.serve(all, { controllers: [route(path, all.Tasks.can('read'))] }, { platform });
    expect([await statuses('/tasks/1', bob), await statuses('/tasks', bob, null)]).toEqual([[200], [404, 401]]);
  });
});

it("may be named as the key column, or after a table's plural name", async () => {
  const entity = new EntitySchema<any>({
    name: 'blog_categories',
    columns: { slug: { type: String, primary: true }, name: { type: String } },
  });
  const source = await new DataSource({ type: 'sqljs', entities: [entity], synchronize: true }).initialize();
  closing({ close: () => source.destroy() });
  await source.manager.insert(entity, { slug: 'news', name: 'News' });
  const Categories = resource(tableOf(entity), { actions: { read: anyone } });
  const { request } = await serve({
    authz: { resources: [Categories] },
    providers: [{ provide: DataSource, useValue: source }],
    controllers: [route(['a/:slug', 'b/:blogCategoryId'], Categories.can('read'))],
  });
  expect([(await request('/a/news')).text, (await request('/b/news')).text]).toEqual(['News', 'News']);
});

describe('the boot stops', () => {
  it.each([
    ['tasks', 'the route /tasks has no parameter'],
    ['tasks/:slug', 'the route /tasks/:slug has slug'],
    ['projects/:projectId/tasks', 'has projectId'],
    ['projects/:projectId/tasks/:id', 'has projectId and id'],
    ['tasks/:id/files/*path', 'has id and path'],
    ['tasks/:id/*', 'has id and *'],
    ['tasks/:id{/:version}', 'has id and version'],
    [['tasks/:id', 'projects/:projectId/task'], 'the route /projects/:projectId/task has projectId'],
  ])('at the route %j', async (path, has) => {
    const error = await failure(boot(({ Tasks }) => route(path, Tasks.can('read'))));
    expect(error).toEqual(misuse('MISSING_LOADER', has));
    expect(error.message).toMatch(
      /^Routes.show requires Task.can\('read'\).*only parameter that is named id or taskId/,
    );
  });

  const same = () => 1;
  it.each<[string, (all: any) => any, string]>([
    [
      'a project that would be checked by the id of a task',
      ({ Projects }) => route(':projectId/tasks/:id', Projects.can('read')),
      'has projectId and id',
    ],
    [
      'a key that the route lacks',
      ({ Tasks }) => route(':id', Tasks.can('read', { key: 'task' })),
      "with its key in 'task', but the route /:id has id",
    ],
    [
      'a key that one of its paths lacks',
      ({ Tasks }) => route([':a', 'b/:b'], Tasks.can('read', { key: 'a' })),
      '/b/:b has b',
    ],
    [
      'a composite key',
      ({ Members }) => route(':projectId/:userId', Members.can('read')),
      '({ projectId: params.projectId, userId: params.userId })',
    ],
    [
      'a composite key in one parameter',
      ({ Members }) => route(':id', Members.can('read', { key: 'id' })),
      'whose key is composite',
    ],
    [
      'two resources on one key',
      ({ Tasks, Projects }) => route(':id', or(Tasks.can('read'), Projects.can('read')), false),
      "both Task and Project by 'id'",
    ],
    [
      'two resources on one named key',
      ({ Tasks, Projects }) => route(':id', or(Tasks.can('read'), Projects.can('read', { key: 'id' })), false),
      "both Task and Project by 'id'",
    ],
    [
      'two resources on one function',
      ({ Tasks, Projects }) =>
        route('', or(Tasks.can('read', { key: same }), Projects.can('read', { key: same })), false),
      'by one function',
    ],
    [
      'a row that is not named among several',
      ({ Tasks }) => route(':a/:b', and(Tasks.can('read', { key: 'a' }), Tasks.can('read', { key: 'b' })), [Tasks]),
      "as in @AuthorizedResource(Task.can('read', { key: 'a' }))",
    ],
    [
      'a resource that is not loaded',
      ({ Tasks, Projects }) => route(':id', Tasks.can('read'), [Projects]),
      "@AuthorizedResource(Project), but its resources come from Task.can('read')",
    ],
    [
      'an action that is not required',
      ({ Tasks }) => route(':id', Tasks.can('read'), [Tasks.can('update')]),
      "@AuthorizedResource(Task.can('update'))",
    ],
  ])('at %s', async (_, make, message) => {
    expect(await failure(boot(make))).toEqual(misuse('MISSING_LOADER', message));
  });

  it("at can('create')", async () => {
    expect(await failure(boot(({ Tasks }) => route(':id', or(Admin, Tasks.can('create')))))).toEqual(
      misuse('INVALID_REQUIREMENT', "requires Task.can('create'), but a row that is not saved yet can't be loaded"),
    );
  });

  it.each<[string, (can: any) => any]>([
    ['not', (can) => and(signedIn, not(can))],
    ['not', (can) => not(not(can))],
    ['not', (can) => not(new (subclass(Permission, 'Named', { role: () => or(Admin, can) }))())],
    ['xor', (can) => xor(Admin, can)],
    ['combine', (can) => combine({ op: (a, b) => a && b }, Admin, can)],
  ])('at a can() that loads under %s', async (operator, negate) => {
    expect(await failure(boot(({ Tasks }) => route(':id', negate(Tasks.can('update')))))).toEqual(
      misuse('INVALID_REQUIREMENT', `Routes.show has Task.can('update') under ${operator}()`),
    );
  });

  it("at each route that has no key for a can() in the module's require option", async () => {
    const all = bed.resources();
    const controllers = [route(':id', signedIn, false), route('list', signedIn, false)];
    expect(await failure(bed.serve(all, { authz: { require: all.Tasks.can('read') }, controllers }))).toEqual(
      misuse('MISSING_LOADER', /^Routes.show .* the route \/list has no parameter/),
    );
  });
});

it('keeps a can() that is negated inside a resource', async () => {
  const all = bed.resources((rules) => ({
    ...rules,
    actions: { ...rules.actions, ask: not(all.Tasks.can('update')) },
  }));
  const { statuses } = await bed.serve(all, { controllers: [route(':id', all.Tasks.can('ask'))] });
  expect([await statuses('/2', ann, bob), await statuses('/3', bob, null)]).toEqual([
    [403, 200],
    [404, 401],
  ]);
});
