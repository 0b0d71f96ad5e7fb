import { Controller, Get, HttpException, Inject, Injectable, Scope } from '@nestjs/common';
import { APP_GUARD, ContextIdFactory, ModulesContainer, REQUEST } from '@nestjs/core';
import {
  Acl,
  type AuthzContext,
  AuthorizedResource,
  AuthzService,
  Permission,
  Rbac,
  RequirePermission,
  ResourceRole,
  role,
  Role,
  signedIn,
} from 'nestjs-authz';
import { setTimeout as sleep } from 'node:timers/promises';
import { closing, platforms, serve, start } from '../support/apps.js';
import { author, EditTopic, forum, forumRoles, SignIn } from '../support/forum.js';
import { failure, misuse } from '../support/roles.js';

@Injectable({ scope: Scope.REQUEST })
class Tenant {
  readonly id: string;
  visits = 0;
  constructor(@Inject(REQUEST) request) {
    this.id = request?.params.tenant;
  }
}

@Injectable()
class MemberRole extends Role {
  constructor(private readonly tenant: Tenant) {
    super();
  }
  override base() {
    return signedIn;
  }
  async check({ user }: AuthzContext<any>) {
    await sleep(Math.random() * 5);
    this.tenant.visits++;
    return user.tenant === this.tenant.id;
  }
  override deny() {
    return new HttpException(`not in ${this.tenant.id}`, 451);
  }
}

@Injectable()
class TenantRowRole extends ResourceRole<{ tenant: string }> {
  constructor(private readonly tenant: Tenant) {
    super();
  }
  override where() {
    return { tenant: this.tenant.id };
  }
}

@Injectable({ scope: Scope.REQUEST })
class ReadOwnRow extends Permission<{ tenant: string }> {
  role() {
    return TenantRowRole;
  }
  override load({ user }: AuthzContext<any>) {
    return { tenant: user.tenant };
  }
}

@Injectable()
class TenantRbac extends Rbac {
  constructor(private readonly tenant: Tenant) {
    super();
  }
  async define(rules) {
    await sleep(1);
    rules.resource('row');
    rules.role(this.tenant.id);
    rules.allow(this.tenant.id, 'read', 'row');
  }
  roles({ user }: AuthzContext<any>) {
    return [user.tenant];
  }
}

const injecting = role(
  'Injecting',
  ({ user }: AuthzContext<any>, tenant, authz) => user.tenant === tenant.id && authz !== undefined,
  { inject: [Tenant, AuthzService] },
);
const providers = [...forum, Tenant, MemberRole, TenantRowRole, ReadOwnRow, TenantRbac];

describe.each(platforms)('request-scoped providers on %s', (platform) => {
  it.each<[string, any, number]>([
    ['a role', MemberRole, 451],
    ['a permission and its resource role', ReadOwnRow, 403],
    ['a policy', TenantRbac.can('read', 'row'), 403],
    ['a function role', injecting, 403],
  ])('keep concurrent tenants apart in %s', async (_, requirement, refused) => {
    @Controller()
    class RowsController {
      @Get(':tenant')
      @RequirePermission(requirement)
      show() {}
    }
    const { request } = await serve({ controllers: [RowsController], providers }, { platform });
    const calls = Array.from({ length: 60 }, (_, index) => [`t${index % 3}`, `t${index % 2}`]);
    const statuses = await Promise.all(
      calls.map(async ([path, tenant]) => (await request(`/${path}`, { tenant })).status),
    );
    expect(statuses).toEqual(calls.map(([path, tenant]) => (path === tenant ? 200 : refused)));
  });

  it("are the handler's own, in the service too and for another user", async () => {
    @Controller()
    class ScopedController {
      constructor(
        private readonly tenant: Tenant,
        private readonly authz: AuthzService,
      ) {}
      @Get(':tenant')
      @RequirePermission(MemberRole, ReadOwnRow)
      async show(@AuthorizedResource() row) {
        const can = await this.authz.forView({ read: TenantRowRole });
        const other = await this.authz.for({ tenant: 'a' }).check(MemberRole);
        return { visits: this.tenant.visits, read: can('read', row), other };
      }
    }
    const { request } = await serve({ controllers: [ScopedController], providers }, { platform });
    expect((await request('/a', { tenant: 'a' })).body).toEqual({ visits: 2, read: true, other: true });
  });

  it('may authenticate as a global guard, which Nest runs after the static ones', async () => {
    @Controller()
    class TopicsController {
      @Get(':id')
      @RequirePermission(EditTopic)
      show() {}
    }
    const scopedSignIn = { provide: APP_GUARD, useClass: SignIn, scope: Scope.REQUEST };
    const { statuses } = await serve(
      { controllers: [TopicsController], providers: [...forumRoles, scopedSignIn] },
      { platform },
    );
    expect(await statuses('/1', null, { id: 2 }, author)).toEqual([401, 403, 200]);
  });
});

describe('request scope', () => {
  it('does not spread: an application without it stays all singletons', async () => {
    @Controller()
    class TopicsController {
      constructor(readonly authz: AuthzService) {}
      @Get(':id')
      @RequirePermission(EditTopic)
      show() {}
    }
    const { app, statuses } = await serve({ controllers: [TopicsController], providers: forum });
    expect(await statuses('/1', author)).toEqual([200]);
    const own = [...app.get(ModulesContainer).values()].filter(({ name }) => name !== 'InternalCoreModule');
    const wrappers = own.flatMap((module) => [
      ...module.providers.values(),
      ...module.controllers.values(),
      ...module.injectables.values(),
    ]);
    expect(wrappers.filter((wrapper) => !wrapper.isDependencyTreeStatic())).toEqual([]);
  });

  it("keeps a durable role for each tenant, and gives it the strategy's payload", async () => {
    const built: unknown[] = [];
    @Injectable({ scope: Scope.REQUEST, durable: true })
    class DurableRole extends Role {
      constructor(@Inject(REQUEST) private readonly payload) {
        super();
        built.push(payload);
      }
      check({ user }: AuthzContext<any>) {
        return user.tenant === this.payload.tenant;
      }
    }
    @Controller()
    class RowsController {
      @Get(':tenant')
      @RequirePermission(DurableRole, MemberRole)
      show() {}
    }
    const contexts = { a: ContextIdFactory.create(), b: ContextIdFactory.create() };
    ContextIdFactory.apply({
      attach: (own, { params: { tenant } }: any) => ({
        resolve: (info) => (info.isTreeDurable ? contexts[tenant] : own),
        payload: { tenant },
      }),
    });
    closing({ close: () => ContextIdFactory.apply(undefined as any) });
    const { request } = await serve({ controllers: [RowsController], providers: [...providers, DurableRole] });
    const statuses: number[] = [];
    for (const path of ['/a', '/b', '/a', '/b']) statuses.push((await request(path, { tenant: 'a' })).status);
    expect([statuses, built]).toEqual([
      [200, 403, 200, 403],
      [{ tenant: 'a' }, { tenant: 'b' }],
    ]);
  });

  it('makes a synchronous check an error until the instance is there', async () => {
    const caller = (await start({}, { providers })).authz.for({ tenant: 'a' });
    expect(() => caller.checkSync(TenantRowRole, { tenant: 'a' })).toThrow(
      misuse('ASYNC_IN_SYNC_CHECK', 'request-scoped'),
    );
  });

  it("refuses a base() that reads the instance's fields, or that only the instance has", async () => {
    @Injectable({ scope: Scope.REQUEST })
    class Choosy extends Role {
      strict = true;
      check() {
        return true;
      }
      override base() {
        return this.pick();
      }
      pick() {
        return this.strict ? signedIn : role('anything', () => true);
      }
    }
    @Injectable({ scope: Scope.REQUEST })
    class Hidden extends Role {
      override base = () => signedIn;
      check() {
        return true;
      }
    }
    expect(await failure(start({ roles: [Choosy] }))).toEqual(misuse('INVALID_REQUIREMENT', 'reads this.strict'));
    const { authz } = await start({ roles: [Hidden] });
    expect(await failure(authz.for(null).check(Hidden))).toEqual(
      misuse('INVALID_REQUIREMENT', 'Declare base() as a method'),
    );
  });

  it('lets an Acl stamp the current caller', async () => {
    @Injectable({ scope: Scope.REQUEST })
    class ScopedAcl extends Acl {
      define(types) {
        types.add('notes', {});
      }
      identify({ user }: AuthzContext<any>) {
        return user;
      }
    }
    const { app, authz } = await start({ policies: [ScopedAcl] });
    const acl = await app.resolve(ScopedAcl);
    expect(await authz.runAs(author, () => acl.stamp('notes'))).toMatchObject({ ownerId: 1 });
  });
});
