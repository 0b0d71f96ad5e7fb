import { Controller, Get, Injectable } from '@nestjs/common';
import {
  AllowAnyone,
  AuthzService,
  ChecksInHandler,
  nobody,
  not,
  Permission,
  RequirePermission,
  role,
  signedIn,
  TryPermission,
} from 'nestjs-authz';
import { serve } from '../support/apps.js';
import { failure, misuse, resourceRole, subclass } from '../support/roles.js';

const user = (execution) => JSON.parse(execution.switchToHttp().getRequest().headers['x-user'] ?? 'null');
const Admin = role('Admin', (context: any) => context.user?.isAdmin === true);
const Owner = resourceRole('Owner', { where: (context) => ({ ownerId: context.user.id }) });

function route(...decorators: any[]) {
  @Controller()
  class Reports {
    show() {
      return 'shown';
    }
  }
  const descriptor = Object.getOwnPropertyDescriptor(Reports.prototype, 'show');
  for (const decorator of [Get(':id'), ...decorators].reverse()) decorator(Reports.prototype, 'show', descriptor);
  return Reports;
}

async function listening(controller: any, more: object = {}) {
  const served = await serve({ authz: { user }, controllers: [controller], ...more });
  const events: string[] = [];
  served.app
    .get(AuthzService)
    .decisions$.subscribe(({ requirement, outcome, enforced }) =>
      events.push(`${requirement} ${outcome}${enforced === false ? ', tried' : ''}`),
    );
  return { ...served, events };
}

describe('@TryPermission()', () => {
  it('reports what the guard would say, before what it does say', async () => {
    const { statuses, events } = await listening(route(RequirePermission(signedIn), TryPermission(not(Admin))));
    expect([await statuses('/1', { isAdmin: true }), await statuses('/1', null)]).toEqual([[200], [401]]);
    expect(events).toEqual([
      'not(Admin) denied, tried',
      'signedIn allowed',
      'not(Admin) allowed, tried',
      'signedIn denied',
    ]);
  });

  it('loads a record, and lets the call go on when that is missing or fails', async () => {
    const load = ({ params }) =>
      params.id === 'broken' ? Promise.reject(new Error('down')) : params.id === '1' && { ownerId: 7 };
    const Own = subclass(Permission, 'Own', { load, role: () => Owner });
    const { request, events, logs } = await listening(route(AllowAnyone(), TryPermission(Own)), { providers: [Own] });
    for (const [id, caller] of [
      ['1', 7],
      ['1', 8],
      ['2', 7],
      ['broken', 7],
    ])
      expect((await request(`/${id}`, { id: caller })).text).toBe('shown');
    expect(events).toEqual(['allowed', 'denied', 'error', 'error'].map((outcome) => `Own ${outcome}, tried`));
    expect(logs.errors).toEqual([]);
  });

  it('lets no question of a tried role refuse the call, or pass for its check', async () => {
    const Denying = role('Denying', (_, authz: AuthzService) => (authz.deny(signedIn).catch(() => {}), true), {
      inject: [AuthzService],
    });
    const Checking = role('Checking', (_, authz: AuthzService) => authz.check(signedIn), { inject: [AuthzService] });
    expect(
      await (await listening(route(RequirePermission(signedIn), TryPermission(Denying)))).statuses('/1', { id: 1 }),
    ).toEqual([200]);
    expect(
      await (await listening(route(ChecksInHandler(), TryPermission(Checking)))).statuses('/1', { id: 1 }),
    ).toEqual([500]);
  });

  it('logs that it could not find the user, and goes on', async () => {
    const failing = () => {
      throw new Error('No session store.');
    };
    const { statuses, logs } = await listening(route(AllowAnyone(), TryPermission(Admin)), {
      authz: { user: failing, currentCaller: false },
    });
    expect([await statuses('/1', null), logs.errors]).toEqual([
      [200],
      [expect.stringContaining('could not be judged')],
    ]);
  });

  it('runs no role when nobody listens', async () => {
    let runs = 0;
    const { statuses } = await serve({
      controllers: [route(AllowAnyone(), TryPermission(role('Counted', () => ++runs < 0)))],
    });
    expect([await statuses('/1', null), runs]).toEqual([[200], 0]);
  });

  it('does not satisfy strict, and has its mistakes found at boot', async () => {
    const boot = (controller, authz = {}) => failure(serve({ authz, controllers: [controller] }));
    expect(await boot(route(TryPermission(nobody)), { strict: true })).toEqual(misuse('UNDECLARED_HANDLER'));
    expect(await boot(route(AllowAnyone(), TryPermission(Owner)))).toEqual(misuse('MISSING_LOADER', 'Owner'));
    expect(await failure(() => route((TryPermission as any)()))).toEqual(
      misuse('INVALID_REQUIREMENT', '@TryPermission()'),
    );
    @Injectable()
    class Service {
      @TryPermission(Admin) run() {}
    }
    expect(await failure(serve({ providers: [Service] }))).toEqual(misuse('UNGUARDED_HANDLER', '@TryPermission()'));
  });
});
