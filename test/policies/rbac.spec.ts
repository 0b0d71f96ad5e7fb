import fc from 'fast-check';
import { and, anyone, is, nobody, not, or, role } from 'nestjs-authz';
import { failure, misuse, resourceRole, where } from '../support/roles.js';
import { seeded } from '../support/runs.js';
import { passing, rbac } from './support.js';

const Author = resourceRole('Author', { where: ({ user }) => ({ authorId: user.id }) });

function school(rules) {
  rules.allow('member', 'view', 'course');
  rules.allow('member', 'edit', 'course', Author);
  rules.allow('admin', '*', '*');
  rules.deny('student', '*', 'senior-course');
  rules.deny('*', 'edit', 'course', where({ locked: true }));
  rules.allow('*', 'view', 'notice');
  for (const name of ['student', 'teacher', 'admin']) rules.role(name, ['member']);
  rules.role('member');
  rules.resource('senior-course', ['course']);
  rules.resource('course');
  rules.resource('notice');
}
const holding = (...roles) => ({ id: 1, roles });
const courses = [1, 2].flatMap((authorId) =>
  ['A', 'B'].flatMap((tenant) => [false, true].map((locked) => ({ authorId, tenant, locked }))),
);

describe('Rbac', () => {
  it('inherits along roles and resources, declared in any order, and lets any deny win', async () => {
    const { authz, can } = await rbac(school);
    const views = (...roles) =>
      ['course', 'senior-course'].map((resource) => authz.for(holding(...roles)).checkSync(can('view', resource)));
    expect([views('teacher'), views('student'), views('admin', 'student'), views()]).toEqual([
      [true, true],
      [true, false],
      [true, false],
      [false, false],
    ]);
  });

  it("gives a guest 401, not even what '*' allows, unless guestRoles says otherwise", async () => {
    const closed = await rbac(school);
    for (const question of [
      closed.can('view', 'notice'),
      closed.can('edit', 'course'),
      closed.Policy.hasRole('member'),
    ]) {
      expect((await failure(closed.authz.for(null).authorize(question, courses[0]))).status).toBe(401);
    }
    expect(closed.authz.for(holding()).checkSync(closed.can('view', 'notice'))).toBe(true);
    const open = await rbac(school, { guestRoles: ['admin'] });
    expect(await passing(open.authz.for(null), open.can('burn', 'course'), courses)).toEqual(courses);
    const denying = await rbac((rules) => (school(rules), rules.deny('*', 'view', 'course')), {
      guestRoles: ['admin'],
    });
    expect(denying.authz.for(null).checkSync(denying.can('view', 'course'))).toBe(false);
  });

  it('applies conditional rules to a record, and counts them against the caller with none', async () => {
    const { authz, can } = await rbac(school);
    const [member, admin, edit] = [authz.for(holding('member')), authz.for(holding('admin')), can('edit', 'course')];
    expect(await passing(member, edit, courses)).toEqual(
      courses.filter(({ authorId, locked }) => authorId === 1 && !locked),
    );
    expect(await passing(admin, edit, courses)).toEqual(courses.filter(({ locked }) => !locked));
    expect([member.checkSync(edit), admin.checkSync(edit), await member.checkSome(edit)]).toEqual([false, false, true]);
    expect(() => admin.checkSync(not(edit))).toThrow(misuse('MISSING_RESOURCE'));
  });

  it.each([['gone'], ['constructor'], ['__proto__'], ['*'], ['toString'], [null], [7]])(
    "grants nothing for a caller's role %p, and still counts the others",
    async (name) => {
      const { authz, can, policy } = await rbac(school);
      const asks = (...roles) =>
        ['view', 'burn'].map((action) => authz.for(holding(...roles)).checkSync(can(action, 'course')));
      expect([asks(name), asks({ role: name, where: { id: 1 } }), asks(name, 'member')]).toEqual([
        [false, false],
        [false, false],
        [true, false],
      ]);
      expect(policy.isAllowed(name, 'view', 'course')).toBe(false);
    },
  );

  it('holds a role only where its condition does', async () => {
    const { authz, can, Policy } = await rbac(school);
    const caller = authz.for(
      holding({ role: 'admin', where: { tenant: 'A' } }, { role: 'student', where: { tenant: 'B' } }),
    );
    const inA = courses.filter(({ tenant }) => tenant === 'A');
    expect(await passing(caller, can('burn', 'course'), courses)).toEqual(inA);
    expect(await passing(caller, can('view', 'senior-course'), courses)).toEqual(inA);
    expect(await passing(caller, Policy.hasRole('admin'), courses)).toEqual(inA);
    expect(await passing(caller, Policy.hasRole('member'), courses)).toEqual(courses);
    expect([caller.checkSync(can('burn', 'course')), caller.checkSync(Policy.hasRole('admin'))]).toEqual([
      false,
      false,
    ]);
  });

  it('makes one list of 5,000 tenant roles', async () => {
    const { authz, can } = await rbac(school);
    const values = Array.from({ length: 5000 }, (_, tenant) => tenant);
    const caller = authz.for(
      holding(...values.map((tenant) => ({ role: tenant % 2 ? 'teacher' : 'admin', where: { tenant } }))),
    );
    const filter: any = await caller.where(can('view', 'course'));
    expect({ ...filter, values: filter.values.toSorted((a, b) => a - b) }).toEqual({
      kind: 'oneOf',
      field: 'tenant',
      values,
    });
  });

  it('answers isAllowed for a role alone', async () => {
    const { policy } = await rbac(school);
    const questions = [
      ['student', 'view', 'course'],
      ['student', 'view', 'senior-course'],
      ['member', 'edit', 'course'],
      ['admin', 'edit', 'course'],
      ['admin', 'edit', 'notice'],
    ];
    expect(questions.map((question) => policy.isAllowed(...question))).toEqual([true, false, false, false, true]);
  });

  it.each([[undefined], [['student']], [Promise.resolve('student')], [7n]])('refuses %p in isAllowed', async (name) => {
    const { policy } = await rbac(school);
    expect(() => policy.isAllowed(name, 'view', 'notice')).toThrow(misuse('INVALID_POLICY', 'as the role'));
  });

  it('answers nothing once a rule has come too late, until a reload', async () => {
    let late;
    const { authz, can, policy } = await rbac((rules) => school((late = rules)));
    const ask = () => authz.for(holding('student')).checkSync(can('view', 'notice'));
    expect(ask()).toBe(true);
    expect(() => late.deny('student', 'view', 'notice')).toThrow('after define() had ended');
    expect(ask).toThrow('after define() had ended');
    await policy.reload();
    expect(ask()).toBe(true);
  });

  it("runs a rule's role once also in the first decision, which names it itself", async () => {
    let runs = 0;
    const Counted = resourceRole('Counted', { check: () => ++runs > 0 });
    const { authz, can } = await rbac((rules) => (school(rules), rules.allow('member', 'pin', 'course', Counted)));
    expect([await authz.for(holding('member')).check(and(Counted, can('pin', 'course')), {}), runs]).toEqual([true, 1]);
  });

  it('settles for a view what a rule needs when there is no record', async () => {
    const when = or(
      where(true),
      role('Slow', async () => true),
    );
    const { authz, can } = await rbac((rules) => (school(rules), rules.allow('member', 'pin', 'course', when)));
    const view = await authz.for(holding('member')).forView({ pin: can('pin', 'course') });
    expect([view('pin'), view('pin', {})]).toEqual([true, true]);
  });

  it('takes numbers and classes as keys, and keeps 1 apart from "1"', async () => {
    class Course {}
    const { authz, can } = await rbac(
      (rules) => (
        rules.role(0),
        rules.role(1),
        rules.resource(Course),
        rules.allow(0, 0, Course),
        rules.allow(1, 0, Course)
      ),
    );
    expect([0, 1, '1'].map((name) => authz.for(holding(name)).checkSync(can(0, Course)))).toEqual([true, true, false]);
  });

  it('runs roles() once for a caller, and a role that several rules name once for a decision', async () => {
    const runs = { roles: 0, when: 0 };
    const when = role('Counted', () => ++runs.when < 0);
    const define = (rules) => (
      school(rules),
      rules.allow('member', 'pin', 'course', when),
      rules.allow('student', 'pin', '*', when)
    );
    const { authz, can } = await rbac(define, { roles: async () => (runs.roles++, ['student', 'teacher']) });
    const caller = authz.for({});
    expect([await caller.check(can('pin', 'course')), caller.checkSync(can('view', 'course')), runs]).toEqual([
      false,
      true,
      { roles: 1, when: 1 },
    ]);
  });

  it('names the rule that decided, and the role that it came through', async () => {
    const { authz, can, Policy } = await rbac(school);
    const why = async (roles, question, course?) =>
      String(await authz.for(holding(...roles)).explain(question, course));
    expect(await why(['teacher'], can('view', 'senior-course'))).toContain(
      "✓ allow('member', 'view', 'course'), inherited by 'teacher'",
    );
    expect(await why(['student'], can('view', 'senior-course'))).toMatch(
      /✗ unless\n +✓ deny\('student', '\*', 'senior-course'\)$/,
    );
    expect(await why(['member'], can('edit', 'course'), { authorId: 2 })).toMatch(
      /✗ allow\('member', 'edit', 'course'\)\n +✗ Author where authorId = 1/,
    );
    expect(await why([], can('view', 'course'))).toContain('no rule allows it');
    expect(await why(['admin'], Policy.hasRole('member'))).toContain("✓ role 'admin'");
  });

  it('gives six users six sets of rights in a few lines', async () => {
    const { authz, can } = await rbac((rules) => {
      for (const resource of ['post', 'comment', 'chat']) rules.resource(resource);
      for (const name of ['all', 'ownPosts', 'reader', 'poster', 'chatter']) rules.role(name);
      rules.role('careful', ['all']);
      rules.role('chattyReader', ['reader', 'chatter']);
      rules.allow('all', '*', '*');
      rules.deny('careful', 'delete', '*');
      rules.allow('ownPosts', '*', 'post', Author);
      rules.allow('reader', 'read', '*');
      rules.allow('poster', '*', 'post');
      rules.allow('chatter', '*', 'chat');
    });
    const asks = [
      'read post 2',
      'write post 1',
      'write post 2',
      'delete post 1',
      'write comment 1',
      'write chat 1',
    ].map((ask) => ask.split(' '));
    const rights = (name) =>
      asks
        .map(
          ([action, resource, by]) =>
            +authz.for(holding(name)).checkSync(can(action, resource), { authorId: Number(by) }),
        )
        .join('');
    expect(['all', 'careful', 'ownPosts', 'chattyReader', 'poster', 'chatter'].map(rights)).toEqual([
      '111111',
      '111011',
      '010100',
      '100001',
      '111100',
      '000001',
    ]);
  });

  it('walks a hierarchy 20,000 deep, and 40 stacked diamonds', async () => {
    const { authz, can } = await rbac((rules) => {
      for (let level = 20_000; level > 0; level--) rules.role(level, [level - 1]);
      for (let level = 40; level > 0; level--)
        for (const side of 'lr') rules.resource(side + level, [`l${level - 1}`, `r${level - 1}`]);
      for (const side of 'lr') rules.resource(`${side}0`);
      rules.role(0);
      rules.allow(0, 'read', 'r0');
    });
    expect(authz.for(holding(20_000)).checkSync(can('read', 'l40'))).toBe(true);
  });

  it.each<[(rules) => void, string, string]>([
    [
      (rules) => rules.allow('studnt', 'view', 'course'),
      'UNKNOWN_NAME',
      "unknown role 'studnt'. Did you mean 'student'?",
    ],
    [(rules) => rules.deny('student', 'view', 'corse'), 'UNKNOWN_NAME', "unknown resource 'corse'"],
    [(rules) => rules.deny(undefined, 'view', 'course'), 'UNKNOWN_NAME', 'unknown role undefined'],
    [(rules) => rules.role('pupil', ['gone']), 'UNKNOWN_NAME', "as a parent of 'pupil'"],
    [(rules) => rules.role('member', ['teacher']), 'CYCLE', 'member -> teacher -> member'],
    [(rules) => rules.resource('notice', ['notice']), 'CYCLE', 'notice -> notice'],
    [(rules) => rules.role('*'), 'INVALID_POLICY', "other than '*'"],
    [(rules) => rules.role('pupil', 'member'), 'INVALID_POLICY', 'an array'],
    [(rules) => rules.deny('member', ['a', 'b'], 'course'), 'INVALID_POLICY', "a rule's action"],
    [(rules) => rules.allow('member', 'pin', 'course', undefined), 'INVALID_CONDITION', 'leave the argument out'],
    [(rules) => rules.allow('member', 'pin', 'course', anyone, nobody), 'INVALID_CONDITION', 'one requirement'],
    [
      (rules) => rules.allow('member', 'pin', 'course', { authorId: 1 }),
      'INVALID_REQUIREMENT',
      "allow('member', 'pin', 'course')",
    ],
  ])('does not boot with a faulty rule (%#)', async (add, code, message) => {
    expect(await failure(rbac((rules) => (school(rules), add(rules))))).toEqual(misuse(code, message));
  });

  it.each([
    [{ guestRoles: ['gust'] }],
    [{ maxAge: '5' }],
    [{ refreshEvery: NaN }],
    [{ refreshEvery: 2 ** 31 }],
    [{ changes: [] }],
  ])('does not boot with %p', async (members) => {
    expect((await failure(rbac(school, members))).message).toContain(Object.keys(members)[0]);
  });

  it.each([
    [undefined],
    ['admin'],
    [[{ role: 'admin' }]],
    [[{ role: 'admin', were: { a: 1 } }]],
    [[{ role: 'admin', where: { tenant: undefined } }]],
    [[{ name: 'student' }]],
    [[undefined]],
    [['member', NaN]],
    [[true]],
    [[{ role: undefined, where: { a: 1 } }]],
  ])('refuses %j as the roles of a caller', async (roles) => {
    const { authz, can } = await rbac(school);
    expect(() => authz.for({ roles }).checkSync(can('view', 'notice'))).toThrow(
      expect.objectContaining({ name: 'AuthzError' }),
    );
  });

  it('refuses a question with a wildcard or an unknown name, also under not', async () => {
    const { authz, can, Policy, policy } = await rbac(school);
    for (const ask of [
      () => can('*', 'course'),
      () => can('view', '*'),
      () => can('view'),
      () => Policy.hasRole('*'),
      () => policy.isAllowed('admin', '*', 'course'),
    ]) {
      expect(ask).toThrow(misuse('INVALID_POLICY'));
    }
    for (const question of [can('view', 'corse'), Policy.hasRole('studnt')]) {
      expect(() => authz.for(holding()).checkSync(not(question))).toThrow(misuse('UNKNOWN_NAME', 'Did you mean'));
    }
  });

  it('reports a rule that asks its own question, not a stack overflow', async () => {
    const { authz, can } = await rbac(function (this: any, rules) {
      school(rules);
      rules.allow('member', 'pin', 'course', this.constructor.can('pin', 'course'));
    });
    expect(await failure(authz.for(holding('member')).explain(can('pin', 'course')))).toEqual(
      misuse('TOO_DEEP', 'the same question again'),
    );
  });
});

describe('for any rules', () => {
  const ids = fc.subarray([0, 1, 2]);
  const rule = fc.record({
    effect: fc.constantFrom('allow', 'allow', 'deny'),
    role: fc.constantFrom('a', 'b', 'c', '*'),
    action: fc.constantFrom('read', 'read', 'edit', '*'),
    resource: fc.constantFrom('x', 'y', 'z', '*'),
    ids: fc.option(ids, { freq: 2 }),
  });
  const held = fc.array(fc.record({ role: fc.constantFrom('a', 'b', 'c'), ids: fc.option(ids, { freq: 2 }) }), {
    maxLength: 3,
  });
  const lineage = { a: 'a', b: 'ab', c: 'ac', x: 'x', y: 'xy', z: 'xyz' };
  const rows = [0, 1, 2].map((id) => ({ id }));

  async function forAll(
    property: (allowed: (rules) => Promise<string[]>, rules: any[], extra, roles: any[]) => Promise<void>,
  ) {
    let current: any[] = [];
    const { authz, can, policy } = await rbac((rules: any) => {
      for (const [name, names] of Object.entries(lineage))
        rules[name < 'x' ? 'role' : 'resource'](name, [...names.slice(0, -1)]);
      for (const { effect, role, action, resource, ids } of current)
        rules[effect](role, action, resource, ...(ids ? [where({ id: is.oneOf(ids) })] : []));
    });
    const holds = (rules, extra, roles) => {
      const user = { roles: roles.map(({ role, ids }) => (ids ? { role, where: { id: is.oneOf(ids) } } : role)) };
      const allowed = async (given) => {
        current = given;
        await policy.reload();
        const found: string[] = [];
        for (const resource of 'xyz') {
          found.push(...(await passing(authz.for(user), can('read', resource), rows)).map(({ id }) => resource + id));
          if (authz.for(user).checkSync(can('read', resource))) found.push(resource);
        }
        return found;
      };
      return property(allowed, rules, extra, roles);
    };
    await fc.assert(fc.asyncProperty(fc.array(rule, { maxLength: 7 }), rule, held, holds), seeded(11, 40, 400));
  }

  it('a matching deny refuses, and otherwise a matching allow passes', () =>
    forAll(async (allowed, rules, _, roles) => {
      const expected = [...'xyz'].flatMap((resource) =>
        rows.flatMap(({ id }) => {
          const on = ({ ids }) => ids?.includes(id) ?? true;
          const names =
            '*' +
            roles
              .filter(on)
              .map(({ role }) => lineage[role])
              .join('');
          const matching = rules.filter(
            (each) =>
              on(each) &&
              each.action !== 'edit' &&
              names.includes(each.role) &&
              `*${lineage[resource]}`.includes(each.resource),
          );
          return matching.length > 0 && matching.every(({ effect }) => effect === 'allow') ? [resource + id] : [];
        }),
      );
      expect((await allowed(rules)).filter((key) => key.length > 1)).toEqual(expected);
    }));

  it('their order does not matter', () =>
    forAll(async (allowed, rules, extra) => {
      expect(await allowed([...rules, extra].reverse())).toEqual(await allowed([...rules, extra]));
      expect(await allowed([extra, ...rules])).toEqual(await allowed([...rules, extra]));
    }));

  it('adding an allow never revokes', () =>
    forAll(async (allowed, rules, extra) => {
      expect(await allowed([...rules, { ...extra, effect: 'allow' }])).toEqual(
        expect.arrayContaining(await allowed(rules)),
      );
    }));

  it('adding a deny never grants', () =>
    forAll(async (allowed, rules, extra) => {
      expect(await allowed(rules)).toEqual(
        expect.arrayContaining(await allowed([...rules, { ...extra, effect: 'deny' }])),
      );
    }));
});
