import { Controller, Get, Inject, Injectable, Module } from '@nestjs/common';
import { LazyModuleLoader } from '@nestjs/core';
import { OnEvent } from '@nestjs/event-emitter';
import { MessagePattern } from '@nestjs/microservices';
import { Cron } from '@nestjs/schedule';
import { WebSocketGateway } from '@nestjs/websockets';
import {
  AllowAnyone,
  and,
  anyone,
  Authorize,
  AuthorizedResource,
  AuthzModule,
  AuthzService,
  ChecksInHandler,
  inherit,
  not,
  or,
  Permission,
  RequirePermission,
  Role,
  signedIn,
} from 'nestjs-authz';
import { serve, start } from '../support/apps.js';
import {
  admin,
  AdminRole,
  author,
  CreatorRole,
  EditTopic,
  forum,
  forumRoles,
  Topics,
  UserRole,
} from '../support/forum.js';
import { nestVersion } from '../support/nest-version.js';
import { failure, misuse, subclass, where } from '../support/roles.js';

function controllerWith(decorators: any[], parameter?: ParameterDecorator) {
  @Controller()
  class TopicsController {
    @Get()
    update() {}
  }
  const descriptor = Object.getOwnPropertyDescriptor(TopicsController.prototype, 'update');
  for (const decorate of decorators) decorate(TopicsController.prototype, 'update', descriptor);
  parameter?.(TopicsController.prototype, 'update', 0);
  return TopicsController;
}

const boot = (controller, providers: any[] = [], authz = {}) =>
  start(authz, { controllers: [controller], providers: [...forumRoles, ...providers] });

describe('a wiring mistake stops the boot, naming the handler and the fix', () => {
  const Stray = subclass(Role, 'Stray', { check: () => true });
  const Egg = subclass(Role, 'Egg', { check: () => true, base: () => Hen });
  const Hen = subclass(Role, 'Hen', { check: () => true, base: () => Egg });
  const Unloading = subclass(Permission, 'Unloading', { role: () => or(AdminRole, CreatorRole) });
  @Injectable()
  class EditOther extends EditTopic {}

  it.each<[string, any[], ParameterDecorator | undefined, string, string]>([
    [
      'an unregistered class',
      [Stray],
      undefined,
      'NOT_REGISTERED',
      'requires Stray, which is not registered. Add it to',
    ],
    [
      'the undefined of a circular import',
      [undefined],
      undefined,
      'INVALID_REQUIREMENT',
      'two files import each other',
    ],
    [
      'a resource role with no loader',
      [not(CreatorRole)],
      undefined,
      'MISSING_LOADER',
      'Wrap it in a Permission that has load()',
    ],
    ['a permission with no loader', [EditTopic, Unloading], undefined, 'MISSING_LOADER', 'Add load() to Unloading'],
    [
      'a resource that nothing loads',
      [AdminRole],
      AuthorizedResource(),
      'MISSING_LOADER',
      'Require a Permission that has load()',
    ],
    ['a resource on an unguarded handler', [], AuthorizedResource(), 'MISSING_LOADER', 'nothing loads one'],
    [
      'a resource that two load',
      [EditTopic, EditOther],
      AuthorizedResource(),
      'MISSING_LOADER',
      'from EditTopic and EditOther. Name one',
    ],
    [
      'a resource of a permission not required',
      [EditTopic],
      AuthorizedResource(EditOther),
      'MISSING_LOADER',
      'come from EditTopic',
    ],
    [
      'a resource of an undefined permission',
      [EditTopic],
      AuthorizedResource(undefined as any),
      'INVALID_REQUIREMENT',
      'undefined',
    ],
  ])('%s', async (_, requirements, parameter, code, fix) => {
    const controller = controllerWith(requirements.map((each) => RequirePermission(each)).reverse(), parameter);
    const error = await failure(boot(controller, [Unloading, EditOther]));
    expect(error).toEqual(misuse(code, fix));
    expect(error.message).toContain('TopicsController.update');
  });

  it('a cycle of bases, used or not', async () => {
    const used = await failure(boot(controllerWith([RequirePermission(Egg)]), [Egg, Hen]));
    expect(used).toEqual(misuse('CYCLE', 'TopicsController.update requires a cycle: Egg -> Hen -> Egg. Remove'));
    expect(await failure(start({ roles: [Egg, Hen] }))).toEqual(misuse('CYCLE'));
  });

  it('several mistakes at once', async () => {
    const controllers = [controllerWith([RequirePermission(Stray)]), controllerWith([RequirePermission(CreatorRole)])];
    expect((await failure(start({}, { controllers, providers: forumRoles }))).message).toMatch(
      /2 mistakes:\n- .*Stray.*\n- .*CreatorRole/,
    );
  });

  it('forRoot imported twice', async () => {
    @Module({ imports: [AuthzModule.forRoot()] })
    class FeatureModule {}
    expect(await failure(start({}, { imports: [FeatureModule] }))).toEqual(
      misuse('MODULE_REPEATED', 'Keep the one in the root'),
    );
  });

  it('forRoot not imported at all', async () => {
    const attempt = serve({ authz: false, controllers: [controllerWith([RequirePermission(signedIn)])] });
    expect(await failure(attempt)).toEqual(misuse('MODULE_MISSING', 'TopicsController declares requirements'));
  });

  it('a role that injects, but is not marked @Injectable()', async () => {
    class Bare extends UserRole {
      constructor(readonly topics: Topics) {
        super();
      }
    }
    expect(await failure(start({ roles: [Bare] }))).toEqual(
      misuse('INVALID_REQUIREMENT', 'Mark the class @Injectable()'),
    );
  });

  it('two different providers of one role', async () => {
    const attempt = start({ roles: [UserRole] }, { providers: [{ provide: UserRole, useClass: Stray }] });
    expect(await failure(attempt)).toEqual(misuse('PROVIDER_REPEATED', 'Provide it in one module'));
  });

  it('a check while Nest is still building the role', async () => {
    const early = {
      provide: 'EARLY',
      inject: [AuthzService],
      useFactory: (authz) => authz.for(author).checkSync(Late),
    };
    const Late = subclass(Role, 'Late', { check: () => true });
    Inject('EARLY')(Late, undefined, 0);
    expect(await failure(start({}, { providers: [early, Late] }))).toEqual(
      misuse('NOT_REGISTERED', 'Late is not built yet'),
    );
  });

  it('@Authorize with a resource role and nothing to pick it, or with an unregistered role', async () => {
    expect(await failure(boot(controllerWith([Authorize(EditTopic as any)])))).toEqual(
      misuse('MISSING_LOADER', 'picks none'),
    );
    expect(await failure(boot(controllerWith([Authorize(Stray)])))).toEqual(
      misuse('NOT_REGISTERED', 'TopicsController.update'),
    );
  });
});

describe('a decorator that could guard nothing fails at once', () => {
  it.each<[() => unknown, string]>([
    [() => controllerWith([(RequirePermission as any)()]), 'on TopicsController.update names no requirement'],
    [() => (RequirePermission(anyone) as any)(Topics.prototype, 'loads'), 'on Topics.loads would guard nothing'],
    [() => RequirePermission(anyone)(Topics, 'make', { value() {} }), 'on Topics.make would guard nothing'],
    [() => controllerWith([Authorize(anyone, undefined)]), 'was given undefined to pick the resource'],
  ])('(%#)', (decorate, message) => {
    expect(decorate).toThrow(message);
  });
});

describe('@RequirePermission where Nest runs no guard', () => {
  const service = (...decorators: any[]) => {
    @Injectable()
    class Jobs {
      purge() {}
    }
    const descriptor = Object.getOwnPropertyDescriptor(Jobs.prototype, 'purge');
    for (const decorate of decorators) decorate(Jobs.prototype, 'purge', descriptor);
    return Jobs;
  };
  const pointsToAuthorize = (place) =>
    misuse('UNGUARDED_HANDLER', new RegExp(`on ${place} guards nothing.*Use @Authorize`));

  it.each([
    ['a service method', []],
    ['a cron job', [Cron('0 0 * * *')]],
    ['an event listener', [OnEvent('topic.created')]],
    ['a message pattern outside a controller', [MessagePattern('purge')]],
  ])('is a boot error on %s', async (_, others) => {
    expect(await failure(start({}, { providers: [service(RequirePermission(signedIn), ...others)] }))).toEqual(
      pointsToAuthorize('Jobs.purge'),
    );
  });

  it('is a boot error on a service class, and on what a factory or value provides', async () => {
    const Whole = service();
    RequirePermission(signedIn)(Whole);
    const Made = service(ChecksInHandler());
    expect(await failure(start({}, { providers: [Whole] }))).toEqual(pointsToAuthorize('Jobs'));
    for (const provider of [{ useFactory: async () => new Made() }, { useValue: new Made() }]) {
      expect(await failure(start({}, { providers: [{ provide: 'JOBS', ...provider }] }))).toEqual(
        pointsToAuthorize('Jobs.purge'),
      );
    }
  });

  it("is a boot error on a gateway's handleConnection and a controller's helper", async () => {
    @WebSocketGateway()
    class ChatGateway {
      @RequirePermission(signedIn)
      handleConnection() {}
    }
    expect(await failure(start({}, { providers: [ChatGateway] }))).toEqual(
      pointsToAuthorize('ChatGateway.handleConnection'),
    );
    expect(await failure(start({}, { controllers: [service(RequirePermission(signedIn))] }))).toEqual(
      pointsToAuthorize('Jobs.purge'),
    );
  });

  it('fails the loading of a lazy module, also when that is tried again', async () => {
    @Module({ providers: [service(RequirePermission(signedIn))] })
    class LazyModule {}
    const { app } = await start();
    const load = (module) => app.get(LazyModuleLoader).load(() => module);
    expect(await failure(load(LazyModule))).toEqual(pointsToAuthorize('Jobs.purge'));
    // Nest 10 overflows its own stack when it is asked again for a module that failed.
    const again = nestVersion < 11 ? expect.objectContaining({ name: 'RangeError' }) : pointsToAuthorize('Jobs.purge');
    expect(await failure(load(LazyModule))).toEqual(again);
  });
});

describe('a handler that declares nothing', () => {
  it('stays open, with one warning that lists them all', async () => {
    const Other = subclass(controllerWith([]), 'OtherController', {});
    const { statuses, logs } = await serve({ controllers: [controllerWith([]), Other] });
    expect(await statuses('/', null)).toEqual([200]);
    expect(logs.warnings).toEqual([
      expect.stringContaining('Nothing guards TopicsController.update, OtherController.update.'),
    ]);
  });

  it('stops a strict boot', async () => {
    expect(await failure(boot(controllerWith([]), [], { strict: true }))).toEqual(
      misuse('UNDECLARED_HANDLER', 'TopicsController.update'),
    );
  });

  it("is not one that is open, checks for itself, or has the application's requirement", async () => {
    const foreign = controllerWith([]);
    const controllers = [
      foreign,
      ...[AllowAnyone(), ChecksInHandler(), Authorize(anyone)].map((each) => controllerWith([each])),
    ];
    expect((await start({ strict: true, open: [foreign] }, { controllers })).logs.warnings).toEqual([]);
    expect((await boot(controllerWith([]), [], { strict: true, require: signedIn })).logs.warnings).toEqual([]);
  });
});

describe('the warning about guests', () => {
  const loading = (requirement) => new (subclass(Permission, 'Loads', { role: () => requirement, load: () => ({}) }))();

  it.each<[any, boolean]>([
    [not(AdminRole), true],
    [or(EditTopic, and(anyone, not(AdminRole))), true],
    [and(signedIn, not(AdminRole)), false],
    [and(UserRole, not(AdminRole)), false],
    [not(not(AdminRole)), false],
    [not(UserRole), false],
    [or(not(signedIn), not(AdminRole)), false],
    [loading(inherit('parent', where({ open: true }), { until: AdminRole })), true],
    [loading(inherit('parent', AdminRole, { until: AdminRole })), false],
  ])('comes when they pass only because a negated base fails (%#)', async (requirement, warns) => {
    const { logs } = await boot(controllerWith([RequirePermission(requirement)]));
    expect(logs.warnings).toEqual(
      warns ? [expect.stringMatching(/Guests can reach TopicsController.update.*and\(signedIn, not/)] : [],
    );
  });
});

describe('the options', () => {
  @Module({ providers: [Topics], exports: [Topics] })
  class TopicsModule {}
  @Injectable()
  class Settings {
    constructor(readonly authz: AuthzService) {}
    createAuthzOptions() {
      return Promise.resolve({ require: AdminRole });
    }
  }
  @Module({ providers: [Settings], exports: [Settings] })
  class SettingsModule {}

  it('register the listed classes, which inject from the imports', async () => {
    const { authz } = await start({
      imports: [TopicsModule],
      roles: [UserRole, AdminRole, CreatorRole],
      permissions: [EditTopic],
    });
    expect(await authz.for(author).check(EditTopic, { id: 1, authorId: 1 })).toBe(true);
  });

  it.each([
    [
      {
        imports: [SettingsModule],
        inject: [Settings],
        useFactory: (settings: Settings) => settings.createAuthzOptions(),
      },
    ],
    [{ imports: [SettingsModule], useExisting: Settings }],
    [{ useClass: Settings }],
  ])('may come from a provider, even one that injects AuthzService (%#)', async (options) => {
    const { statuses } = await serve({
      authz: false,
      imports: [AuthzModule.forRootAsync(options)],
      controllers: [controllerWith([])],
      providers: forum,
    });
    expect(await statuses('/', null, author, admin)).toEqual([401, 403, 200]);
  });

  it.each<[any, string]>([
    [{ requires: signedIn }, "Did you mean 'require'?"],
    [{ require: undefined }, 'requires undefined'],
    [{ strict: 'false' }, "a string as 'strict'"],
    [{ roles: [UserRole, undefined] }, 'undefined as roles[1]'],
    [{ roles: [signedIn] }, 'needs no registering'],
    [{ policies: [UserRole] }, 'as policies[0]'],
    [{ open: Topics }, 'Give an array'],
  ])('refuse %p', async (options, message) => {
    expect((await failure(() => start(options))).message).toContain(message);
  });

  it.each<[any, string]>([
    [{}, 'exactly one of useFactory'],
    [{ useFactory: () => ({}), strict: true }, "has no 'strict'"],
    [{ useFactory: () => undefined }, 'undefined as its options'],
    [{ useFactory: () => ({ roles: [] }) }, 'Put it beside useFactory'],
  ])('of forRootAsync refuse %p', async (options, message) => {
    const attempt = () => serve({ authz: false, imports: [AuthzModule.forRootAsync(options)] });
    expect(await failure(attempt)).toEqual(misuse('INVALID_OPTIONS', message));
  });
});
