// What a policy keeps between checks: behind a Proxy, and for questions that are asked again.
import { NestFactory } from '@nestjs/core';
import { Abilities, Acl, AuthzService, inspectRbac, Rbac } from 'nestjs-authz';
import { Subject } from 'rxjs';
import { closing, rootModule, start } from '../support/apps.js';
import { nestVersion } from '../support/nest-version.js';
import { subclass } from '../support/roles.js';
import { rbac } from './support.js';

/** Runs each method on the proxy, or on the bare object as a tracer does outside a trace. */
const proxying = (bare: boolean) => (instance) =>
  instance?.constructor && [Rbac, Abilities, Acl].some((type) => instance instanceof type)
    ? new Proxy(instance, {
        get: (target, key, proxy) =>
          typeof target[key] === 'function' && key !== 'constructor'
            ? target[key].bind(bare ? target : proxy)
            : target[key],
      })
    : instance;

(nestVersion < 11 ? describe.skip : describe).each([true, false])('policies behind a Proxy (bare: %p)', (bare) => {
  it('answer, reload, stamp and stop as without one', async () => {
    const [runs, changes] = [{ define: 0, identify: 0 }, new Subject<void>()];
    const policies = [
      subclass(Rbac, 'Staff', {
        changes,
        roles: () => [],
        define: (rules) => (rules.resource('doc'), rules.allow('*', ++runs.define, 'doc')),
      }),
      subclass(Abilities, 'Blog', { define: (they) => they.can('read', 'doc') }),
      subclass(Acl, 'Content', {
        define: (types) => types.add('doc', { owner: ['read'] }),
        identify: ({ user }) => (runs.identify++, user),
      }),
    ];
    const [Staff, Blog, Content] = policies;
    const options: any = { logger: false, abortOnError: false, instrument: { instanceDecorator: proxying(bare) } };
    const app = closing(await NestFactory.createApplicationContext(rootModule({ authz: { policies } }), options));
    const authz = app.get(AuthzService);
    changes.next();
    await app.get(Staff).reload();
    const answers = await authz.runAs({ id: 1 }, async () =>
      authz.checkEach(
        { old: Staff.can(1, 'doc'), a: Staff.can(3, 'doc'), b: Blog.can('show', 'doc'), c: Content.can('read', 'doc') },
        await app.get(Content).stamp('doc'),
      ),
    );
    expect([answers, runs]).toEqual([
      { old: false, a: true, b: true, c: true },
      { define: 3, identify: 1 },
    ]);
    expect(inspectRbac(app.get(Staff)).rules.map(({ action }) => action)).toEqual([3]);
    await app.close();
    expect(changes.observed).toBe(false);
  });
});

describe('a question that is written again', () => {
  it("is answered by each application's own policy, and by a subclass's own rules", async () => {
    const Parent = subclass(Abilities, 'Parent', { define: (they) => they.can('read', 'doc') });
    const Child = subclass(Parent, 'Child', { define() {} });
    const one = await start({ policies: [Parent, Child] });
    const other = await start({}, { providers: [{ provide: Parent, useClass: Child }] });
    for (let turn = 0; turn < 3; turn++) {
      const asked = [
        [one, Parent],
        [one, Child],
        [other, Parent],
      ];
      expect(asked.map(([{ authz }, Policy]) => authz.for({}).checkSync(Policy.can('read', 'doc')))).toEqual([
        true,
        false,
        false,
      ]);
    }
  });

  it('follows each reload, for more roles and questions than are remembered', async () => {
    let top = 0;
    const { authz, can, policy, Policy } = await rbac((rules) => {
      rules.resource('doc');
      for (let level = 0; level < 50; level++) rules.role(level, level > top ? [level - 1] : []);
      rules.allow(0, '*', 'doc');
    });
    const allowedLevels = () => {
      const levels = new Set<number>();
      for (let turn = 0; turn < 2100; turn++) {
        const caller = authz.for({ roles: [turn % 50] });
        for (const question of [can(`a${turn}`, 'doc'), can('read', 'doc'), Policy.hasRole(0)])
          levels.add(caller.checkSync(question) ? turn % 50 : -1);
      }
      return [...levels];
    };
    expect(allowedLevels()).toEqual([...Array(50).keys()]);
    top = 20;
    await policy.reload();
    expect(allowedLevels()).toEqual([0, -1]);
  });
});
