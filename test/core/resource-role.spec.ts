import { Injectable, Scope } from '@nestjs/common';
import { and, anyone, is, nobody, not, or, ResourceRole, resourceRole, role } from 'nestjs-authz';
import { start } from '../support/apps.js';
import { author, stranger } from '../support/forum.js';
import { failure, misuse, resourceRole as classRole, subclass } from '../support/roles.js';

const loose: any = resourceRole;
const topic = { authorId: 1, teamId: 7, draft: false };

describe('resourceRole()', () => {
  it('holds a plain condition for guests too, unless told otherwise', async () => {
    const guest = (await start()).authz.for(null);
    const Published = resourceRole('Published', { draft: false });
    expect(await guest.filter(Published, [topic, { draft: true }])).toEqual([topic]);
    expect(await guest.where(Published)).toEqual({ kind: 'eq', field: 'draft', value: false });
    expect(await guest.check(resourceRole('Published', { draft: false }, { guests: false }), topic)).toBe(false);
  });

  it('never runs a function for a guest, unless guests is set', async () => {
    const { authz } = await start();
    const Author = resourceRole('Author', ({ user }: any) => ({ authorId: user.id }));
    expect([author, stranger, null].map((user) => authz.for(user).checkSync(Author, topic))).toEqual([
      true,
      false,
      false,
    ]);
    expect((await authz.for(null).explain(Author, topic)).deniedBy).toBe('signedIn');
    const ForGuests = resourceRole('ForGuests', ({ user }) => user === null, { guests: true });
    expect([author, null].map((user) => authz.for(user).checkSync(ForGuests, topic))).toEqual([false, true]);
  });

  it.each([undefined, null])('is an error on %p, in a synchronous check under not() too', async (missing) => {
    const caller: any = (await start()).authz.for(author);
    const Draft = resourceRole('Draft', { draft: true });
    expect(() => caller.checkSync(not(Draft), missing)).toThrow(misuse('MISSING_RESOURCE'));
  });

  it('adds a base to signedIn', async () => {
    const { authz } = await start();
    const based = (base) => resourceRole('Based', () => true, { base });
    expect([author, null].map((user) => authz.for(user).checkSync(based(anyone), topic))).toEqual([true, false]);
    expect(authz.for(author).checkSync(based(nobody), topic)).toBe(false);
    expect(await failure(authz.for(author).check(based(undefined), topic))).toEqual(misuse('INVALID_REQUIREMENT'));
  });

  it.each([Scope.DEFAULT, Scope.REQUEST])('injects providers of scope %s', async (scope) => {
    @Injectable({ scope })
    class Teams {
      of = async ({ id }) => [id + 6];
    }
    const { authz } = await start({}, { providers: [Teams] });
    const where = async ({ user }, teams) => ({ teamId: is.oneOf(await teams.of(user)) });
    const InMyTeams = loose('InMyTeams', where, { inject: [Teams] });
    expect([
      await authz.for(author).check(InMyTeams, topic),
      await authz.for(stranger).check(InMyTeams, topic),
    ]).toEqual([true, false]);
    expect(
      await failure(
        authz.for(author).check(
          loose('Lost', () => true, { inject: ['gone'] }),
          topic,
        ),
      ),
    ).toEqual(misuse('NOT_REGISTERED', "resourceRole('Lost'), which injects gone"));
  });

  it.each<[unknown[], string, string]>([
    [[{ draft: false }], 'INVALID_REQUIREMENT', 'takes a name'],
    [['A'], 'INVALID_CONDITION', 'is undefined'],
    [['A', {}], 'INVALID_CONDITION', 'empty {}'],
    [['A', { a: 1 }, anyone], 'INVALID_OPTIONS', 'object of options'],
    [['A', { a: 1 }, { bsae: anyone }], 'INVALID_OPTIONS', "has no 'bsae'"],
    [['A', { a: 1 }, { inject: ['x'] }], 'INVALID_OPTIONS', 'Give a function'],
    [['A', () => true, { inject: 'x' }], 'INVALID_OPTIONS', 'array of provider tokens'],
    [['A', () => true, { guests: 'no' }], 'INVALID_OPTIONS', 'true or false'],
    [['A', (_, doc) => doc?.locked], 'INVALID_OPTIONS', 'not given the resource'],
  ])('refuses misuse when it is made (%#)', (args, code, message) => {
    expect(() => loose(...args)).toThrow(misuse(code, message));
  });
});

describe('a role that reads a field', () => {
  const Locked = classRole('Locked', { check: async (_, doc) => doc.locked });
  class ObjectId {
    _bsontype = 'ObjectId';
  }

  it.each([[7], ['7'], [[{ locked: true }]], [new ObjectId()]])(
    'does not pass not() on %p, which has none',
    async (given) => {
      const caller = (await start()).authz.for(author);
      expect(await caller.check(Locked, given)).toBe(false);
      for (const inner of [Locked, or(Locked, nobody), and(anyone, Locked)]) {
        expect(await failure(caller.check(not(inner), given))).toEqual(
          misuse('INVALID_RESOURCE', 'Locked stands under not()'),
        );
      }
    },
  );

  it('answers when it is request-scoped, and is an error with no resource', async () => {
    const Scoped = subclass(ResourceRole, 'Scoped', { check: (_, doc) => doc.locked });
    Injectable({ scope: Scope.REQUEST })(Scoped);
    const caller: any = (await start({ roles: [Scoped] })).authz.for(author);
    expect([await caller.check(Scoped, { locked: true }), await caller.check(Scoped, { locked: false })]).toEqual([
      true,
      false,
    ]);
    expect(await failure(caller.check(not(Scoped)))).toEqual(misuse('MISSING_RESOURCE'));
  });

  it('goes on answering if it is written for ids, with one warning', async () => {
    const Granted = classRole('Granted', { check: (_, id) => id === 7 });
    const { authz, logs } = await start();
    const caller: any = authz.for(author);
    expect([7, 8, 9].map((id) => caller.checkSync(not(or(Granted, nobody)), id))).toEqual([false, true, true]);
    expect(logs.warnings).toEqual([expect.stringContaining('Granted stands under not(), and said no to an id')]);
    expect(await failure(caller.check(not(or(Granted, Locked)), 8))).toEqual(misuse('INVALID_RESOURCE', 'Locked'));
  });

  it('is warned of once if it is a role(), which never sees a resource', async () => {
    const { authz, logs } = await start();
    const make = () => (role as any)('Locked', (_, doc) => doc?.locked);
    expect([make(), make()].map((each) => authz.for(author).checkSync(each))).toEqual([false, false]);
    expect(logs.warnings).toEqual([expect.stringContaining("role('Locked') takes an argument that nothing injects")]);
  });
});
