// Denies that a slip in a name, or in what is given as the record, must not lift.
import { Types } from 'mongoose';
import { not, or } from 'nestjs-authz';
import { failure, misuse, resourceRole, where } from '../support/roles.js';
import { abilities, acl, passing, rbac } from './support.js';

const rows = [
  { id: 1, locked: false },
  { id: 2, locked: true },
];
const holding = (...roles) => ({ id: 1, roles });

/** Anyone signed in may do anything, but for what `add` denies. */
const permissive = (add) => rbac((rules: any) => (rules.resource('doc'), rules.allow('*', '*', '*'), add(rules)));

describe.each([
  [7, '7'],
  ['7', 7],
])('Rbac, where the rules say %p and the caller %p', (written: any, held: any) => {
  it("counts the role's denies, own and inherited, and says so once", async () => {
    const { authz, can, policy, logs } = await permissive((rules) => {
      rules.role('intern');
      rules.role(written, ['intern']);
      rules.deny(written, 'edit', 'doc', where({ locked: true }));
      rules.deny('intern', 'burn', 'doc');
    });
    const caller = authz.for(holding(held));
    expect(await passing(caller, can('edit', 'doc'), rows)).toEqual([rows[0]]);
    expect(logs.warnings).toEqual([expect.stringContaining("'edit', 'doc') for a name that only looks like")]);
    expect([caller.checkSync(can('burn', 'doc')), policy.isAllowed(held, 'burn', 'doc')]).toEqual([false, false]);
    expect(await passing(authz.for(holding({ role: held, where: { id: 1 } })), can('burn', 'doc'), rows)).toEqual([
      rows[1],
    ]);
    expect([caller.checkSync(can('read', 'doc')), authz.for(holding('07')).checkSync(can('burn', 'doc'))]).toEqual([
      true,
      true,
    ]);
  });

  it('grants nothing by the role, and lets nobody in by that refusal', async () => {
    const { authz, can, Policy } = await rbac(function (this: any, rules) {
      rules.role('banned');
      rules.role(written, ['banned']);
      rules.resource('doc');
      rules.allow(written, 'edit', 'doc');
      rules.allow('*', 'read', 'doc');
      rules.deny('*', 'read', 'doc', this.constructor.hasRole('banned'));
    });
    const [caller, refused] = [authz.for(holding(held)), misuse('INVALID_REQUIREMENT', 'the same way in both places')];
    for (const question of [can('edit', 'doc'), Policy.hasRole(written), Policy.hasRole('banned')]) {
      expect(caller.checkSync(question)).toBe(false);
      expect(() => caller.checkSync(not(question))).toThrow(refused);
      expect(await failure(caller.where(not(or(question, where({ id: 1 })))))).toEqual(refused);
      expect([holding(held, written), holding()].map((user) => authz.for(user).checkSync(not(question)))).toEqual([
        false,
        true,
      ]);
    }
    expect(() => caller.checkSync(can('read', 'doc'))).toThrow(refused);
    expect(caller.checkSync(not(can('burn', 'doc')))).toBe(true);
  });

  it('treats an action so too', async () => {
    const denying = await permissive((rules) => rules.deny('*', written, 'doc'));
    expect([held, 8].map((action) => denying.authz.for(holding()).checkSync(denying.can(action, 'doc')))).toEqual([
      false,
      true,
    ]);
    const { authz, can } = await rbac((rules) => (rules.resource('doc'), rules.allow('*', written, 'doc')));
    expect(authz.for(holding()).checkSync(can(held, 'doc'))).toBe(false);
    expect(() => authz.for(holding()).checkSync(not(can(held, 'doc')))).toThrow(misuse('INVALID_REQUIREMENT'));
  });

  it('does not know such a resource, or such a role in hasRole', async () => {
    const { authz, can, Policy } = await permissive((rules) => (rules.resource(written), rules.role(written)));
    for (const question of [can('edit', held), not(Policy.hasRole(held))])
      expect(() => authz.for(holding(held)).checkSync(question)).toThrow(misuse('UNKNOWN_NAME'));
  });

  it('keeps them apart if both are declared, with a warning at boot', async () => {
    const { authz, can, logs } = await permissive(
      (rules) => (rules.role(written), rules.role(held), rules.deny(written, 'edit', 'doc')),
    );
    expect(logs.warnings).toEqual([expect.stringContaining("both the role 7 and the role '7'")]);
    expect([written, held].map((role) => authz.for(holding(role)).checkSync(can('edit', 'doc')))).toEqual([
      false,
      true,
    ]);
  });
});

describe('a name that looks like a pattern', () => {
  it.each([
    ['book/*', ['book/delete', 'book/', 'book/*'], ['book', 'notebook/delete']],
    ['book/.*', ['book/delete'], ['bookmark']],
    ['book.*', ['book.delete'], ['bookmark']],
    ['*:any', ['delete:any'], ['delete:own']],
    ['a*b*ba', ['abba', 'a-b-ba'], ['aba']],
    ['**', ['edit'], []],
  ])('refuses what %p fits in each policy, and allows only itself', async (pattern, fitting, others) => {
    const [names, expected] = [[...fitting, ...others], others];
    const setups = [
      [() => permissive((rules) => rules.deny('*', pattern, 'doc')), holding()],
      [() => abilities((they) => (they.can('manage', 'all'), they.cannot([pattern], 'doc'))), holding()],
      [
        () => acl((types) => types.add('doc')),
        holding({ name: 'r', allowances: '*', restrictions: { doc: [pattern] } }),
      ],
    ] as const;
    for (const [setup, user] of setups) {
      const { authz, can, logs } = await setup();
      expect(names.filter((action) => authz.for(user).checkSync(can(action, 'doc')))).toEqual(expected);
      expect(logs.warnings).toEqual([expect.stringContaining('only looks like')]);
    }
    const allowing = [
      [() => rbac((rules) => (rules.resource('doc'), rules.allow('*', pattern, 'doc'))), holding()],
      [() => abilities((they) => they.can(pattern, 'doc')), holding()],
      [() => acl((types) => types.add('doc')), holding({ name: 'r', allowances: { doc: [pattern] } })],
    ] as const;
    for (const [setup, user] of allowing) {
      const { authz, can, logs } = await setup();
      const asked = [...new Set([pattern, ...names])];
      expect([asked.filter((action) => authz.for(user).checkSync(can(action, 'doc'))), logs.warnings]).toEqual([
        [pattern],
        [],
      ]);
    }
  });

  it("does so as an Rbac's role or resource, unless that is a parent, which stands for its children", async () => {
    const { authz, can, Policy } = await permissive((rules) => {
      for (const name of ['book/*', 'book/1', 'shelf/*', 'shelf/open']) rules.resource(name);
      rules.resource('chapter', ['book/1']);
      rules.resource('shelf/closed', ['shelf/*']);
      rules.role('intern-*');
      for (const name of ['book/*', 'shelf/*']) rules.deny('*', 'edit', name);
      rules.deny('intern-*', 'burn', 'doc');
    });
    const resources = ['book/1', 'chapter', 'shelf/closed', 'shelf/open', 'doc'];
    expect(resources.filter((name) => authz.for(holding()).checkSync(can('edit', name)))).toEqual([
      'shelf/open',
      'doc',
    ]);
    expect(['intern-2', 'staff'].map((role) => authz.for(holding(role)).checkSync(can('burn', 'doc')))).toEqual([
      false,
      true,
    ]);
    expect(() => authz.for(holding('intern-2')).checkSync(not(Policy.hasRole('intern-*')))).toThrow(
      misuse('INVALID_REQUIREMENT'),
    );
  });

  it("does so as '*' in Abilities, as a type, and inside an alias", async () => {
    class Invoice {}
    const { authz, can } = await abilities(
      (they, { user }) => (
        they.can('manage', 'all'),
        (they as any).cannot(...user.cannot),
        they.can('edit', 'all', { id: 3 })
      ),
      { aliases: { destroy: ['delete:*'], 'modify:any': ['rename'] } },
    );
    const asks = (cannot, action, type) => authz.for({ cannot }).checkSync(can(action, type), rows[0]);
    expect([
      asks(['*', 'Doc'], 'edit', 'Doc'),
      asks(['edit', '*'], 'edit', Invoice),
      asks(['edit', 'Inv*'], 'edit', 'Invoice'),
      asks(['destroy', 'Doc'], 'delete:any', 'Doc'),
      asks(['modify:*', 'Doc'], 'rename', 'Doc'),
    ]).not.toContain(true);
    expect([asks(['*', 'Doc'], 'edit', Invoice), asks(['m*', 'Doc'], 'edit', 'Doc')]).toEqual([true, true]);
    const caller = authz.for({ cannot: ['*', '*', { locked: true }] });
    expect(await passing(caller, can('edit', 'Doc'), [...rows, { id: 3, locked: true }])).toEqual([
      rows[0],
      { id: 3, locked: true },
    ]);
  });

  it("does so as the type in an Acl's restriction", async () => {
    const { authz, can } = await acl((types) => (types.add('book/1'), types.add('doc')));
    const caller = authz.for(holding({ name: 'r', allowances: '*', restrictions: { 'book/*': '*' } }));
    expect(['book/1', 'doc'].map((type) => caller.checkSync(can('edit', type)))).toEqual([false, true]);
  });
});

describe("an Acl's role or group", () => {
  const id = new Types.ObjectId();
  it.each<[unknown, unknown]>([
    [7, '7'],
    ['7', 7],
    ['7', 7n],
    [id, id.toHexString()],
    [id.toHexString(), id],
    ['intern-*', 'intern-2'],
  ])('that is %p here and %p there is not held, and lets nobody in by that', async (asked, name) => {
    const { authz, Policy } = await acl(() => {});
    const caller = authz.for({ id: 1, roles: [{ name }], groups: [{ name }] });
    for (const question of [Policy.hasRole(asked), Policy.inGroup(asked)]) {
      expect([caller.checkSync(question), authz.for({ id: 1 }).checkSync(not(question))]).toEqual([false, true]);
      expect(() => caller.checkSync(not(question))).toThrow(misuse('INVALID_REQUIREMENT', 'only looks like it'));
    }
  });

  it("is not compared with a row's owner or group of another type", async () => {
    const { authz, can, policy } = await acl((types) => types.add('doc', { owner: ['edit'], group: ['edit'] }));
    const row = await policy.stamp('doc', { owner: 7, group: 7 });
    for (const user of [{ id: '7' }, { id: 1, groups: [{ name: '7' }] }])
      expect(() => authz.for(user).checkSync(not(can('edit', 'doc')), row)).toThrow(misuse('TYPE_MISMATCH'));
  });
});

describe.each([[2], ['2'], [new Types.ObjectId()], [[rows[1]]], [new Set([rows[1]])]])(
  '%p in place of the record',
  (given: any) => {
    class Doc {}
    class Secret extends Doc {}
    const refused = expect.objectContaining({ code: expect.stringMatching(/^(INVALID_RESOURCE|MISSING_FIELD)$/) });

    it("does not lift an Rbac's deny", async () => {
      const Compares = resourceRole('Compares', { check: async (_, doc) => doc.locked === true });
      const Reads = resourceRole('Reads', { check: (_, doc) => doc.locked });
      const { authz, can } = await permissive((rules) => {
        rules.resource(Doc);
        rules.role('intern');
        rules.deny('*', 'compare', '*', Compares);
        rules.deny('*', 'read', 'doc', Reads);
        rules.deny('*', 'match', 'doc', where({ locked: true }));
        rules.deny('intern', 'hold', 'doc');
      });
      const caller = authz.for(holding({ role: 'intern', where: { locked: true } }));
      for (const question of [can('compare', Doc), can('read', 'doc'), can('match', 'doc'), can('hold', 'doc')]) {
        expect(await failure(caller.check(question, given))).toEqual(refused);
        expect(await failure(caller.filter(question, [rows[0], given]))).toEqual(refused);
      }
      expect([await caller.check(can('other', Doc), given), await caller.filter(can('compare', Doc), rows)]).toEqual([
        true,
        [rows[0]],
      ]);
    });

    it('does not lift a cannot', async () => {
      const { authz, can } = await abilities((they) => {
        they.can('manage', 'all');
        they.cannot('read', Secret);
        they.cannot('compare', 'Doc', (doc) => doc.locked === true);
        they.cannot('match', 'Doc', { locked: true });
      });
      for (const question of [can('read'), can('read', Doc), can('compare', 'Doc'), can('match', 'Doc')]) {
        expect(await failure(authz.for({}).check(question, given))).toEqual(refused);
        expect(
          await failure(
            authz.for({}).filter(
              question,
              [new Doc(), given].map((each, at) => (at ? each : Object.assign(each, rows[0]))),
            ),
          ),
        ).toEqual(refused);
      }
    });

    it("does not pass not() of an Acl's question", async () => {
      const { authz, can } = await acl((types) => types.add('doc', { owner: ['edit'] }));
      expect(await failure(authz.for({ id: 1 }).check(not(can('edit', 'doc')), given))).toEqual(refused);
    });
  },
);

it('a deny that is written for ids goes on answering under a name', async () => {
  const Revoked = resourceRole('Revoked', { check: (_, id) => id === 2 });
  const { authz, can } = await permissive((rules) => rules.deny('*', 'edit', 'doc', Revoked));
  expect(await authz.for(holding()).filter(can('edit', 'doc'), [1, 2])).toEqual([1]);
});

it.each([
  [{ manage: ['read'] }, "named 'manage'"],
  [{ administer: ['manage'] }, "'administer' that leads to 'manage'"],
])('the aliases %j get one warning, at boot, and refuse nothing', async (aliases, warning) => {
  const { authz, can, logs } = await abilities((they) => they.can('manage', 'all'), { aliases });
  expect(logs.warnings).toEqual([expect.stringContaining(warning)]);
  expect([authz.for({}).checkSync(can('burn', 'Doc')), logs.warnings.length]).toEqual([true, 1]);
});
