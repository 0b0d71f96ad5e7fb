import { Controller, Get, Module, Scope } from '@nestjs/common';
import { LazyModuleLoader } from '@nestjs/core';
import {
  AllowAnyone,
  and,
  anyone,
  AuthzModule,
  ChecksInHandler,
  not,
  Rbac,
  Redact,
  RequirePermission,
  resource,
  resourceRole,
  Role,
  signedIn,
  via,
} from 'nestjs-authz';
import { tableOf } from 'nestjs-authz/typeorm';
import { DataSource } from 'typeorm';
import { serve, type Setup, start } from '../../support/apps.js';
import { callerRole, failure, misuse, subclass } from '../../support/roles.js';
import { Assignee } from '../rules.js';
import { trackerEntities } from '../subjects/typeorm.js';
import { ann, bob } from '../tracker.js';
import { route, trackerBed, userInHeader, withActions } from './bed.js';

const bed = trackerBed();
const entities = trackerEntities('sqlite');
const source = () => (bed.tracker.providers[0] as any).useValue as DataSource;
const simple = (table: any, read: any = signedIn): any =>
  resource(table, { actions: { read }, fields: { read: ['id'] } });

function boot(resources: object, setup?: Setup) {
  const { authz, ...metadata } = bed.setup(resources, setup);
  return start(authz as object, metadata);
}

describe('forFeature', () => {
  it.each([
    ['forRoot', () => AuthzModule.forRoot({ user: userInHeader })],
    ['forRootAsync', () => AuthzModule.forRootAsync({ useFactory: async () => ({ user: userInHeader }) })],
  ])('registers resources from several modules, beside %s', async (_, root) => {
    const { Tasks, Projects, ...rest } = bed.resources();
    @Module({ imports: [AuthzModule.forFeature([Tasks])], controllers: [route(':id', Tasks.can('read'))] })
    class Feature {}
    const imports = [
      Feature,
      AuthzModule.forFeature([Projects, Tasks]),
      AuthzModule.forFeature(Object.values(rest)),
      root(),
    ];
    const { statuses } = await serve({ authz: false, imports, providers: bed.tracker.providers });
    expect([await statuses('/1', bob), await statuses('/3', bob)]).toEqual([[200], [404]]);
  });

  it('has its like in the resources of forRootAsync', async () => {
    const Tasks = simple(bed.tracker.tables.tasks);
    const imports = [AuthzModule.forRootAsync({ resources: [Tasks], useFactory: () => ({ user: userInHeader }) })];
    const { statuses } = await serve({
      authz: false,
      imports,
      providers: bed.tracker.providers,
      controllers: [route(':id', Tasks.can('read'))],
    });
    expect(await statuses('/1', bob, null)).toEqual([200, 401]);
  });

  it('needs forRoot', async () => {
    const imports = [AuthzModule.forFeature([simple(bed.tracker.tables.tasks)])];
    expect(await failure(serve({ authz: false, imports }))).toEqual(
      misuse('MODULE_MISSING', 'Import AuthzModule.forRoot()'),
    );
  });

  it('refuses what is no resource', async () => {
    expect(await failure(boot({}, { imports: [AuthzModule.forFeature([undefined!])] }))).toEqual(
      misuse('INVALID_OPTIONS', 'two files import each other'),
    );
  });

  it('works in a lazily loaded module, which may not bring a second resource of a table', async () => {
    const { tables } = bed.tracker;
    const [Tasks, Again, Misspelt] = [
      simple(tables.tasks, Assignee),
      simple(tables.tasks),
      simple(tables.orgs, resourceRole<any>('Typo', { nmae: 'x' })),
    ];
    const { app, authz } = await boot({});
    const load = (...resources) => {
      @Module({ imports: [AuthzModule.forFeature(resources)] })
      class Lazy {}
      return app.get(LazyModuleLoader).load(() => Lazy);
    };
    expect(await failure(authz.for(bob).on(Tasks).get(1))).toEqual(misuse('NOT_REGISTERED'));
    await load(Tasks, Misspelt);
    expect(await failure(load(Again))).toEqual(misuse('PROVIDER_REPEATED'));
    expect(await failure(authz.for(bob).on(Again).get(3))).toEqual(misuse('PROVIDER_REPEATED'));
    expect(await failure(authz.for(bob).on(Misspelt).get(1))).toEqual(misuse('UNKNOWN_FIELD', 'nmae'));
    expect(await authz.for(bob).on(Tasks).allowed('read', [1, 2])).toEqual([1]);
  });
});

describe('the boot stops, with one message,', () => {
  const onlyOne = (code: string, message: string) => misuse(code, new RegExp(`^(?!Authorization has).*${message}`));
  const users = (Tasks: any) => ({
    controllers: [route('a/:id', Tasks.can('read')), route('b/:id', Tasks.can('update'))],
  });

  it('at a table with two resources', async () => {
    const all = bed.resources();
    const Again = simple(bed.tracker.tables.tasks);
    expect(await failure(boot({ ...all, Again }, users(Again)))).toEqual(
      onlyOne('PROVIDER_REPEATED', 'Task has two resources'),
    );
  });

  it('at a resource that is not registered, in a guard or in @Redact', async () => {
    const { Tasks } = bed.resources();
    @Controller()
    class Lists {
      @Get()
      @Redact(Tasks)
      list() {}
    }
    for (const setup of [users(Tasks), { controllers: [Lists] }]) {
      expect(await failure(boot({}, setup))).toEqual(
        onlyOne('NOT_REGISTERED', 'The resource of Task is not registered'),
      );
    }
  });

  it('at a provider that is missing', async () => {
    const Tasks = simple(tableOf(entities.tasks, { inject: 'archive' }));
    expect(await failure(boot({ Tasks }, users(Tasks)))).toEqual(
      onlyOne('NOT_REGISTERED', 'needs archive, but no module provides that'),
    );
  });

  it('at a role that is not registered, however many resources and handlers lead to it', async () => {
    const all = bed.resources(withActions({ read: subclass(Role, 'Staff', { check: () => true }) }));
    expect(await failure(boot(all, users(all.Tasks)))).toEqual(
      onlyOne('NOT_REGISTERED', 'Task, in actions.read, requires Staff'),
    );
  });

  it('at a misspelt field, however many resources lead to it', async () => {
    const all = bed.resources(withActions({ read: resourceRole<any>('Typo', { stat: 'open' }) }));
    expect(await failure(boot(all, users(all.Tasks)))).toEqual(
      onlyOne('UNKNOWN_FIELD', 'The resource of Task does not suit its table'),
    );
  });

  it('at a circle of actions', async () => {
    const { tables } = bed.tracker;
    const Tasks: any = resource(tables.tasks, () => ({ actions: { read: via('project', Projects.can('read')) } }));
    const Projects: any = resource(tables.projects, () => ({ actions: { read: via('org', Orgs.can('read')) } }));
    const Orgs: any = resource(tables.orgs, (self) => ({ actions: { read: self.can('manage'), manage: signedIn } }));
    expect(await failure(boot({ Tasks, Projects, Orgs }, users(Tasks)))).toEqual(
      onlyOne('CYCLE', "Org.can\\('manage'\\) -> Org.can\\('manage'\\)"),
    );
    const Pair: any = resource(tables.tasks, (self) => ({
      actions: { read: anyone, update: self.can('close'), close: self.can('update') },
    }));
    expect(await failure(boot({ Pair }, users(Pair)))).toEqual(
      onlyOne('CYCLE', "close'\\) -> Task.can\\('update'\\) -> Task.can\\('close"),
    );
  });

  it.each(['an action', 'a field', 'references'])('at a name that a policy does not know, in %s', async (place) => {
    const Roles = subclass(Rbac, 'Roles', { define: (rules) => void rules.role('staff'), roles: () => [] });
    const typo = Roles.hasRole('staf');
    const all = bed.resources((rules) =>
      place === 'an action'
        ? withActions({ update: typo })(rules)
        : {
            ...rules,
            fields: place === 'a field' ? { read: { id: typo } } : { write: { projectId: { references: typo } } },
          },
    );
    const error = await failure(boot(all, { ...users(all.Tasks), authz: { policies: [Roles] } }));
    expect(error).toEqual(onlyOne('UNKNOWN_NAME', 'The resource of Task.*staf'));
  });
});

it('reports the mistakes of resources and handlers together', async () => {
  const { tables } = bed.tracker;
  const [Tasks, Again, Labels] = [simple(tables.tasks), simple(tables.tasks), simple(tables.labels)];
  const Orgs = resource(tables.orgs, { actions: { read: signedIn }, fields: { read: ['nmae'] } });
  const controllers = [
    route('tasks', Tasks.can('read')),
    route(':id', Labels.can('read')),
    route(':id', Tasks.can('clse')),
  ];
  const { message } = await failure(boot({ Tasks, Again, Orgs }, { controllers }));
  expect(message.split('\n')).toEqual(
    ['has 5 mistakes', "'nmae'", 'two resources', 'has no parameter', 'Label is not registered', "'clse'"].map((text) =>
      expect.stringContaining(text),
    ),
  );
});

it('lets resources refer to each other through functions', async () => {
  const { tables } = bed.tracker;
  const Tasks: any = resource(tables.tasks, () => ({
    actions: { read: Assignee, update: via('project', Projects.can('read')) },
  }));
  const Projects: any = resource(tables.projects, () => ({
    actions: { read: resourceRole<any>('Web', { name: 'Web' }) },
    fields: { read: ['id', 'tasks'] },
  }));
  const { statuses } = await bed.serve({ Tasks, Projects }, { controllers: [route(':id', Tasks.can('update'))] });
  expect([await statuses('/1', bob, ann), await statuses('/3', { id: 3 })]).toEqual([[200, 404], [403]]);
});

describe.each<[string, () => [object, any]]>([
  [
    'a request-scoped provider',
    () => [{ inject: 'tenant' }, { provide: 'tenant', scope: Scope.REQUEST, useFactory: source }],
  ],
  [
    'a client that needs a caller',
    () => [
      { inject: 'tenants', client: (tenants, { user }) => tenants[user.orgId] },
      { provide: 'tenants', useValue: { 1: source() } },
    ],
  ],
])('with %s', (_, wiring) => {
  const serveWith = (read: any, path: string) => {
    const [options, provider] = wiring();
    const Tasks = simple(tableOf(entities.tasks, options), read);
    return serve({
      authz: { user: userInHeader, resources: [Tasks] },
      providers: [provider],
      controllers: [route(path, Tasks.can('read'))],
    });
  };

  it('loads the row, and refuses a guest without it', async () => {
    const { statuses, logs } = await serveWith(Assignee, ':id');
    expect([await statuses('/1', null, bob, ann), logs.errors]).toEqual([[401, 200, 404], []]);
  });

  it('takes no misspelt field of a can() for a hidden one', async () => {
    const [options, provider] = wiring();
    const Tasks = simple(tableOf(entities.tasks, options));
    const { authz } = await start({ resources: [Tasks] }, { providers: [provider] });
    const unless = (field: string) => authz.for(bob).where(not(Tasks.can('read', { field })));
    expect(await failure(() => unless('idd'))).toEqual(misuse('UNKNOWN_FIELD', "'idd'"));
    expect(await unless('id')).toMatchObject({ kind: 'none' });
  });

  it('finds a misspelt field, and a parameter that is not the key, at each use', async () => {
    for (const [read, path, message] of [
      [resourceRole<any>('Typo', { stat: 'open' }), ':id', 'does not suit its table'],
      [Assignee, ':projectId', 'has projectId'],
    ] as const) {
      const { request, logs } = await serveWith(read, path);
      expect([(await request('/1', bob)).status, (await request('/1', bob)).status]).toEqual([500, 500]);
      expect(logs.errors).toEqual([expect.stringContaining(message), expect.stringContaining(message)]);
    }
  });

  it('still stops the boot at a route with two parameters', async () => {
    expect(await failure(serveWith(Assignee, ':projectId/:id'))).toEqual(
      misuse('MISSING_LOADER', 'has projectId and id'),
    );
  });
});

it('warns of guests who pass a resource by a negation', async () => {
  const Banned = callerRole('Banned', { base: () => signedIn, check: ({ user }) => user.banned === true });
  const warnings = async (read: any) => {
    const Tasks = simple(bed.tracker.tables.tasks, read);
    return (await boot({ Tasks }, { controllers: [route(':id', Tasks.can('read'))] })).logs.warnings;
  };
  expect(await warnings(not(Banned))).toEqual([
    expect.stringContaining("Guests can reach Routes.show, Task.can('read'):"),
  ]);
  expect(await warnings(and(signedIn, not(Banned)))).toEqual([]);
});

describe("strict: 'explicit'", () => {
  @Controller()
  class Declared {
    @Get('a') @RequirePermission(signedIn) a() {}
    @Get('b') @AllowAnyone() b() {}
    @Get('c') @ChecksInHandler() c() {}
  }
  @Controller()
  @RequirePermission(signedIn)
  class OnClass {
    @Get('d') d() {}
  }
  @Controller()
  class Forgotten {
    @Get('e') e() {}
  }
  const controllers = [Declared, OnClass, Forgotten];

  it('does not count require as a declaration', async () => {
    await start({ strict: true, require: signedIn }, { controllers });
    expect(await failure(start({ strict: 'explicit', require: signedIn }, { controllers }))).toEqual(
      misuse('UNDECLARED_HANDLER', "Nothing but the module's require option guards Forgotten.e. "),
    );
    const { logs } = await start({ strict: 'explicit', require: signedIn, open: [Forgotten] }, { controllers });
    expect(logs.warnings).toEqual([]);
  });

  it('is as true without require, and takes no other word', async () => {
    expect(await failure(start({ strict: 'explicit' }, { controllers }))).toEqual(
      misuse('UNDECLARED_HANDLER', 'Nothing guards Forgotten.e. '),
    );
    expect(await failure(start({ strict: 'explict' as never }))).toEqual(misuse('INVALID_OPTIONS', "or 'explicit'"));
  });
});
