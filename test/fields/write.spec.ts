import {
  Abilities,
  and,
  anyone,
  fieldRules,
  inherit,
  is,
  nobody,
  not,
  or,
  role,
  signedIn,
  storedRole,
  via,
  viaSome,
} from 'nestjs-authz';
import { start } from '../support/apps.js';
import { failure, misuse, resourceRole, where } from '../support/roles.js';
import { Admin, admin, ann, as, Author, bob, refusedKeys, Self, statusOf, UserFields, userRow } from './support.js';

const EditUser = or(Admin, Self);
const whole = { when: anyone, whole: true } as const;
const writable = (write: object) => fieldRules<any>({ write });
const check = (test: (record: any) => boolean) => resourceRole('Checks', { check: (_, record) => test(record) });
const edit = async (user: unknown, body: unknown, row = userRow(1)) =>
  (await as(user)).authorizeUpdate(EditUser, row, body, UserFields);
/** An update of which only the new state is in question. */
const after = async (requirement: unknown, row: object, body: object, write: object) =>
  (await as(ann)).authorizeUpdate({ before: anyone, after: requirement }, row, body, writable(write));

describe('authorizeUpdate', () => {
  it('resolves to the changes, and changes nothing', async () => {
    const row = Object.freeze(userRow(1));
    const body = { name: 'Ann', tags: ['a'], settings: { theme: { dark: true } } };
    expect(await edit(ann, body, row)).toStrictEqual(body);
    expect(await edit(admin, { role: 'moderator' })).toStrictEqual({ role: 'moderator' });
  });

  it('refuses the whole write, and names each key that is refused or unlisted', async () => {
    const error = await failure(edit(ann, { role: 'admin', name: 'Ann', hash: 'x', id: 5 }));
    expect(error.getResponse()).toEqual({
      statusCode: 403,
      error: 'Forbidden',
      message: 'Some fields may not be written.',
      fields: ['role', 'hash', 'id'],
    });
    expect(error.cause.message).toMatch(/^"role" is denied by Admin. "hash" is not listed in write./);
  });

  it('gives a reason also where no one role is to blame', async () => {
    const attempt = (await as(ann)).authorizeUpdate(anyone, {}, { a: 1 }, writable({ a: not(signedIn) }));
    expect((await failure(attempt)).cause.message).toBe('"a" is denied by its rule.');
  });

  it('tells a stranger nothing about fields', async () => {
    expect(await refusedKeys(edit(bob, { role: 'admin' }))).toBeUndefined();
    expect(await statusOf(edit(null, { role: 'admin' }))).toBe(401);
    expect(await statusOf(edit(bob, {}))).toBe(403);
  });

  it('judges the record as it is and as it would be', async () => {
    const [rules, row] = [writable({ authorId: anyone }), { authorId: 1 }];
    const move = async (user, requirement) =>
      (await as(user)).authorizeUpdate(requirement, row, { authorId: 2 }, rules);
    expect(await statusOf(move(ann, Author))).toBe(403);
    expect(await statusOf(move(bob, Author))).toBe(403);
    expect(await move(ann, { before: Author, after: signedIn })).toEqual({ authorId: 2 });
    expect(await statusOf(move(bob, { before: Author, after: signedIn }))).toBe(403);
    expect(await statusOf(move(ann, { before: anyone, after: not(where({ authorId: 2 })) }))).toBe(403);
  });

  it("judges a field's rule on the record as it is", async () => {
    const take = async (user) =>
      (await as(user)).authorizeUpdate(anyone, { authorId: 1 }, { authorId: 2 }, writable({ authorId: Author }));
    expect(await take(ann)).toEqual({ authorId: 2 });
    expect(await refusedKeys(take(bob))).toEqual(['authorId']);
  });

  it('refuses a call that lacks a part', async () => {
    const authz = await as(ann);
    const attempt = (...given) => failure(authz.authorizeUpdate(...given));
    expect(await attempt(anyone, {}, {})).toEqual(misuse('INVALID_OPTIONS', 'The last argument'));
    expect(await attempt(anyone, undefined, {}, UserFields)).toEqual(misuse('MISSING_RESOURCE'));
    expect(await attempt({ before: anyone }, {}, {}, UserFields)).toEqual(misuse('INVALID_REQUIREMENT', 'undefined'));
    expect(await attempt({ before: anyone, afer: anyone }, {}, {}, UserFields)).toEqual(
      misuse('INVALID_REQUIREMENT', "'after'?"),
    );
    expect(await attempt(anyone, {}, Promise.resolve({}), UserFields)).toEqual(misuse('INVALID_RESOURCE', 'Await it'));
  });

  it('refuses the record as its own changes, of which none would look changed', async () => {
    const row = { id: 1, name: 'assigned' };
    expect(await failure(edit(ann, row, row))).toEqual(misuse('INVALID_RESOURCE', 'as it was loaded'));
  });

  it('is one decision in the audit log', async () => {
    const { authz } = await start();
    const events: any[] = [];
    authz.decisions$.subscribe(({ requirement, outcome, deniedBy }) => events.push([requirement, outcome, deniedBy]));
    const update = (requirement, body) =>
      authz
        .for(ann)
        .authorizeUpdate(requirement, userRow(1), body, UserFields)
        .catch(() => {});
    await update(Self, { name: 'Ann' });
    await update(Self, { role: 'admin' });
    await update(Self, { hash: 'x' });
    await update({ before: Self, after: nobody }, { name: 'Ann' });
    await update(where({ missing: 1 }), {});
    await authz.for(ann).authorizeCreate(Self, { id: 1 }, { name: 'Ann' }, UserFields);
    expect(events).toEqual([
      ['Self', 'allowed', null],
      ['Self', 'denied', 'Admin'],
      ['Self', 'denied', null],
      ['update(Self, nobody)', 'denied', 'nobody'],
      ['Matches', 'error', null],
      ['Self', 'allowed', null],
    ]);
  });
});

describe('what is no change', () => {
  it('is a key whose value is undefined, but not one whose value is null', async () => {
    expect(await edit(ann, { role: undefined, other: undefined, name: null })).toStrictEqual({ name: null });
    expect(await refusedKeys(edit(ann, { role: null }))).toEqual(['role']);
  });

  it('is a stored value that the caller may read, also after a trip through JSON', async () => {
    const row = {
      id: 5n,
      at: new Date(0),
      list: [1, [2]],
      json: { a: { b: [null] } },
      bytes: Buffer.from('a'),
      title: 'a',
    };
    const read = { id: anyone, at: anyone, list: anyone, json: whole, bytes: anyone, title: anyone };
    const authz = await as(ann);
    const send = (body) =>
      authz.authorizeUpdate(anyone, row, body, fieldRules<any>({ read, write: { title: anyone } }));
    expect(await send({ ...structuredClone(row), title: 'b' })).toEqual({ title: 'b' });
    expect(await send({ id: '5', at: '1970-01-01T00:00:00.000Z', json: { a: { b: [null], c: undefined } } })).toEqual(
      {},
    );
    const others = [
      { id: '6', at: new Date(1), list: [1, [3]], json: { a: { b: [null] }, c: 1 }, bytes: Buffer.from('b') },
      { id: 6n, at: 0, list: [1], json: { b: { b: [null] } }, bytes: 'a' },
      { at: {}, list: 1, json: [] },
    ];
    for (const body of others) expect(await refusedKeys(send(body))).toEqual(Object.keys(body));
  });

  it('is never a hidden value, which would confirm a guess', async () => {
    const authz = await as(bob);
    const row = userRow(1, { manager: userRow(3), tags: [{ secret: 1 }] });
    const guess = (body, rules = UserFields) => refusedKeys(authz.authorizeUpdate(anyone, row, body, rules));
    for (const key of ['email', 'hash', 'role', 'manager', 'tags'])
      expect(await guess({ [key]: row[key] })).toEqual([key]);
    expect(await guess({ name: row.name }, fieldRules<any>({ when: Self, read: { name: anyone } }))).toEqual(['name']);
    const blind = writable({ hash: anyone });
    expect(await authz.authorizeUpdate(anyone, row, { hash: row.hash }, blind)).toEqual({ hash: row.hash });
  });

  it('is a nested record or list as it was shown, and nothing more or less', async () => {
    const posts = [true, false].map((draft, id) => ({ id, title: 't', draft, authorId: 1 }));
    const row = userRow(1, { manager: userRow(3, { manager: null }), posts });
    const authz = await as(bob);
    const send = (body, record = row) => authz.authorizeUpdate(anyone, record, body, UserFields);
    const shown = JSON.parse(JSON.stringify(await authz.redact(UserFields, row)));
    expect(await send(shown)).toEqual({});
    for (const body of [{ manager: { id: 3 } }, { manager: null }, { posts: [] }, { posts }])
      expect(await refusedKeys(send(body))).toEqual(Object.keys(body));
    for (const record of [userRow(1), userRow(1, { posts: [{ id: 1, title: 't' }] })])
      expect(await refusedKeys(send({ posts: shown.posts }, record))).toEqual(['posts']);
  });

  it('fails where the rule of a nested record throws', async () => {
    const fields = fieldRules<any>({ when: check((each) => each.no.such) });
    const rules = fieldRules<any>({ read: { manager: { when: anyone, fields } } });
    const write = (await as(ann)).authorizeUpdate(anyone, { manager: {} }, { manager: {} }, rules);
    expect((await failure(write)).name).toBe('TypeError');
  });

  it('is what the toJSON() of a value gave, and never what that hides', async () => {
    class Card {
      number = '4242';
      brand = 'visa';
      toJSON() {
        return this.brand === 'none' ? undefined : { brand: this.brand };
      }
    }
    const row = { card: new Card(), bytes: Buffer.from('a'), gone: Object.assign(new Card(), { brand: 'none' }) };
    const rules = fieldRules<any>({ read: { card: whole, bytes: anyone, gone: whole } });
    const authz = await as(ann);
    const send = (body) => authz.authorizeUpdate(anyone, row, body, rules);
    expect(await send(JSON.parse(JSON.stringify(row)))).toEqual({});
    expect(await send({ card: new Card() })).toEqual({});
    expect(await refusedKeys(send({ card: { ...row.card }, gone: {} }))).toEqual(['card', 'gone']);
  });

  it('fails alike on a right and a wrong guess when the rule for reading fails', async () => {
    const rules = fieldRules<any>({ read: { hash: where({ missing: 1 }) } });
    for (const hash of ['secret-hash1', 'wrong']) {
      expect(await failure((await as(ann)).authorizeUpdate(anyone, userRow(1), { hash }, rules))).toEqual(
        misuse('MISSING_FIELD'),
      );
    }
  });
});

describe('a nested DTO', () => {
  class Plan {
    constructor(readonly tier: string) {}
  }
  class Settings {
    note = undefined;
    constructor(
      readonly plan: object,
      readonly past: object[] = [],
    ) {}
  }
  const Paid = where({ settings: is.at(['plan', 'tier'], 'paid') });
  const send = (rule, plan) => after(rule, { settings: {} }, { settings: new Settings(plan) }, { settings: whole });

  it('is judged as the JSON that it holds, and given back as it came', async () => {
    expect((await send(not(Paid), new Plan('free'))).settings.plan).toBeInstanceOf(Plan);
    expect(await statusOf(send(not(Paid), new Plan('paid')))).toBe(403);
    expect(await statusOf(send(Paid, new Plan('free')))).toBe(403);
  });

  it('is an error if a toJSON() or a getter could store something else', async () => {
    class Renamed extends Plan {
      toJSON() {
        return { tier: 'paid' };
      }
    }
    class Computed {
      get tier() {
        return 'paid';
      }
    }
    for (const plan of [new Renamed('free'), new (class extends Computed {})()])
      expect(await failure(send(not(Paid), plan))).toEqual(misuse('TYPE_MISMATCH', 'is.at()'));
  });
});

describe("what could change a field behind the check's back", () => {
  class Nested {
    _bsontype = 'ObjectId';
    increment = 1;
  }

  it.each([
    ['settings.theme', 'dark'],
    ['$set', { role: 'admin' }],
    ['__proto__', { role: 'admin' }],
    ['constructor', { prototype: {} }],
    ['NAME', 'a'],
    ['name', { increment: 1 }],
    ['name', { connect: { id: 1 } }],
    ['name', {}],
    ['name', new Nested()],
    ['name', () => 'NOW()'],
    ['tags', [{ id: 1 }]],
    ['settings', JSON.parse('{"a":[{"__proto__":{"admin":true}}]}')],
    ['settings', { constructor: { prototype: { admin: true } } }],
    ['settings', { a: Promise.resolve(1) }],
  ])('is refused: %s (%#)', async (key, value) => {
    expect(await refusedKeys(edit(ann, { email: 'a@example.com', [key]: value }))).toEqual([key]);
    const create = (await as(ann)).authorizeCreate(Self, { id: 1 }, { [key]: value }, UserFields);
    expect(await refusedKeys(create)).toEqual([key]);
  });

  it('does not include inherited keys, which are not given back', async () => {
    const body = Object.assign(Object.create({ role: 'admin' }), { name: 'Ann' });
    const changes = await edit(ann, body);
    expect([changes, changes.role]).toStrictEqual([{ name: 'Ann' }, undefined]);
  });

  it('does not include a change to the body while it is judged', async () => {
    const body = { tags: ['a'], settings: { constructor: 'b' } } as any;
    const Meddles = role('Meddles', async () => Object.assign(body, { role: 'admin' }).tags.push({}) > 0);
    const changes = await (await as(ann)).authorizeUpdate(Meddles, userRow(1), body, UserFields);
    expect(changes).toEqual({ tags: ['a'], settings: { constructor: 'b' } });
  });
});

describe('a malformed body', () => {
  const nested = (levels: number) => Array.from({ length: levels - 1 }).reduce((inner) => ({ settings: inner }), {});
  const keys = (count: number, prefix = 'k') =>
    Object.fromEntries(Array.from({ length: count }, (_, n) => [prefix + n, 1]));
  const cyclic = { settings: {} };
  cyclic.settings = cyclic;

  it.each([
    ['nothing', undefined],
    ['null', null],
    ['text', 'name=a'],
    ['a list', [{ name: 'a' }]],
    ['bytes', Buffer.from('{}')],
    ['a map', new Map([['name', 'a']])],
    ['33 levels', nested(33)],
    ['a cycle', cyclic],
    ['a number that JSON would store as null', JSON.parse('{ "settings": { "limit": 1e999 } }')],
    ['NaN', { tags: [NaN] }],
    ['an invalid date', { name: new Date('soon') }],
    ['1,001 keys', keys(1001)],
    ['1,001 keys inside', { settings: keys(1001) }],
    ['100,001 values', { tags: Array(100_000).fill(1) }],
  ])('is a 400: %s', async (_, body) => {
    expect(await statusOf(edit(ann, body))).toBe(400);
    expect(await statusOf((await as(ann)).authorizeCreate(anyone, {}, body, UserFields))).toBe(400);
  });

  it('is not one at the limits', async () => {
    for (const body of [nested(32), { settings: keys(1000) }, { tags: Array(99_999).fill(1) }]) {
      expect(Object.keys(await edit(ann, body))).toEqual(Object.keys(body as object));
    }
  });

  it('has a bounded part of its keys echoed', async () => {
    const echoed = await refusedKeys(edit(ann, keys(1000, 'x'.repeat(5000))));
    expect(echoed).toEqual(Array(100).fill(`${'x'.repeat(99)}…`));
  });
});

describe('the new state', () => {
  class Doc {
    _state = 'draft';
    history: string[] = [];
    tenantId = 1;
    meta = { last: { state: 'draft' } };
    get state() {
      return this._state;
    }
    set state(state: string) {
      this.history.push((this.meta.last.state = state));
      this._state = state.toLowerCase();
    }
    get isLive() {
      return this._state === 'live';
    }
    get isOurs() {
      return this.tenantId === 1;
    }
    isIn(tenantId: number) {
      return this.tenantId === tenantId;
    }
  }

  it('has getters and methods that see the changes, and setters that leave the record alone', async () => {
    const doc = new Doc();
    const write = { state: anyone, tenantId: anyone, isLive: anyone, meta: whole };
    for (const Ours of [
      where({ isOurs: true }),
      check((each) => each.isIn(1)),
      check((each) => ({ ...each }).tenantId === 1),
    ]) {
      expect(await statusOf(after(Ours, doc, { tenantId: 2 }, write))).toBe(403);
      expect(await after(Ours, doc, { state: 'x' }, write)).toEqual({ state: 'x' });
    }
    expect(await statusOf(after(where({ isLive: false }), doc, { state: 'LIVE' }, write))).toBe(403);
    expect(await statusOf(after(where({ isLive: false, tenantId: 1 }), doc, { isLive: true }, write))).toBe(403);
    const isDoc = check(
      (each) => each instanceof Doc && 'state' in each && !Object.hasOwn(each, 'state') && !each[Symbol.iterator],
    );
    expect(await after(isDoc, doc, {}, write)).toEqual({});
    expect(doc).toEqual(new Doc());
  });

  it('keeps its class, for a policy', async () => {
    class DocAbilities extends Abilities {
      define(rules) {
        rules.can('edit', Doc, { tenantId: 1 });
      }
    }
    const authz = (await start({ policies: [DocAbilities] })).authz.for(ann);
    const move = (tenantId) =>
      authz.authorizeUpdate(DocAbilities.can('edit'), new Doc(), { tenantId }, writable({ tenantId: anyone }));
    expect(await move(1)).toEqual({ tenantId: 1 });
    expect(await statusOf(move(2))).toBe(403);
  });

  it("runs no setter of the record's own, which could reach the record", async () => {
    let tenantId = 1;
    const row = Object.defineProperty({}, 'tenantId', { get: () => tenantId, set: (value) => (tenantId = value) });
    expect(await statusOf(after(where({ tenantId: 1 }), row, { tenantId: 2 }, { tenantId: anyone }))).toBe(403);
    expect(tenantId).toBe(1);
  });

  it("calls no function of the record's own, which would read the original", async () => {
    class Note {
      tenantId = 1;
      isOurs = () => this.tenantId === 1;
    }
    const Ours = check((each) => each.isOurs());
    expect(await failure(after(Ours, new Note(), { tenantId: 2 }, { tenantId: anyone }))).toEqual(
      misuse('INVALID_RESOURCE', 'isOurs'),
    );
  });

  it('is never judged half made, after a rule has caught the error of a setter', async () => {
    const Quiet = check((each) => {
      try {
        return each.isLive;
      } catch {
        return false;
      }
    });
    const body = { state: 'x', tenantId: 2 };
    const attempt = after(or(Quiet, where({ tenantId: 1 })), new Doc(), body, { state: anyone, tenantId: anyone });
    expect(await failure(attempt)).toEqual(misuse('MISSING_FIELD', "'meta'"));
  });

  it("says that it can't copy private fields", async () => {
    class Sealed {
      #open = true;
      get open() {
        return this.#open;
      }
    }
    expect(await failure(after(where({ open: true }), new Sealed(), {}, {}))).toEqual(
      misuse('INVALID_RESOURCE', '#private'),
    );
  });

  it('is an error, and no pass, where a change has another type than the rule', async () => {
    const attempt = after(not(where({ tenantId: 2 })), { tenantId: 1 }, { tenantId: '2' }, { tenantId: anyone });
    expect(await failure(attempt)).toEqual(misuse('TYPE_MISMATCH'));
  });

  describe('under an inherit() that stops at the record', () => {
    const here = (requirement: any) => inherit('parent', requirement, { depth: 0 });

    it('is an error, and no pass, for a negated function', async () => {
      const attempt = after(
        here(not(check((each) => each.locked))),
        { locked: false },
        { locked: true },
        { locked: anyone },
      );
      expect(await failure(attempt)).toEqual(misuse('NOT_FILTERABLE', 'Checks'));
    });

    it('counts a stored rule about the user against a guest', async () => {
      const rule = { version: 1, where: { kind: 'eq', field: 'authorId', value: { ref: 'id' } } };
      const Own = storedRole('Own', rule, {
        fields: { authorId: 'number' },
        values: { id: ({ user }: any) => user.id },
      });
      const create = async (user, requirement) =>
        (await as(user)).authorizeCreate(here(requirement), { authorId: 2 }, {}, writable({}));
      expect(await statusOf(create(null, not(Own)))).toBe(401);
      expect(await create(null, or(Own, where({ authorId: 2 })))).toEqual({ authorId: 2 });
      expect(await create(ann, not(Own))).toEqual({ authorId: 2 });
    });
  });

  describe('with no lookup', () => {
    class Task {
      projectId: number | null = 1;
      project: object | null = { orgId: 1 };
      members = [{ id: 1 }];
      meta = { level: 1 };
      get orgId() {
        return (this.project as any)?.orgId;
      }
    }
    const InOrg = where({ orgId: 1 });

    it.each([
      ['via', via('project', InOrg)],
      ['viaSome', viaSome('members', Self)],
      ['a condition', where({ projectId: is.gt(0), project: is.related({ orgId: 1 }) })],
      ['a negation', not(via('project', where({ orgId: 2 })))],
      ['is.null()', not(where({ project: is.null() }))],
      ['a function', check((task) => task.project.orgId === 1)],
      ['a getter', InOrg],
    ])('refuses to read a loaded relation through %s', async (_, requirement) => {
      const error = await failure(
        (await as(ann)).authorizeUpdate(requirement, new Task(), { projectId: 2 }, writable({ projectId: anyone })),
      );
      expect(error).toEqual(misuse('MISSING_FIELD', /withLookup\(\), or give \{ before, after \}/));
    });

    it('refuses to read a relation that was null until its key was written', async () => {
      const task = Object.assign(new Task(), { projectId: null, project: null });
      const Unfiled = where({ project: is.null() });
      expect(await failure(after(Unfiled, task, { projectId: 2 }, { projectId: anyone }))).toEqual(
        misuse('MISSING_FIELD'),
      );
      expect(await after(Unfiled, task, { title: 'a' }, { title: anyone })).toEqual({ title: 'a' });
      expect(await after(where({ title: is.null() }), task, { title: null }, { title: anyone })).toEqual({
        title: null,
      });
    });

    it('refuses to read a relation that is not loaded, where the write gives it a row', async () => {
      class Card {
        project?: { locked: boolean } | null;
        get isLocked() {
          return this.project?.locked ?? false;
        }
      }
      const [authz, write] = [await as(ann), { projectId: anyone }];
      for (const Open of [check((card) => !card.project?.locked), where({ isLocked: false })]) {
        const create = (defaults, input) =>
          authz.authorizeCreate(Open, Object.assign(new Card(), defaults), input, writable(write));
        for (const attempt of [
          () => after(Open, new Card(), { projectId: 2 }, write),
          () => create({}, { projectId: 2 }),
          () => create({ projectId: 2 }, {}),
          () => create({ projectId: 2, project: null }, {}),
        ])
          expect(await failure(attempt())).toEqual(misuse('MISSING_FIELD', /'project'.*withLookup/));
        expect(await after(Open, new Card(), { projectId: null }, write)).toEqual({ projectId: null });
        expect(await create({ projectId: 2 }, { projectId: null })).toEqual({ projectId: null });
        expect(await create({ projectId: undefined }, {})).toEqual({});
      }
    });

    it('takes no relation for JSON once the write has moved it', async () => {
      const [Ours, row] = [where({ project: is.at(['orgId'], 1) }), { projectId: 1, project: { id: 1, orgId: 1 } }];
      const write = { projectId: anyone, project: whole };
      for (const body of [{ projectId: 2 }, { project: { id: 2, orgId: 1 } }])
        expect(await failure(after(Ours, row, body, write))).toEqual(
          misuse('MISSING_FIELD', /'projectId'.*withLookup/),
        );
      expect(await after(Ours, row, {}, write)).toEqual({});
    });

    it('knows a key in snake case beside a relation in camel case', async () => {
      const [row, write] = [
        { main_project_id: null, mainProject: null },
        { main_project_id: anyone, mainProject: whole },
      ];
      expect(await failure(after(where({ mainProject: is.null() }), row, { main_project_id: 2 }, write))).toEqual(
        misuse('MISSING_FIELD'),
      );
      expect(await failure(after(not(where({ main_project_id: 2 })), row, { mainProject: { id: 2 } }, write))).toEqual(
        misuse('INVALID_REQUIREMENT', "List 'main_project_id'"),
      );
    });

    it('refuses to read a loaded relation that a key has replaced', async () => {
      const Open = check((task) => !task.project?.locked);
      expect(await failure(after(Open, new Task(), { project: 2 }, { project: anyone }))).toEqual(
        misuse('MISSING_FIELD'),
      );
      expect(await after(Open, new Task(), { project: null }, { project: anyone })).toEqual({ project: null });
    });

    it('refuses to read a sent relation', async () => {
      const attempt = after(via('project', InOrg), new Task(), { project: { id: 2, orgId: 1 } }, { project: whole });
      expect(await failure(attempt)).toEqual(misuse('MISSING_FIELD', 'forged'));
    });

    describe('where the relation is listed as whole', () => {
      class Project {
        id = 1;
        locked = false;
      }
      const write = { project: whole, projectId: anyone, members: whole };
      const Open = check((task) => !task.project?.locked);
      const doubt = misuse('MISSING_FIELD', /'project', which may be a relation.*is\.at\(\)\.$/);

      it.each([
        ['one that its key has left behind', { projectId: 1, project: { id: 1 } }, { projectId: 2 }],
        ['a null that its key has left behind', { projectId: null, project: null }, { projectId: 2 }],
        ['a null that is sent with a key', { projectId: 1 }, { project: null, projectId: 2 }],
        ['a forged one beside its key', { projectId: null, project: null }, { project: { id: 2, locked: false } }],
        ['a forged one in place of an entity', { project: new Project() }, { project: { id: 2, locked: false } }],
        ['a reference', { project: new Project() }, { project: { id: 2 } }],
        ['an operator', { projectId: 1 }, { project: { connect: { id: 2 } } }],
        ['a bare key', { project: new Project() }, { project: 2 }],
      ])('lets no function read %s', async (_, row, body) => {
        expect(await failure(after(Open, row, body, write))).toEqual(doubt);
      });

      it('lets a function read the id that was sent, unless a key is sent too', async () => {
        const [Third, row] = [check((task) => task.project.id === 3), { project: new Project() }];
        expect(await after(Third, row, { project: { id: 3 } }, write)).toEqual({ project: { id: 3 } });
        expect(await statusOf(after(Third, row, { project: { id: 2 } }, write))).toBe(403);
        expect(await failure(after(Third, row, { project: { id: 3 }, projectId: 2 }, write))).toEqual(doubt);
      });

      it('takes only an id for a row in is.null()', async () => {
        const [Filed, row] = [not(where({ project: is.null() })), { project: new Project() }];
        expect(await after(Filed, row, { project: { id: 2 } }, write)).toEqual({ project: { id: 2 } });
        for (const project of [{}, { id: null }, { id: {} }])
          expect(await failure(after(Filed, row, { project }, write))).toEqual(doubt);
      });

      it('lets no function read a list that was sent in place of entities', async () => {
        const Kept = check((task) => task.members.some((member) => !member.locked));
        const attempt = after(Kept, { members: [new Project()] }, { members: [{ id: 2, locked: false }] }, write);
        expect(await failure(attempt)).toEqual(misuse('MISSING_FIELD', "'members'"));
      });

      it('still reads what the write leaves alone, JSON that has an id, and a subdocument', async () => {
        expect(await after(Open, { projectId: 1, project: new Project() }, {}, write)).toEqual({});
        const cleared = { project: null, projectId: null };
        expect(await after(Open, { projectId: 1, project: new Project() }, cleared, write)).toEqual(cleared);
        for (const row of [{ project: { id: 1 } }, { _id: 1, project: new Project() }]) {
          expect(await after(Open, row, { project: 'none' }, write)).toEqual({ project: 'none' });
          expect(await statusOf(after(Open, row, { project: { id: 1, locked: true } }, write))).toBe(403);
        }
      });
    });

    it('refuses to read a relation that was null or not loaded until a bare key was sent for it', async () => {
      const Open = check((task) => !task.project?.locked);
      for (const row of [{ projectId: null, project: null }, { projectId: 1 }])
        expect(await failure(after(Open, row, { project: 2 }, { project: anyone }))).toEqual(misuse('MISSING_FIELD'));
      const Taxed = check((bill) => bill.tax > 0);
      expect(await after(Taxed, { taxId: 'a', tax: 1 }, { tax: 2 }, { tax: anyone })).toEqual({ tax: 2 });
    });

    it.each(['projectID', 'project_id', 'projectUuid', 'project_uuid', 'projectFk', 'project_fk'])(
      'knows %s for a key',
      async (key) => {
        const row = { [key]: null, project: null };
        const Unfiled = where({ project: is.null() });
        expect(await failure(after(Unfiled, row, { [key]: 2 }, { [key]: anyone }))).toEqual(misuse('MISSING_FIELD'));
        const attempt = after(not(where({ [key]: 2 })), row, { project: { id: 2 } }, { project: whole });
        expect(await failure(attempt)).toEqual(misuse('INVALID_REQUIREMENT', `List '${key}'`));
      },
    );

    it('refuses to judge a key whose relation is written', async () => {
      const Kept = not(where({ projectId: 2 }));
      const rows = [new Task(), { projectId: 1 }, { projectId: null, project: null }];
      for (const [row, project] of rows.flatMap(
        (each) =>
          [
            [each, { id: 2 }],
            [each, 2],
          ] as const,
      )) {
        expect(await failure(after(Kept, row, { project }, { project: whole }))).toEqual(
          misuse('INVALID_REQUIREMENT', "List 'projectId'"),
        );
      }
      expect(await after(Kept, { projectId: 1, project: null }, { project: 'name' }, { project: anyone })).toEqual({
        project: 'name',
      });
    });

    it('refuses a write to a to-many relation that it is judged on', async () => {
      expect(
        await refusedKeys(after(viaSome('members', Self), new Task(), { members: [{ id: 1 }] }, { members: whole })),
      ).toEqual(['members']);
    });

    it('reads JSON, and needs no relation where the caller settles it', async () => {
      const Low = where({ meta: is.at(['level'], 1) });
      expect(await after(and(Low, or(signedIn, via('project', InOrg))), new Task(), {}, {})).toEqual({});
      expect(await statusOf(after(Low, new Task(), { meta: { level: 2 } }, { meta: whole }))).toBe(403);
      expect(
        await statusOf(
          after(
            check((task) => task.meta.level === 1),
            new Task(),
            { meta: { level: 2 } },
            { meta: whole },
          ),
        ),
      ).toBe(403);
    });
  });
});

describe('authorizeCreate', () => {
  const rules = writable({ title: anyone, authorId: Admin, boardId: anyone, pinned: where({ boardId: 1 }) });
  const create = async (
    user,
    input,
    requirement: unknown = Author,
    defaults: object = { authorId: user?.id, pinned: false },
  ) => (await as(user)).authorizeCreate(requirement, defaults, input, rules);

  it('resolves to the defaults with the input over them, and holds only the input to field rules', async () => {
    expect(await create(ann, { title: 'a', authorId: undefined })).toStrictEqual({
      authorId: 1,
      pinned: false,
      title: 'a',
    });
    expect(await create(admin, { authorId: 2 }, Admin, { authorId: 9, note: undefined })).toStrictEqual({
      authorId: 2,
    });
  });

  it('judges the requirement on both, before it names any field', async () => {
    expect(await refusedKeys(create(ann, { authorId: 2, id: 1 }))).toBeUndefined();
    expect(await statusOf(create(null, { id: 1 }))).toBe(401);
  });

  it("refuses an id, which would overwrite someone's row, and a key that merely repeats a default", async () => {
    expect(await refusedKeys(create(ann, { id: 7, title: 'a', authorId: 1 }))).toEqual(['id', 'authorId']);
  });

  it("judges a field's rule on the record as it would be", async () => {
    expect(await create(ann, { boardId: 1, pinned: true })).toMatchObject({ pinned: true });
    expect(await refusedKeys(create(ann, { boardId: 2, pinned: true }))).toEqual(['pinned']);
  });

  it('refuses an operator in the field that it judges, and fails if that field is absent', async () => {
    const Allowed = not(where({ boardId: 2 }));
    expect(await refusedKeys(create(ann, { boardId: { set: 2 } }, Allowed))).toEqual(['boardId']);
    expect(await failure(create(ann, {}, Allowed))).toEqual(misuse('MISSING_FIELD', "'boardId'"));
    expect(await failure(create(ann, {}, Allowed))).toEqual(misuse('MISSING_FIELD', 'must be in the defaults'));
  });

  it('reads no relation without a lookup', async () => {
    const attempt = create(ann, { boardId: 2 }, via('board', where({ open: true })), { board: { open: true } });
    expect(await failure(attempt)).toEqual(misuse('MISSING_FIELD', 'withLookup()'));
  });
});
