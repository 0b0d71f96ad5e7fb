import { Controller, Get, Injectable, Module, UseGuards } from '@nestjs/common';
import { ExternalContextCreator, LazyModuleLoader } from '@nestjs/core';
import {
  AllowAnyone,
  Authorize,
  AuthzService,
  ChecksInHandler,
  RequirePermission,
  role,
  Role,
  signedIn,
} from 'nestjs-authz';
import { serve, start } from '../support/apps.js';
import { admin, AdminRole, author, forum, forumRoles, SignIn } from '../support/forum.js';
import { failure, misuse } from '../support/roles.js';

const ran: string[] = [];
const [app, parentClass, parentMethod, childClass, childMethod] = [
  'app',
  'parent class',
  'parent method',
  'child class',
  'child method',
].map((name) => role(name, () => ran.push(name) > 0)) as any[];

/** The requirements that each of these paths runs, in order. */
async function applied(controllers: any[], ...paths: string[]) {
  const { request } = await serve({ authz: { require: app }, controllers });
  const lists: string[][] = [];
  for (const path of paths) {
    expect((await request(path)).status).toBe(200);
    lists.push(ran.splice(0));
  }
  return lists;
}

const wrap = (original) =>
  function (this: unknown, ...args) {
    return original.apply(this, args);
  };

function wrapWithMetadata(method) {
  const wrapper = wrap(method);
  for (const key of Reflect.getMetadataKeys(method)) {
    Reflect.defineMetadata(key, Reflect.getMetadata(key, method), wrapper);
  }
  return wrapper;
}

describe('requirements', () => {
  @Controller('parent')
  @RequirePermission(parentClass)
  class Parent {
    @Get('kept')
    @RequirePermission(parentMethod)
    kept() {}
    @Get('overridden')
    @RequirePermission(parentMethod)
    overridden() {}
    @Get('open')
    @AllowAnyone()
    open() {}
    @Get('closed')
    @AllowAnyone()
    closed() {}
    @Get('reopened')
    @RequirePermission(parentMethod)
    reopened() {}
  }

  @Controller('child')
  @RequirePermission(childClass)
  class Child extends Parent {
    @Get('overridden')
    @RequirePermission(childMethod)
    override overridden() {}
    @Get('closed')
    override closed() {}
    @Get('reopened')
    @AllowAnyone()
    override reopened() {}
  }

  it("apply in the order application, class, handler, each after its parent's", async () => {
    expect(await applied([Child, Parent], '/parent/kept', '/child/kept', '/child/overridden')).toEqual([
      ['app', 'parent class', 'parent method'],
      ['app', 'parent class', 'child class', 'parent method'],
      ['app', 'parent class', 'child class', 'parent method', 'child method'],
    ]);
  });

  it("are lifted by @AllowAnyone only for the application and the handler's own class", async () => {
    expect(await applied([Parent, Child], '/parent/open', '/child/open', '/child/closed', '/child/reopened')).toEqual([
      [],
      ['child class'],
      ['app', 'parent class', 'child class'],
      ['parent method'],
    ]);
  });

  it('stack from the top down, and are not lifted on their own handler', async () => {
    @Controller()
    class Stacked {
      @Get()
      @RequirePermission(childClass, childMethod)
      @AllowAnyone()
      @RequirePermission(parentMethod)
      show() {}
    }
    expect(await applied([Stacked], '/')).toEqual([['child class', 'child method', 'parent method']]);
  });

  it("of the application are lifted by an open class for its own handlers, not for a subclass's", async () => {
    @AllowAnyone()
    class Public {
      @Get('old')
      old() {}
    }
    @Controller()
    class Extended extends Public {
      @Get('new')
      added() {}
    }
    expect(await applied([Extended], '/old', '/new')).toEqual([[], ['app']]);
  });

  it('count for each class that one kept decorator is put on', async () => {
    const Kept = RequirePermission(childClass);
    @Kept
    class Base {
      @Get()
      @AllowAnyone()
      list() {}
    }
    @Controller()
    @Kept
    class Sub extends Base {}
    expect(await applied([Sub], '/')).toEqual([['child class']]);
  });

  it('of a subclass are not lifted when a tracer wraps its inherited methods', async () => {
    @Controller()
    @RequirePermission(childClass)
    class Traced extends Parent {}
    Reflect.set(Traced.prototype, 'open', wrapWithMetadata(Reflect.get(Parent.prototype, 'open')));
    expect(await applied([Traced], '/open')).toEqual([['child class']]);
  });

  it.each<[string, (type: any) => any]>([
    ['a proxy', (type) => new Proxy(type, {})],
    [
      'another constructor',
      (type) =>
        Object.assign(
          function () {
            return new type();
          },
          { prototype: type.prototype },
        ),
    ],
  ])('outlast a decorator that replaces the class with %s', async (_, Replaced) => {
    @Controller()
    @RequirePermission(childMethod)
    @Replaced
    @RequirePermission(childClass)
    class Sub extends Parent {}
    expect(await applied([Sub], '/kept')).toEqual([
      ['app', 'parent class', 'child method', 'child class', 'parent method'],
    ]);
  });

  it('come with a mixin, whether it subclasses or copies methods', async () => {
    const crud = (Base) => {
      class Crud extends Base {
        @Get('made')
        @RequirePermission(childMethod)
        made() {}
      }
      return Crud;
    };
    @Controller()
    class Mixed extends crud(Object) {}
    Object.defineProperty(Mixed.prototype, 'kept', Object.getOwnPropertyDescriptor(Parent.prototype, 'kept')!);
    expect(await applied([Mixed], '/made', '/kept')).toEqual([
      ['app', 'child method'],
      ['app', 'parent method'],
    ]);
  });

  it("are added to, never replaced, when a mixin copies another class's metadata", async () => {
    @Controller()
    @RequirePermission(childClass)
    class Mixed {
      @Get('own')
      @RequirePermission(childMethod)
      own() {}
    }
    for (const name of ['kept', 'overridden', 'reopened', 'open'])
      Reflect.set(Mixed.prototype, name, Parent.prototype[name]);
    for (const [from, to] of [
      [Parent, Mixed],
      [Parent.prototype, Mixed.prototype],
    ] as [object, object][]) {
      for (const key of Reflect.getOwnMetadataKeys(from))
        Reflect.defineMetadata(key, Reflect.getOwnMetadata(key, from), to);
    }
    expect(await applied([Mixed], '/parent/own', '/parent/kept', '/parent/open')).toEqual([
      ['app', 'parent class', 'child class', 'child method'],
      ['app', 'parent class', 'child class', 'parent method'],
      ['child class'],
    ]);
  });

  it('stop the boot when a mixin has copied its constructor too', async () => {
    @Controller()
    @RequirePermission(childClass)
    class Mixed {}
    Object.defineProperties(Mixed.prototype, Object.getOwnPropertyDescriptors(Parent.prototype));
    expect(await failure(applied([Mixed]))).toEqual(misuse('UNGUARDED_HANDLER', /^Mixed.* skip 'constructor'/));
  });
});

describe('a handler that something wraps', () => {
  const Wrapped = (): MethodDecorator => (_, __, descriptor: any) => void (descriptor.value = wrap(descriptor.value));

  it('keeps its requirement under a decorator that drops metadata', async () => {
    @Controller()
    class Logged {
      @Get()
      @UseGuards(SignIn)
      @Wrapped()
      @RequirePermission(AdminRole)
      show() {}
    }
    const { statuses } = await serve({ controllers: [Logged], providers: forumRoles });
    expect(await statuses('/', null, author, admin)).toEqual([401, 403, 200]);
  });

  it.each<[string, (method, self) => unknown]>([
    ['binds', (method, self) => method.bind(self)],
    ['wraps', wrap],
    ['wraps, copying metadata', wrapWithMetadata],
  ])('is judged once when its constructor %s it', async (_, replace) => {
    @Controller()
    @UseGuards(SignIn)
    class Rebound {
      constructor() {
        Reflect.set(this, 'show', replace(Reflect.get(this, 'show'), this));
      }
      @Get()
      @RequirePermission(childMethod, AdminRole)
      show() {}
    }
    const { statuses } = await serve({ controllers: [Rebound], providers: forumRoles });
    expect([await statuses('/', null, author, admin), ran.splice(0).length]).toEqual([[401, 403, 200], 3]);
  });

  it("is refused when nothing tells which of its class's requirements apply", async () => {
    @Controller()
    class Guarded {
      @Get()
      @RequirePermission(AdminRole)
      show() {}
    }
    const { app } = await start({}, { controllers: [Guarded], providers: forumRoles });
    const anonymous = wrap(() => 'ran');
    const bound = app.get(ExternalContextCreator).create(app.get(Guarded), anonymous, 'show');
    expect((await failure(bound({ user: admin }))).code).toBe('UNGUARDED_HANDLER');
  });

  it('is an error if it promised to check, since nothing can watch it', async () => {
    @Controller()
    class Rebound {
      constructor() {
        this.show = this.show.bind(this);
      }
      @Get()
      @ChecksInHandler()
      show() {}
    }
    expect(await (await serve({ controllers: [Rebound], providers: forum })).statuses('/', admin)).toEqual([500]);
  });
});

describe('overriding a method that @Authorize guards', () => {
  class Archive {
    @Get()
    @Authorize(AdminRole)
    async wipe() {
      return 'wiped';
    }
  }

  it.each(['providers', 'controllers'])('stops the boot, among the %s', async (list) => {
    @Controller()
    class Soft extends Archive {
      @Get()
      override async wipe() {
        return 'hidden';
      }
    }
    class Softer extends Soft {}
    const listed =
      list === 'providers' ? { providers: [...forumRoles, Softer] } : { providers: forumRoles, controllers: [Softer] };
    expect(await failure(start({}, listed))).toEqual(misuse('UNGUARDED_HANDLER', /Softer.wipe overrides .*@Authorize/));
  });

  it('is fine with a check of its own', async () => {
    @Controller()
    class Soft extends Archive {
      @Get()
      @Authorize(signedIn)
      override async wipe() {
        return 'hidden';
      }
    }
    const { statuses } = await serve({ controllers: [Soft], providers: forum });
    expect(await statuses('/', null, author)).toEqual([401, 200]);
  });
});

it("judges a handler that another package binds through Nest's guards", async () => {
  @Injectable()
  class Bot {
    reply() {
      return 'ran';
    }
  }
  const user = (execution) => execution.getArgByIndex(0);
  const { app } = await start({ require: AdminRole, user }, { providers: [...forumRoles, Bot] });
  const bot = app.get(Bot);
  const reply = app
    .get(ExternalContextCreator)
    .create(bot, Reflect.get(bot, 'reply'), 'reply', undefined, undefined, undefined, undefined, undefined, 'bot');
  expect([(await failure(reply(author))).status, await reply(admin)]).toEqual([403, 'ran']);
});

it('finds the roles of a lazily loaded module, and guards its methods', async () => {
  @Injectable()
  class LazyRole extends Role {
    override base() {
      return signedIn;
    }
    check() {
      return true;
    }
  }
  @Injectable()
  class Reports {
    @Authorize(LazyRole)
    async run() {
      return 'ran';
    }
  }
  @Module({ providers: [LazyRole, Reports] })
  class LazyModule {}
  const { app } = await start();
  const reports = (await app.get(LazyModuleLoader).load(() => LazyModule)).get(Reports);
  const as = (user) => app.get(AuthzService).runAs(user, () => reports.run());
  expect([(await failure(as(null))).status, await as(author)]).toEqual([401, 'ran']);
});
