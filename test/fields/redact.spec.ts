import { inspect } from 'node:util';
import { NotFoundException } from '@nestjs/common';
import { Abilities, anyone, fieldRules, not, or, role, signedIn, withDenial } from 'nestjs-authz';
import { start } from '../support/apps.js';
import { failure, misuse, resourceRole, where } from '../support/roles.js';
import { admin, ann, as, bob, PostFields, Self, statusOf, UserFields, userRow } from './support.js';

const many = (length: number) => Array.from({ length }, (_, id) => userRow(id));
const showing = async (rule: unknown, value: unknown) =>
  (await (await as(ann)).redact(fieldRules({ read: { a: rule as any } }), { a: value })).a;
const whole = { when: anyone, whole: true };

describe('redact', () => {
  it('copies only the listed fields that the caller may read', async () => {
    const row = Object.freeze(userRow(1, { settings: { theme: 'dark' } }));
    const shown = { id: 1, name: 'user1' };
    expect(await (await as(bob)).redact(UserFields, row)).toStrictEqual(shown);
    expect(await (await as(admin)).redact(UserFields, row)).toStrictEqual({ ...shown, email: row.email });
    const own = await (await as(ann)).redact(UserFields, row);
    expect(own).toStrictEqual({ ...shown, email: row.email, settings: { theme: 'dark' } });
    expect(own.settings).not.toBe(row.settings);
  });

  it.each([3, 30])('judges each of %i records by itself', async (length) => {
    const copies = await (await as(ann)).redact(UserFields, many(length));
    expect(copies.map(({ id }) => id)).toEqual(many(length).map(({ id }) => id));
    expect(copies.filter((copy) => 'email' in copy)).toEqual([expect.objectContaining({ id: 1 })]);
  });

  it('refuses a list whose first refused record passes when it is read again', async () => {
    let reads = 0;
    const rows = many(9).map((row) => ({ ...row, live: row.id === 0 }));
    Object.defineProperty(rows[1], 'live', { get: () => reads++ > 0 });
    const rules = fieldRules<any>({ when: where({ live: true }), read: { id: anyone } });
    expect(await statusOf((await as(ann)).redact(rules, rows))).toBe(403);
  });

  it('leaves out what the record lacks, and keeps null', async () => {
    const row = { id: 1, name: null, email: undefined, manager: null };
    expect(await (await as(ann)).redact(UserFields, row)).toStrictEqual({ id: 1, name: null, manager: null });
  });

  it('passes null and an empty list through', async () => {
    const authz = await as(null);
    expect(await Promise.all([null, undefined, []].map((each) => authz.redact(UserFields, each)))).toEqual([
      null,
      undefined,
      [],
    ]);
    expect(await (await as(ann)).redact(UserFields, [null, { id: 2 }])).toEqual([null, { id: 2 }]);
  });

  it('refuses what is no record', async () => {
    const authz = await as(ann);
    for (const given of ['text', 0, Promise.resolve({}), new Set([{}]), new Date(), [[userRow(1)], 1], [undefined]]) {
      expect(await failure(authz.redact(UserFields, given))).toEqual(misuse('INVALID_RESOURCE', 'to redact'));
    }
  });

  it.each([1, 30])('refuses a list of %i with the denial if one record at the top may not be seen', async (length) => {
    const posts = Array.from({ length }, (_, id) => ({ id, draft: id === length - 1, authorId: 1 }));
    expect(await statusOf((await as(bob)).redact(PostFields, posts))).toBe(403);
    expect(await statusOf((await as(null)).redact(PostFields, posts))).toBe(401);
    const hiding = fieldRules({ when: withDenial(PostFields.can('read'), () => new NotFoundException()) });
    expect(await statusOf((await as(bob)).redact(hiding, posts))).toBe(404);
    expect(await (await as(ann)).redact(PostFields, posts)).toHaveLength(length);
  });

  it('tells the audit log once for a list', async () => {
    const { authz } = await start();
    const events: any[] = [];
    authz.decisions$.subscribe((event) => events.push(event));
    await authz.for(ann).redact(UserFields, many(20));
    await failure(authz.for(null).redact(UserFields, many(20)));
    expect(events.map(({ outcome, deniedBy }) => [outcome, deniedBy])).toEqual([
      ['allowed', null],
      ['denied', 'signedIn'],
    ]);
  });

  it.each([2, 20])('runs a shared requirement once a record, and one about the caller once, on %i', async (length) => {
    const runs = { caller: 0, record: 0, where: 0 };
    const Caller = role('Caller', async () => ++runs.caller < 0);
    const Even = resourceRole('Even', { check: async (_, { id }) => ++runs.record > 0 && id % 2 === 0 });
    const First = resourceRole('First', { where: () => (runs.where++, { id: 1 }) });
    const rules = fieldRules({
      when: or(Even, anyone),
      read: { id: Even, name: Even, email: or(Caller, Even), role: Caller, hash: First, other: or(First, Caller) },
    });
    const copies = await (await as(ann)).redact(rules, many(length));
    expect(copies.slice(0, 2).map(Object.keys)).toEqual([['id', 'name', 'email'], ['hash']]);
    expect(runs).toEqual({ caller: 1, record: length, where: 1 });
  });

  it.each([1, 20])(
    'fails when a rule reads a field that the last of %i records lacks, under not too',
    async (length) => {
      const rows = many(length).map((row) => ({ ...row, hidden: false }));
      delete rows.at(-1)!.hidden;
      const rules = fieldRules({ read: { email: not(where({ hidden: true })) } });
      expect(await failure((await as(ann)).redact(rules, rows))).toEqual(misuse('MISSING_FIELD', "'hidden'"));
    },
  );

  it("follows a policy's rules for each class of record", async () => {
    class Note {
      text = 'a';
    }
    class SecretNote extends Note {}
    class NoteAbilities extends Abilities {
      define(rules) {
        rules.can('read', Note);
        rules.cannot('read', SecretNote);
      }
    }
    const { authz } = await start({ policies: [NoteAbilities] });
    const rules = fieldRules<any>({ read: { text: NoteAbilities.can('read', Note) } });
    const notes = Array.from({ length: 10 }, (_, index) => (index % 2 ? new SecretNote() : new Note()));
    const copies = await authz.for(ann).redact(rules, notes);
    expect(copies.map(({ text }) => text)).toEqual(notes.map((_, index) => (index % 2 ? undefined : 'a')));
  });
});

describe('a field that holds an object', () => {
  it.each([[{ hash: 'secret' }], [[{ hash: 'secret' }]], [[1, [{}]]], [new Map()]])(
    'needs fields or whole',
    async (value) => {
      const error = await failure(showing(anyone, value));
      expect(error).toEqual(misuse('TYPE_MISMATCH', '{ when, fields }'));
      expect(error.message).not.toContain('secret');
    },
  );

  it('is not a date, binary data or a list of values', async () => {
    for (const value of [new Date(0), Buffer.from('a'), new ArrayBuffer(1), 5n, ['a', null], [[1], [2]]]) {
      expect(await showing(anyone, value)).toEqual(value);
    }
  });

  it('is never a method or a lazy relation', async () => {
    expect(await failure(showing(anyone, () => 1))).toEqual(misuse('TYPE_MISMATCH', 'only properties'));
    for (const rule of [anyone, whole, { when: anyone, fields: UserFields }]) {
      expect(await failure(showing(rule, Promise.resolve({})))).toEqual(misuse('TYPE_MISMATCH', 'lazy relation'));
    }
  });

  it('must hold records if it has fields, since JSON as text would show them all', async () => {
    for (const value of ['{"hash":"secret"}', [1], new Set()]) {
      expect(await failure(showing({ when: anyone, fields: UserFields }, value))).toEqual(
        misuse('TYPE_MISMATCH', 'must hold'),
      );
    }
  });

  it('is shown whole, unless it leads back to the record', async () => {
    class Address {
      constructor(readonly parts: unknown) {}
    }
    const address = new Address({ since: new Date(0), city: 'Oslo' });
    expect(await showing(whole, { list: [address] })).toStrictEqual({ list: [address] });
    const authz = await as(ann);
    for (const wrap of [(row) => ({ row }), (row) => new Address([row])]) {
      const row = userRow(1);
      row.settings = wrap(row);
      expect(await failure(authz.redact(UserFields, row))).toEqual(misuse('CYCLE', "'settings'"));
    }
  });
});

describe('a whole field', () => {
  it('may nest 256 levels deep, and no deeper', async () => {
    const nested = (depth: number): unknown => (depth === 0 ? 1 : { inner: nested(depth - 1) });
    expect(await showing(whole, nested(256))).toEqual(nested(256));
    expect(await failure(showing(whole, nested(257)))).toEqual(misuse('CYCLE', "'a'"));
  });
});

describe('a whole object that many records hold', () => {
  const rules = fieldRules<any>({ read: { org: whole } as any });
  class Holder {
    constructor(readonly inner: unknown) {}
  }

  it.each<[string, (shared: object) => unknown]>([
    ['as it is', (shared) => shared],
    ['in an instance', (shared) => new Holder(shared)],
    ['in a list', (shared) => [shared]],
  ])('is read no more often for 100 than for one, %s', async (_, wrap) => {
    const readsFor = async (length) => {
      let reads = 0;
      const shared = Object.defineProperty({ id: 1 }, 'size', { get: () => ++reads, enumerable: true });
      const rows = Array.from({ length }, () => ({ org: wrap(shared) }));
      await (await as(ann)).redact(rules, rows);
      return reads;
    };
    expect(await readsFor(100)).toBe(await readsFor(1));
  });

  it('may hold another record of the list, but not its own', async () => {
    const [first, second] = [{ org: new Holder(null) }, { org: new Holder(null) }];
    const authz = await as(ann);
    expect(await authz.redact(rules, [{ org: new Holder(first) }, first])).toHaveLength(2);
    second.org = new Holder([second]);
    expect(await failure(authz.redact(rules, [{ org: second.org }, second]))).toEqual(misuse('CYCLE', "'org'"));
  });
});

describe('nested records', () => {
  const post = (id: number, draft: boolean, more = {}) => ({ id, title: `t${id}`, draft, authorId: 1, ...more });

  it('are judged by their own rules', async () => {
    const copy = await (await as(bob)).redact(UserFields, userRow(1, { manager: userRow(2, { manager: userRow(3) }) }));
    expect(copy).toStrictEqual({
      id: 1,
      name: 'user1',
      manager: { id: 2, name: 'user2', email: 'secret2@example.com', manager: { id: 3, name: 'user3' } },
    });
  });

  it('are dropped from a list, or null, where the caller may not see them', async () => {
    const row = userRow(1, { posts: [post(1, true), null, post(2, false)] });
    expect((await (await as(bob)).redact(UserFields, row)).posts).toEqual([{ id: 2, title: 't2' }]);
    expect((await (await as(ann)).redact(UserFields, row)).posts).toHaveLength(2);
    const copy = await (await as(null)).redact(PostFields, post(1, false, { author: userRow(1) }));
    expect(copy).toStrictEqual({ id: 1, title: 't1', author: null });
  });

  it('are left out where the caller may not read the field', async () => {
    const rules = fieldRules<any>({ read: { manager: { when: Self, fields: UserFields } } });
    expect(await (await as(bob)).redact(rules, userRow(1, { manager: userRow(2) }))).toStrictEqual({});
  });

  it('may be shared, at no cost for each way to them', async () => {
    const rules = fieldRules<any>({ read: { id: anyone, next: { when: anyone, fields: () => rules } } });
    let row = { id: 0, next: [] as unknown[] };
    for (let id = 1; id <= 60; id++) row = { id, next: [row, row] };
    expect((await (await as(ann)).redact(rules, row)).next[1].next[0].id).toBe(58);
  });

  it('get a copy for each set of rules that they stand under', async () => {
    const brief = fieldRules<any>({ read: { id: anyone } });
    const rules = fieldRules<any>({
      read: { me: { when: anyone, fields: UserFields }, again: { when: anyone, fields: brief }, id: anyone },
    });
    const row = userRow(1);
    row.me = row.again = row;
    const copy = await (await as(ann)).redact(rules, row);
    expect(copy).toEqual({ id: 1, me: { id: 1, name: 'user1', email: row.email }, again: { id: 1 } });
  });

  it('may not form a cycle', async () => {
    const row = userRow(1);
    row.posts = [post(1, false, { author: row })];
    expect(await failure((await as(ann)).redact(UserFields, row))).toEqual(misuse('CYCLE', "'posts'"));
  });

  it('may not go on without end', async () => {
    const endless = () => ({
      get next() {
        return endless();
      },
    });
    const rules = fieldRules<any>({ read: { next: { when: anyone, fields: () => rules } } });
    expect(await failure((await as(ann)).redact(rules, endless()))).toEqual(misuse('TOO_DEEP'));
    expect(await failure(showing(whole, endless()))).toEqual(misuse('CYCLE'));
  });
});

describe("a copy of a class's instance", () => {
  class Base {
    #pin = 'secret-pin';
    get pin() {
      return this.#pin;
    }
  }
  class Account extends Base {
    first = 'Ann';
    email = 'secret@example.com';
    reveal = () => this.email;
    get greeting() {
      return `Hello, ${this.first}`;
    }
    get contact() {
      return this.email;
    }
    toJSON() {
      return { email: this.email };
    }
    override toString() {
      return this.email;
    }
    [inspect.custom]() {
      return this.email;
    }
  }

  it('has the values of listed getters, and nothing that gives a hidden one back', async () => {
    const copy = await (await as(ann)).redact(fieldRules<any>({ read: { greeting: signedIn } }), new Account());
    expect(JSON.stringify(copy)).toBe('{"greeting":"Hello, Ann"}');
    expect([copy.email, copy.contact, copy.pin, copy.reveal, copy.toJSON]).toEqual(Array(5).fill(undefined));
    expect(`${String(copy)} ${inspect(copy, { showHidden: true, getters: true })}`).not.toContain('secret');
    expect([copy instanceof Account, copy.constructor]).toEqual([true, Account]);
  });
});
