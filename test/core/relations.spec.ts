import { jest } from '@jest/globals';
import { Controller, Get, Injectable, NotFoundException } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import * as lib from 'nestjs-authz';
import { accessMatrix } from 'nestjs-authz/testing';
import { Lookup } from '../../src/core/tables/lookup.js';
import { serve, start } from '../support/apps.js';
import { admin, author, SignIn, stranger } from '../support/forum.js';
import { failure, misuse, resourceRole as classRole, subclass } from '../support/roles.js';
import { BARE_TABLE, folders } from './graph.js';

const { and, anyone, combine, inherit, is, not, or, resourceRole, role, via, viaSome, withLookup, xor } = lib as any;
const { Abilities, Authorize, Permission, Rbac, RequirePermission } = lib;

/** User n owns folder n. */
const Owner = resourceRole('Owner', ({ user }) => ({ id: user.id }));
const Admin = role('Admin', ({ user }) => user?.admin);
const Checks = classRole('Checks', { check: (_, { id }) => id === 1 });
const tree = () => folders([null, 0, 1, 2, 3, 99]);
const asAuthor = async (options = {}): Promise<any> => (await start(options)).authz.for(author);
const idsOf = (rows) => rows.map(({ id }) => id);

describe('a relation on loaded records', () => {
  it.each([via, viaSome, inherit])('is an error if it is not loaded, under not() too (%#)', async (relation) => {
    const caller = await asAuthor();
    for (const requirement of [relation('other', Owner), not(relation('other', Owner))]) {
      expect(await failure(caller.check(requirement, { id: 0 }))).toEqual(misuse('MISSING_FIELD', 'withLookup()'));
      expect(await failure(caller.check(requirement, { id: 0, other: 1 }))).toEqual(misuse('TYPE_MISMATCH'));
      expect(await failure(caller.check(requirement))).toEqual(misuse('MISSING_RESOURCE'));
    }
  });

  it('asks only once that a row is there', async () => {
    const [caller, there] = [await asAuthor(), () => via('parent', anyone)];
    expect(await caller.where(and(there(), there()))).toEqual({
      kind: 'related',
      field: 'parent',
      filter: { kind: 'all' },
    });
    expect(await caller.where(and(there(), Owner, via('parent', Owner)))).toEqual(
      await caller.where(and(Owner, via('parent', Owner))),
    );
    const Rooted = resourceRole('Rooted', { parent: is.related({ id: is.not(is.oneOf([])) }) });
    expect((await caller.explain(Rooted, tree().loaded[1])).trace.condition).toBe('parent is there');
  });

  it('shows its path in explain', async () => {
    expect(String(await (await asAuthor()).explain(via('parent', via('parent', Owner)), tree().loaded[2]))).toBe(
      ['denied by Owner', "✗ via('parent')", "  ✗ via('parent')", '    ✗ Owner where id = 1', '      ✓ signedIn'].join(
        '\n',
      ),
    );
  });

  it('walks a chain 2,000 deep, with one run of each role', async () => {
    let runs = 0;
    const Top = resourceRole('Top', () => (runs++, { id: 0 }));
    let folder: any = null;
    for (let id = 0; id < 2000; id++) folder = { id, parent: folder };
    expect([(await asAuthor()).checkSync(inherit('parent', Top), folder), runs]).toEqual([true, 1]);
  });

  it.each([
    [0, [1]],
    [1, [1, 2]],
    [2, [1, 2, 3]],
  ])('goes up at most a depth of %i, in a check and in a filter of plain relations', async (depth, expected) => {
    const [caller, { loaded, bare, lookup }] = [await asAuthor(), tree()];
    const near = inherit('parent', Owner, { depth });
    expect(idsOf(loaded.filter((row) => caller.checkSync(near, row)))).toEqual(expected);
    expect(idsOf(await caller.filter(near, loaded))).toEqual(expected);
    expect(idsOf(await caller.filter(withLookup(near, lookup), bare))).toEqual(expected);
    expect(JSON.stringify(await caller.where(near))).not.toContain('inherit');
  });

  it('never lets a depth cut a ban short', async () => {
    const near = inherit('parent', Owner, { depth: 1 });
    const make = (name, define) => {
      const type = subclass(Rbac, name, { roles: () => [], define: (rules) => (rules.resource('f'), define(rules)) });
      Injectable()(type);
      return type;
    };
    const Near = make('Near', (rules) => rules.allow('*', 'read', 'f', near));
    const Outer = make('Outer', (rules) => rules.allow('*', 'read', 'f', Near.can('read', 'f')));
    const caller = await asAuthor({ policies: [Near, Outer] });
    const refused = misuse('INVALID_REQUIREMENT', "inherit('parent') with a depth");
    const { loaded } = tree();
    for (const inner of [near, via('parent', or(near)), Near.can('read', 'f'), Outer.can('read', 'f')]) {
      for (const outer of [not(inner), xor(inner, anyone), combine({ op: (a) => a }, inner)]) {
        expect(await failure(caller.check(outer, loaded[4]))).toEqual(refused);
        expect(await failure(caller.where(outer))).toEqual(refused);
      }
    }
    expect(await caller.check(and(Near.can('read', 'f'), not(Admin)), loaded[2])).toBe(true);
    expect(await failure(start({ policies: [make('Bans', (rules) => rules.deny('*', 'read', 'f', near))] }))).toEqual(
      refused,
    );
  });

  it('keeps a rule about a subclass of the related record when it filters a list', async () => {
    class Folder {}
    class Secret extends Folder {}
    const Drive = subclass(Abilities, 'Drive', {
      define: (they) => (they.can('read', Folder), they.cannot('read', Secret)),
    });
    Injectable()(Drive);
    const files = [{ folder: new Folder() }, { folder: new Secret() }, { folder: new Folder() }];
    const caller = await asAuthor({ policies: [Drive] });
    expect(await caller.filter(via('folder', Drive.can('read', Folder)), files)).toEqual([files[0], files[2]]);
  });

  it('keeps a rule that names that subclass by a string, in a list and in the guard', async () => {
    class Folder {}
    class Secret extends Folder {}
    const Drive = subclass(Abilities, 'Drive', {
      define: (they, { user }) => void (user && they.can('own', 'Secret')),
    });
    Injectable()(Drive);
    const files = [new Folder(), new Secret(), new Folder()].map((folder, id) => ({ id, folder }));
    const Owned = via('folder', Drive.can('own', Folder));
    const loading = (requirement) =>
      new (subclass(Permission, 'Read', { role: () => requirement, load: ({ params }) => files[params.id] }))();
    @Controller()
    class Files {
      @Get('owned/:id')
      @RequirePermission(loading(Owned))
      owned() {}
      @Get('other/:id')
      @RequirePermission(loading(not(Owned)))
      other() {}
    }
    const { app, statuses } = await serve({
      controllers: [Files],
      providers: [Drive, { provide: APP_GUARD, useClass: SignIn }],
    });
    const caller: any = app.get(lib.AuthzService).for(author);
    expect([idsOf(await caller.filter(Owned, files)), idsOf(await caller.filter(not(Owned), files))]).toEqual([
      [1],
      [0, 2],
    ]);
    expect([await statuses('/owned/1', author), await statuses('/other/1', author)]).toEqual([[200], [403]]);
    expect(await statuses('/owned/77', null, author)).toEqual([401, 404]);
  });

  it.each<[() => unknown, string, string]>([
    [() => via('project.org', Owner), 'INVALID_REQUIREMENT', 'nest them'],
    [() => viaSome(Owner), 'INVALID_REQUIREMENT', 'name of one relation'],
    [() => inherit('parent', Owner, 3), 'INVALID_OPTIONS', 'ends with { depth }'],
    [() => inherit('parent', Owner, { depth: undefined }), 'INVALID_OPTIONS', 'whole number'],
    [() => inherit('parent', Owner, { depth: 101 }), 'INVALID_OPTIONS', 'from 0 to 100'],
    [() => inherit('parent', Owner, { dept: 1 }), 'INVALID_OPTIONS', "Did you mean 'depth'"],
    [() => withLookup(Owner, {}), 'INVALID_REQUIREMENT', 'lookupIn()'],
  ])('refuses misuse when it is made (%#)', (make, code, message) => {
    expect(make).toThrow(misuse(code, message));
  });
});

describe('withLookup()', () => {
  it('makes no query when the caller or the columns settle it, in whichever order they stand', async () => {
    const [{ authz }, { bare, lookup, queries }] = [await start(), tree()];
    const Read = withLookup(or(via('parent', Owner), Admin, Owner), lookup);
    const asked = [
      [admin, 2],
      [author, 1],
      [author, 0],
      [null, 2],
    ] as const;
    expect(asked.map(([user, id]) => authz.for(user).checkSync(Read, bare[id]))).toEqual([true, true, false, false]);
    expect(await failure(() => authz.for(author).checkSync(Read, bare[2]))).toEqual(
      misuse('ASYNC_IN_SYNC_CHECK', 'query'),
    );
    const can: any = await authz.for(author).forView({ Read });
    expect([can('Read', bare[1]), await failure(() => can('Read', bare[2]))]).toEqual([
      true,
      misuse('ASYNC_IN_SYNC_CHECK'),
    ]);
    expect(queries).toEqual([]);
  });

  it('still hides a record that a column refuses anyway, and only then asks', async () => {
    const [caller, { bare, lookup, queries }] = [await asAuthor(), tree()];
    const visible = lib.withDenial(via('parent', Owner), () => new NotFoundException());
    const Edit = withLookup(and(visible, Owner), lookup);
    expect([await caller.check(Edit, bare[3]), queries.length]).toEqual([false, 0]);
    const statusOn = async (row) => (await failure(caller.authorize(Edit, row))).status;
    expect([await statusOn(bare[2]), await statusOn(bare[3])]).toEqual([403, 404]);
  });

  it('asks whether a row is there, and ignores the one that is loaded', async () => {
    const [caller, { bare, lookup }] = [await asAuthor(), tree()];
    const stale = bare.map((row) => ({ ...row, parent: { id: 1 } }));
    const passing = async (requirement) => idsOf(await caller.filter(withLookup(requirement, lookup), stale));
    expect(await passing(via('parent', Owner))).toEqual([2]);
    expect(await passing(via('parent', anyone))).toEqual([1, 2, 3, 4]);
    expect(await passing(resourceRole('Root', { parent: is.null() }))).toEqual([0, 5]);
    expect(await passing(resourceRole('Root', { parentId: is.null() }))).toEqual([0]);
    expect(await passing(resourceRole('Never', { parent: is.related([]) }))).toEqual([]);
  });

  it('reads a list of values once for all the records', async () => {
    const [caller, { lookup }] = [await asAuthor(), tree()];
    const days = Array.from({ length: 200 }, (_, day) => new Date(Date.UTC(2024, 0, day)));
    const Due = resourceRole('Due', () => ({ due: is.oneOf(days) }));
    const rows = days.map((_, id) => ({ id, due: new Date(id), terms: { due: new Date(id) } }));
    rows[7] = { id: 7, due: days[0]!, terms: { due: days[0]! } };
    const reads = jest.spyOn(Date.prototype, 'getTime');
    try {
      for (const requirement of [Due, via('terms', Due)]) {
        reads.mockClear();
        expect(idsOf(await caller.filter(withLookup(requirement, lookup), rows))).toEqual([7]);
        expect(reads.mock.calls.length).toBeLessThan(10 * (rows.length + days.length));
      }
    } finally {
      reads.mockRestore();
    }
  });

  it('asks once for questions that are built alike, and apart for those that are joined otherwise', async () => {
    const [caller, { bare, lookup, queries }] = [await asAuthor(), tree()];
    const [first, underRoot] = [{ id: 1 }, { parentId: 0 }];
    const parents = [[first, underRoot], { ...first, ...underRoot }, { id: is.not(1) }, first, { ...first }];
    const rules = parents.map((parent) => resourceRole('Parent', { parent: is.related(parent) }));
    expect(idsOf(await caller.filter(withLookup(xor(...rules), lookup), bare))).toEqual([1, 3, 4]);
    expect(queries.map((questions) => questions.length)).toEqual([4]);
  });

  it('keeps apart questions whose values differ only in type', async () => {
    const seen: unknown[] = [];
    const answer = async (questions) => (seen.push(...questions), questions.map(() => [false]));
    const lookup = new Lookup(() => ({
      table: BARE_TABLE,
      cardinalityOf: () => 'one',
      hasNullKey: () => false,
      answer,
    }));
    const values = [new Date(0), new Date(0).toISOString(), 1, 1, 2n, '1', Infinity, -Infinity];
    const any = or(...values.map((value) => via('parent', resourceRole('Is', { value }))));
    expect([await (await asAuthor()).check(withLookup(any, lookup), {}), seen.length]).toEqual([false, 7]);
  });

  it('is an error, under not() too, when the query fails or leaves a question out', async () => {
    const [{ authz }, events] = [await start(), [] as string[]];
    authz.decisions$.subscribe(({ outcome }) => events.push(outcome));
    const asking = (answer) =>
      not(
        withLookup(
          via('parent', Owner),
          new Lookup(() => ({ table: BARE_TABLE, cardinalityOf: () => 'one', hasNullKey: () => false, answer })),
        ),
      );
    const [caller, down] = [authz.for(author) as any, asking(() => Promise.reject(new Error('down')))];
    for (const attempt of [
      () => caller.check(down, {}),
      () => caller.filter(down, [{}, {}]),
      () => caller.checkMany({ down }, [{}]),
    ]) {
      expect((await failure(attempt)).message).toBe('down');
    }
    expect(
      await failure(
        caller.check(
          asking(async () => []),
          {},
        ),
      ),
    ).toEqual(misuse('INVALID_RESULT', 'unanswered'));
    expect(events).toEqual(['error', 'error', 'error', 'error']);
  });

  it('runs a check() on the record, but refuses one behind a relation, and an id', async () => {
    const [caller, { bare, lookup }] = [await asAuthor(), tree()];
    expect(idsOf(await caller.filter(withLookup(or(Checks, via('parent', Owner)), lookup), bare))).toEqual([1, 2]);
    for (const inner of [via('parent', Checks), via('parent', and(Owner, Checks)), viaSome('children', Checks)]) {
      expect(await failure(caller.check(withLookup(not(inner), lookup), bare[2]))).toEqual(
        misuse('NOT_FILTERABLE', 'Checks'),
      );
    }
    expect(await failure(caller.explain(withLookup(inherit('parent', Checks, { depth: 0 }), lookup), bare[2]))).toEqual(
      misuse('NOT_FILTERABLE', 'Checks'),
    );
    expect(await failure(caller.check(withLookup(not(via('parent', Owner)), lookup), 2))).toEqual(
      misuse('INVALID_RESOURCE'),
    );
  });

  it('answers the buttons of a page in order, with one query for each rule', async () => {
    const { bare, lookup, queries } = folders(Array.from({ length: 100 }, (_, id) => (id === 0 ? null : id - 1)));
    const rules = { edit: via('parent', Owner), read: inherit('parent', Owner), above: viaSome('children', Owner) };
    const buttons = Object.fromEntries(Object.entries(rules).map(([name, rule]) => [name, withLookup(rule, lookup)]));
    const caller = await asAuthor();
    expect(await caller.checkMany({ ...buttons, own: Owner }, new Set(bare))).toEqual(
      bare.map(({ id }) => ({ edit: id === 2, read: id >= 1, above: id === 0, own: id === 1 })),
    );
    expect(queries).toHaveLength(3);
    expect(await failure(caller.checkMany(buttons, Promise.resolve([])))).toEqual(
      misuse('INVALID_RESOURCE', 'checkMany()'),
    );
  });

  it('judges all that @Authorize() picks in one query', async () => {
    const { bare, lookup, queries } = tree();
    @Injectable()
    class Files {
      @((Authorize as any)(withLookup(inherit('parent', Owner), lookup), (rows) => rows))
      async move(rows) {
        return rows.length;
      }
    }
    const { app, authz } = await start({}, { providers: [Files] });
    const move = (rows) => authz.runAs(author, () => app.get(Files).move(rows));
    expect([await move(bare.slice(1, 5)), queries.length]).toEqual([4, 1]);
    expect((await failure(move(bare.slice(1)))).status).toBe(403);
  });
});

describe('a relation in the guard', () => {
  const { bare, lookup } = tree();
  const loads: string[] = [];
  const permission = (name, requirement) =>
    new (subclass(Permission, name, {
      role: () => requirement,
      load: ({ params }) => (loads.push(name), bare[params.id]),
    }))();
  const OwnFolder = permission('OwnFolder', Owner);

  it.each([
    ['inside', () => permission('Read', withLookup(or(Admin, via('parent', OwnFolder)), lookup))],
    ['around', () => withLookup(permission('Read', or(Admin, via('parent', OwnFolder))), lookup)],
  ])('with the lookup %s the permission, loads once, and never for a guest or behind a relation', async (_, make) => {
    @Controller()
    class Folders {
      @Get(':id')
      @RequirePermission(make())
      show() {}
    }
    const { app, statuses } = await serve({
      controllers: [Folders],
      providers: [{ provide: APP_GUARD, useClass: SignIn }],
    });
    loads.length = 0;
    expect(await statuses('/2', null, stranger, author, admin)).toEqual([401, 403, 200, 200]);
    expect(loads).toEqual(['Read', 'Read', 'Read']);
    expect(await statuses('/77', null, author)).toEqual([401, 404]);
    expect((await accessMatrix(app, { guest: null, author, admin })).rows[0]!.cells).toEqual({
      guest: { access: 'no' },
      author: { access: 'conditional', condition: 'parent has (id = 1)' },
      admin: { access: 'yes' },
    });
  });

  it('says in the access matrix whose condition it is, where two permissions load', async () => {
    const Read = permission('Read', via('parent', Owner));
    const Move = permission('Move', withLookup(permission('Own', Owner), lookup));
    @Controller()
    class Folders {
      @Get(':id')
      @RequirePermission(withLookup(Read, lookup), Move)
      show() {}
    }
    const { app } = await serve({ controllers: [Folders] });
    expect((await accessMatrix(app, { author })).rows[0]!.cells.author).toEqual({
      access: 'conditional',
      condition: 'Read(parent has (id = 1)) and Move(Own(id = 1))',
    });
  });

  it('stops the boot if nothing loads the record that it starts from', async () => {
    @Controller()
    class Folders {
      @Get(':id')
      @RequirePermission(via('parent', OwnFolder))
      show() {}
    }
    expect(await failure(serve({ controllers: [Folders] }))).toEqual(misuse('MISSING_LOADER', "via('parent')"));
  });
});
