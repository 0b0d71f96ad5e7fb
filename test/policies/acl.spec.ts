import { randomUUID } from 'node:crypto';
import { failure, misuse } from '../support/roles.js';
import { acl, passing } from './support.js';

function content(types) {
  types.add('articles', { owner: ['read', 'update', 'delete', 'revoke'], group: ['read', 'update'], other: ['read'] });
  types.add('diaries', { owner: ['read'] }, { fields: { ownerId: 'writerId' }, shares: 'shares' });
  types.add('notes');
}
const ACTIONS = ['create', 'read', 'update', 'delete', 'revoke'];

async function setup(members = {}) {
  const started = await acl(content, members);
  const { authz, can, policy } = started;
  const row = await policy.stamp('articles', { owner: 1, group: 'editors' });
  async function actions(user, on = row, type = 'articles') {
    const allowed: string[] = [];
    for (const action of ACTIONS)
      if ((await passing(authz.for(user), can(action, type), [on])).length) allowed.push(action);
    return allowed.join(' ');
  }
  return { ...started, row, actions };
}

describe('Acl', () => {
  it("gives the owner, the group and others what the row's lists say, and a user with no role no more", async () => {
    const { actions } = await setup();
    expect(await actions({ id: 1 })).toBe('read update delete revoke');
    expect(await actions({ id: 2, groups: [{ name: 'editors' }] })).toBe('read update');
    expect(await actions({ id: 2, roles: [], groups: [{ name: 'interns' }] })).toBe('read');
    expect(await actions({ id: 1 }, {}, 'notes')).toBe('');
  });

  it('gives a guest 401, or with allowGuests only the other list, never that of an ownerless row', async () => {
    const closed = await setup();
    expect((await failure(closed.authz.for(null).authorize(closed.can('read', 'articles'), closed.row))).status).toBe(
      401,
    );
    const { policy, actions } = await setup({ allowGuests: true });
    const ownerless = await policy.stamp('articles', {
      owner: null,
      permissions: { owner: ACTIONS, group: ACTIONS, other: ['read', 'create'] },
    });
    expect([await actions(null, ownerless), await actions(null, {}, 'notes')]).toEqual(['read', '']);
  });

  it('lets a restriction on any role or group refuse, even the owner', async () => {
    const { actions } = await setup();
    const role = { name: 'intern', restrictions: { articles: ['delete'], '*': ['revoke'] } };
    for (const user of [{ roles: [role] }, { groups: [role] }, { groups: [{ name: 'g', roles: [role] }] }]) {
      expect(await actions({ id: 1, ...user })).toBe('read update');
    }
    expect(
      await actions({
        id: 1,
        roles: [
          { name: 'admin', allowances: '*' },
          { name: 'banned', restrictions: '*' },
        ],
      }),
    ).toBe('');
  });

  it("needs an allowance once any are listed, and joining a group does not void a role's", async () => {
    const { actions } = await setup();
    const roles = [{ name: 'writer', allowances: { articles: ['create', 'read'] } }];
    expect(await actions({ id: 1, roles })).toBe('create read');
    expect(await actions({ id: 1, roles, groups: [{ name: 'editors', allowances: null }] })).toBe('create read');
    expect(await actions({ id: 1, roles: [{ name: 'idle', allowances: {} }] })).toBe('');
  });

  it.each([['*'], [{ '*': '*' }], [{ '*': ['*'] }], [{ articles: '*', notes: ['*'] }], [{ '*': ACTIONS }]])(
    "takes %j as every allowance, which still leaves the row's lists",
    async (allowances) => {
      const { actions } = await setup();
      const user = { id: 2, roles: [{ name: 'admin', allowances }] };
      expect([await actions(user), await actions(user, {}, 'notes')]).toEqual(['create read', ACTIONS.join(' ')]);
    },
  );

  it.each(['gone', 'constructor', '__proto__', '*'])(
    'grants nothing for a role or group named %s, and still counts the others',
    async (name) => {
      const { actions } = await setup();
      const odd = { name, allowances: JSON.parse(name === '*' ? '{}' : `{ "${name}": "*" }`) };
      expect(await actions({ id: 2, roles: [odd], groups: [odd] }, {}, 'notes')).toBe('');
      expect(
        await actions({ id: 2, roles: [odd, { name: 'reader', allowances: { notes: ['read'] } }] }, {}, 'notes'),
      ).toBe('read');
    },
  );

  it('does not take unread for read', async () => {
    const { policy, actions } = await setup();
    expect(
      await actions(
        { id: 1 },
        await policy.stamp('articles', { owner: 1, permissions: { owner: ['unread', 'reader', 'Read'] } }),
      ),
    ).toBe('');
  });

  it('works with UUIDs, renamed fields and shares', async () => {
    const { policy, actions } = await setup();
    const [writer, friend] = [randomUUID(), randomUUID()];
    const shares = [
      { userId: friend, groupId: null, action: 'read' },
      { userId: null, groupId: 'family', action: 'update' },
    ];
    const diary = { ...(await policy.stamp('diaries', { owner: writer })), shares };
    expect(diary.writerId).toBe(writer);
    const users = [
      { id: writer },
      { id: friend },
      { id: randomUUID(), groups: [{ name: 'family' }] },
      { id: randomUUID() },
    ];
    expect(await Promise.all(users.map((user) => actions(user, diary, 'diaries')))).toEqual([
      'read',
      'read',
      'update',
      '',
    ]);
  });

  it('does not pass with no row where the lists would decide', async () => {
    const { authz, can } = await setup();
    expect([
      authz.for({ id: 1 }).checkSync(can('read', 'articles')),
      await authz.for({ id: 1 }).checkSome(can('read', 'articles')),
    ]).toEqual([false, true]);
  });

  it('answers hasRole and inGroup', async () => {
    const { authz, Policy } = await setup();
    const questions = {
      own: Policy.hasRole('writer'),
      viaGroup: Policy.hasRole('editor'),
      group: Policy.inGroup('staff'),
      mixed: Policy.hasRole('staff'),
    };
    const user = { id: 1, roles: [{ name: 'writer' }], groups: [{ name: 'staff', roles: [{ name: 'editor' }] }] };
    expect(await authz.for(user).checkEach(questions)).toEqual({
      own: true,
      viaGroup: true,
      group: true,
      mixed: false,
    });
    expect(Object.values(await authz.for(null).checkEach(questions))).not.toContain(true);
  });

  it('names the step that decided', async () => {
    const { authz, can, row } = await setup();
    const why = async (user) => String(await authz.for(user).explain(can('delete', 'articles'), row));
    expect(await why({ id: 1 })).toContain(
      `✓ the row's owner list where ownerId = 1 and ownerActions contains ",delete,"`,
    );
    expect(await why({ id: 1, groups: [{ name: 'g', roles: [{ name: 'r', restrictions: '*' }] }] })).toContain(
      "a restriction of role 'r' of group 'g'",
    );
    expect(await why({ id: 1, roles: [{ name: 'r', allowances: {} }] })).toContain('no allowance lists it');
  });

  it.each([
    [{ id: undefined }],
    [{ id: null }],
    [{ id: 1, roles: ['admin'] }],
    [{ id: 1, groups: 'staff' }],
    [{ id: 1, roles: [{ name: 'r', restrictions: ['delete'] }] }],
    [{ id: 1, roles: [{ name: 'r', restrictions: { articles: 'delete' } }] }],
    [{ id: 1, roles: [{ name: 'r', restriction: { articles: ['read'] } }] }],
    [{ id: 1, roles: [{ name: 'r', restriction: '*' }] }],
    [{ id: 1, groups: [{ name: 'g', allowances: '*', restrictons: { articles: '*' } }] }],
    [{ id: 1, groups: undefined }],
    [{ id: 1, groups: [{ name: 'g', restrictions: undefined }] }],
    [{ id: 1, roles: [{ name: 'r', allowances: undefined }] }],
    [{ id: 1, roles: undefined }],
    [{ id: 1, groups: [{ name: 'g', roles: undefined }] }],
    [{ id: 1, group: { name: 'g' } }],
    [{ id: 1, restrictions: '*' }],
    [{ id: 1, roles: [{ name: 'r', roles: [{ name: 'banned', restrictions: '*' }] }] }],
    [{ id: 1, groups: [{ name: 'g', groups: [{ name: 'banned', restrictions: '*' }] }] }],
  ])('refuses the identity %p', async (user) => {
    const { authz, can, row } = await setup();
    expect(() => authz.for(user).checkSync(can('read', 'articles'), row)).toThrow(
      misuse('INVALID_POLICY', 'Content.identify()'),
    );
  });

  it('takes entities with other fields, and compares a number with a bigint', async () => {
    const { authz, Policy } = await setup();
    const user = { id: 1, profile: {}, roles: null, groups: [{ name: 7n, rules: ['be kind'], groups: [] }] };
    expect([7, 7n, '7'].map((name) => authz.for(user).checkSync(Policy.inGroup(name)))).toEqual([true, true, false]);
  });

  it('refuses an unknown type, and an action that could match another', async () => {
    const { authz, can } = await setup();
    expect(() => authz.for({ id: 1 }).checkSync(can('read', 'article'))).toThrow(
      misuse('UNKNOWN_NAME', "Did you mean 'articles'?"),
    );
    for (const action of ['read,update', '', '*', undefined])
      expect(() => can(action, 'articles')).toThrow(misuse('INVALID_POLICY'));
  });

  it.each<[unknown[]]>([
    [['pages', undefined]],
    [['notes']],
    [['pages', { others: [] }]],
    [['pages', { owner: 'read' }]],
    [['pages', {}, { fields: { owner: 'a' } }]],
    [['pages', {}, { fields: { ownerId: 'groupId' } }]],
  ])('does not boot with a faulty type (%#)', async (type) => {
    expect(await failure(acl((types: any) => (content(types), types.add(...type))))).toEqual(misuse('INVALID_POLICY'));
  });
});

describe('stamp', () => {
  it("stores the type's own lists and the current caller, in the documented form", async () => {
    const { authz, policy } = await acl(async (types) => content(types), { identify: async ({ user }) => user });
    expect(await authz.runAs({ id: 7 }, () => policy.stamp('articles', { group: 'editors' }))).toEqual({
      ownerId: 7,
      groupId: 'editors',
      ownerActions: ',read,update,delete,revoke,',
      groupActions: ',read,update,',
      otherActions: ',read,',
    });
    expect(await authz.runAs(null, () => policy.stamp('diaries'))).toEqual({
      writerId: null,
      groupId: null,
      ownerActions: ',read,',
      groupActions: '',
      otherActions: '',
    });
  });

  it('reads a mode as 1 delete, 2 read and 4 update', async () => {
    const { policy } = await setup();
    const lists = { ownerActions: ',read,update,delete,', groupActions: ',read,update,', otherActions: ',delete,' };
    expect(await policy.stamp('articles', { owner: 1, permissions: '761' })).toMatchObject(lists);
  });

  it.each([
    [{ permissions: '789' }],
    [{ permissions: '76' }],
    [{ permissions: '762\n' }],
    [{ permissions: 762 }],
    [{ permissions: null }],
    [{ permission: '700' }],
    [{ group: {} }],
    [{ permissions: { owner: ['a,b'] } }],
  ])('refuses %j', async (options) => {
    expect(await failure((await setup()).policy.stamp('articles', { owner: 1, ...options }))).toEqual(
      misuse('INVALID_POLICY'),
    );
  });

  it('needs an owner or a current caller, and a type with lists', async () => {
    const { policy, Policy } = await setup();
    for (const each of [policy, new Policy()])
      expect(await failure(each.stamp('articles'))).toEqual(misuse('NO_CALLER'));
    expect(await failure(policy.stamp('notes', { owner: 1 }))).toEqual(misuse('INVALID_POLICY', 'nothing to store'));
  });
});
