import { setImmediate as turn } from 'node:timers/promises';
import * as api from 'nestjs-authz';
import { tableOf } from 'nestjs-authz/typeorm';
import { Lookup } from '../../src/core/tables/lookup.js';
import { Book, libraryBed } from '../resources/library.js';
import { start } from '../support/apps.js';
import { failure, misuse, resourceRole as roleClass } from '../support/roles.js';
import { agreedUsers } from '../support/who-may.js';
import { folders } from './graph.js';

const { and, anyone, combine, decimal, inherit, inheritSome, is, not, resource, resourceRole, role, via, viaSome } =
  api as any;
const { withDenial, withLookup } = api as any;

const people = (length: number): any[] => Array.from({ length }, (_, id) => ({ id }));
const idsOf = (users: any[]) => users.map((user) => user?.id);
const EVERYONE = idsOf(people(30));
const mine = (where: (id: number) => object) => resourceRole('Mine', ({ user }: any) => where(user.id));
const Mine = mine((id) => ({ id }));

let authz: any;
beforeEach(async () => void ({ authz } = await start()));

describe('whoMay', () => {
  const Odd = role('Odd', ({ user }: any) => user?.id % 2 === 1);

  it('gives the very users who pass, in order, with duplicates and guests in their places', async () => {
    const [zero, one] = people(2);
    const users = [one, null, zero, one, undefined, false];
    expect(await authz.whoMay(not(Odd), undefined, users)).toEqual([null, zero, undefined, false]);
    expect((await authz.whoMay(Odd, undefined, new Set(users)))[0]).toBe(one);
    expect(await authz.whoMay(Mine, { id: 1 }, users)).toEqual([one, one]);
    expect(await authz.whoMay(Mine, { id: 1 }, [])).toEqual([]);
  });

  it('refuses what is no list of users, a user who is yet to come, and a missing record', async () => {
    for (const users of [undefined, 'ann', { id: 1 }, Promise.resolve([]), [Promise.resolve({ id: 1 })]])
      expect(await failure(authz.whoMay(anyone, {}, users))).toEqual(misuse('INVALID_USER'));
    expect(await failure(authz.whoMay(not(Mine), null, people(2)))).toEqual(misuse('MISSING_RESOURCE'));
    expect(await failure(authz.whoMay(undefined, {}, []))).toEqual(misuse('INVALID_REQUIREMENT', 'whoMay()'));
  });

  it('lets sixteen decisions wait for their roles at a time', async () => {
    let [waiting, most] = [0, 0];
    const Slow = role('Slow', async ({ user }: any) => {
      most = Math.max(most, ++waiting);
      await turn();
      waiting--;
      return user.id > 37;
    });
    expect(idsOf(await authz.whoMay(Slow, undefined, people(40)))).toEqual([38, 39]);
    expect(most).toBe(16);
  });
});

describe('whoMay with a lookup', () => {
  // 0 is the root. 1 and 2 are its children, 3 and 4 are those of 1, and 5 is that of 3.
  const tree = () => folders([null, 0, 0, 1, 1, 3]);
  const Numbered = mine((id) => ({ id, parentId: is.not(id + 10) }));

  it.each<[string, unknown, number[], number]>([
    ['one value', via('parent', Mine), [0], 1],
    [
      'a list of values',
      viaSome(
        'children',
        mine((id) => ({ id: is.oneOf([id, id + 1]) })),
      ),
      [2, 3, 4],
      1,
    ],
    [
      'decimals',
      viaSome(
        'children',
        mine((id) => ({ id: decimal(id) })),
      ),
      [3, 4],
      1,
    ],
    [
      'an order',
      viaSome(
        'children',
        mine((id) => ({ id: is.gt(id * 2) })),
      ),
      [0, 1],
      1,
    ],
    [
      'a value beside a constant',
      viaSome(
        'children',
        mine((id) => ({ id, parentId: 1 })),
      ),
      [3, 4],
      1,
    ],
    [
      'a few variants',
      viaSome(
        'children',
        mine((id) => ({ parentId: id % 2, id })),
      ),
      [3],
      1,
    ],
    ['two values of one row', viaSome('children', Numbered), [3, 4], 2],
    ['a negated value', not(viaSome('children', not(mine((id) => ({ parentId: id }))))), [1], 2],
    ['a negated order', not(viaSome('children', not(mine((id) => ({ id: is.gt(id) }))))), [0, 1, 2], 1],
    ['a count', mine((id) => ({ children: is.count(is.gte(2), { parentId: id }) })), [1], 2],
    [
      'one value in two spellings',
      viaSome(
        'children',
        mine((id) => ({ id: id % 2 ? 3 : 3n })),
      ),
      EVERYONE,
      1,
    ],
    [
      'conditions of two lengths',
      viaSome(
        'children',
        mine((id) => ({ id: id > 1 ? is.allOf(is.gt(4), is.lt(9)) : 3, parentId: 1 })),
      ),
      [0, 1],
      1,
    ],
    ['a tree', inherit('parent', Mine), [0, 1], 1],
    [
      'a tree that each user ends',
      via(
        'parent',
        inherit(
          'parent',
          mine(() => ({ id: 0 })),
          { until: Mine },
        ),
      ),
      EVERYONE,
      2,
    ],
    ['groups', inheritSome('children', Mine), [1, 3, 4, 5], 1],
    ['groups under a count', mine((id) => ({ children: is.count(is.gte(2), { children: is.some({ id }) }) })), [], 2],
    ['groups beside another value', viaSome('children', and(inheritSome('children', Mine), not(Mine))), [5], 2],
    ['a function of answers', combine({ op: (one, other) => one !== other }, via('parent', Mine), Mine), [0, 1], 1],
  ])('asks in a few rounds for %s', async (_, rule, ids, rounds) => {
    const { bare, lookup, queries } = tree();
    for (const requirement of [withLookup(rule, lookup), not(not(withLookup(rule, lookup)))]) {
      queries.length = 0;
      expect(idsOf(await authz.whoMay(requirement, bare[1], people(30)))).toEqual(ids);
      expect(queries).toHaveLength(rounds);
      await agreedUsers(authz, requirement, bare[1], [null, ...people(8)]);
    }
  });

  it('asks each variant by itself of a row that need not be the only one', async () => {
    const { bare, lookup, queries } = tree();
    const relations = lookup.open();
    const relation = (field: string): any => ({ ...relations.table.relation(field), ownsKey: false });
    const inverse = new Lookup(() => ({ ...relations, table: { ...relations.table, relation } }));
    const rule = mine((id) => ({ parent: is.related({ id: is.not(id) }) }));
    expect(idsOf(await authz.whoMay(withLookup(rule, inverse), bare[1], people(3)))).toEqual([1, 2]);
    expect(queries[0].map(({ test }) => test.filter.kind)).toEqual(['not', 'not', 'not']);
  });

  it('asks once what is the same for all, dates included', async () => {
    const { bare, loaded, lookup, queries } = tree();
    loaded[0].at = new Date(5);
    const rule = via(
      'parent',
      mine(() => ({ at: is.oneOf([new Date(5), new Date(6)]) })),
    );
    expect(await authz.whoMay(withLookup(rule, lookup), bare[1], people(9))).toHaveLength(9);
    expect(queries).toEqual([[{ test: expect.objectContaining({ field: 'parent' }), records: [bare[1]] }]]);
  });

  it("runs a role only for those who pass its base, also under a permission's denial", async () => {
    const { bare, lookup } = tree();
    const ran: number[] = [];
    const Based = roleClass('Based', {
      base: () => viaSome('children', Mine),
      check: ({ user }) => ran.push(user.id) > 1,
    });
    const requirement = withDenial(withLookup(Based, lookup), () => new Error('No.'));
    expect(idsOf(await authz.whoMay(requirement, bare[1], people(9)))).toEqual([4]);
    expect(ran).toEqual([3, 4]);
  });

  it('tells apart the many questions of one decision', async () => {
    const { bare, lookup } = tree();
    const bans = Array.from({ length: 20 }, (_, step) =>
      not(
        viaSome(
          'children',
          mine((id) => ({ id: id - step })),
        ),
      ),
    );
    const passed = await agreedUsers(authz, and(anyone, withLookup(and(...bans), lookup)), bare[1], people(26));
    expect(idsOf(passed)).toEqual([0, 1, 2, 24, 25]);
  });

  it("sends each user's own event to the audit log", async () => {
    const { bare, lookup } = tree();
    const events: unknown[] = [];
    authz.decisions$.subscribe(({ user, outcome, deniedBy }) => events.push([user.id, outcome, deniedBy]));
    await authz.whoMay(withLookup(via('parent', Mine), lookup), bare[1], people(2));
    expect(events).toEqual([
      [0, 'allowed', null],
      [1, 'denied', 'Mine'],
    ]);
  });

  it.each([
    [
      'throws',
      (error) => {
        throw error;
      },
    ],
    ['rejects', (error) => Promise.reject(error)],
  ])('fails when one role %s, and then asks nothing more', async (_, fail) => {
    const { bare, lookup, queries } = tree();
    const error = new Error('Down.');
    const judged: number[] = [];
    const Flaky = role('Flaky', ({ user }: any) => judged.push(user.id) > 0 && (user.id < 3 || fail(error)));
    const requirement = and(Flaky, not(withLookup(via('parent', Mine), lookup)));
    expect(await failure(authz.whoMay(requirement, bare[1], people(100)))).toBe(error);
    expect(judged.length).toBeLessThan(25);
    expect(queries).toEqual([]);
  });

  it('fails when the database does, or leaves a question unanswered, under not() too', async () => {
    const { bare, lookup } = tree();
    const error = new Error('Down.');
    const answering = (answer) => new Lookup(() => ({ ...lookup.open(), answer }));
    const ban = not(via('parent', Mine));
    const down = answering(() => Promise.reject(error));
    expect(await failure(authz.whoMay(withLookup(ban, down), bare[1], people(3)))).toBe(error);
    expect(await failure(authz.whoMay(not(withLookup(ban, down)), bare[1], people(3)))).toBe(error);
    for (const answers of [[], [[false]]]) {
      const silent = withLookup(
        ban,
        answering(async () => answers),
      );
      expect(await failure(authz.whoMay(silent, bare[1], people(3)))).toEqual(misuse('INVALID_RESULT'));
    }
  });
});

describe('whoMay on a resource', () => {
  const bed = libraryBed();
  const Keeper = mine((ownerId) => ({ ownerId }));
  const book = { id: 1, shelfId: 1 };

  it('asks each client about its own users', async () => {
    const clients = [bed.source.createEntityManager(), bed.source.createEntityManager()];
    const asked: number[] = [];
    for (const [index, client] of clients.entries()) {
      const query = client.query.bind(client);
      client.query = (...given: any[]) => (asked.push(index), query(...(given as [string])));
    }
    const table = tableOf(Book, { client: (_, { user }: any) => clients[(user?.id ?? 0) % 2]! });
    const Books = resource(table, { actions: { read: via('shelf', Keeper) } });
    const { authz } = await bed.boot([Books]);
    expect(idsOf(await authz.whoMay(Books.can('read'), book, people(9)))).toEqual([1]);
    expect(asked).toEqual([0, 1]);
  });

  it('asks a relation inside an embedded object', async () => {
    const read = mine((id) => ({
      condition: is.related({ repair: is.related({ bench: is.related({ ownerId: id }) }) }),
    }));
    const Books = resource(tableOf(Book), { actions: { read } });
    const { authz } = await bed.boot([Books]);
    const mended = { ...book, condition: { repair: { bench: { id: 2 } } } };
    expect(idsOf(await agreedUsers(authz, Books.can('read'), mended, people(4)))).toEqual([2]);
  });

  it('asks the parts of a test of one row by themselves', async () => {
    const Books = resource(tableOf(Book), {
      actions: { read: mine((id) => ({ shelf: is.related({ ownerId: is.not(id), id: is.lt(id) }) })) },
    });
    const { authz } = await bed.boot([Books]);
    expect(idsOf(await agreedUsers(authz, Books.can('read'), book, people(5)))).toEqual([2, 3, 4]);
    expect(await agreedUsers(authz, Books.can('read'), { ...book, shelfId: 9 }, people(5))).toEqual([]);
  });
});
