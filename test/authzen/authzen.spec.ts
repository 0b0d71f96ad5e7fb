import { Controller, Get, Injectable, Scope } from '@nestjs/common';
import {
  and,
  anyone,
  type AuthzContext,
  combine,
  not,
  or,
  Permission,
  Rbac,
  RequirePermission,
  resourceRole,
  via,
  xor,
} from 'nestjs-authz';
import { accessMatrix } from 'nestjs-authz/testing';
import { libSql } from '../orm/subjects/mikro-orm.js';
import { openLibrary } from '../orm/support/mikro-orm-library.js';
import { closing, serve, start } from '../support/apps.js';
import { forum } from '../support/forum.js';
import { failure, misuse, subclass } from '../support/roles.js';
import { asking, byAuthor, policyAt, service, topics } from './support.js';

const [own, other] = topics(2);
const owned = (list) => list.filter(({ authorId }) => authorId === 1);

describe('AuthZen', () => {
  it('posts a check as one evaluation, with its headers, under the path of its url', async () => {
    const { url, calls } = await service();
    const Pdp = policyAt(`${url}/stores/7/`, {
      headers: async () => ({ Authorization: 'Bearer t', 'Content-Type': 'text/plain' }),
    });
    const { authz } = await start({ policies: [Pdp] });
    const edit = (topic) => authz.for({ id: 1 }).check(Pdp.can('e"dit', 'topic'), topic);
    expect([await edit(own), await edit(other)]).toEqual([true, false]);
    expect(calls[0]).toEqual({
      method: 'POST',
      path: '/stores/7/access/v1/evaluation',
      headers: expect.objectContaining({ authorization: 'Bearer t', 'content-type': 'application/json' }),
      body: {
        subject: { type: 'user', id: '1' },
        action: { name: 'e"dit' },
        resource: { type: 'topic', id: '0', properties: { authorId: 1 } },
      },
    });
  });

  it('works out the subject once for a caller, and keeps no answer', async () => {
    let runs = 0;
    const { caller, edit, calls } = await asking(byAuthor, {
      subject: async () => (runs++, { type: 'user', id: '1' }),
      resource: async (type, { authorId }) => ({ type, id: '1', properties: { authorId } }),
    });
    expect([await caller.check(and(edit, edit), own), await caller.filter(edit, [own, other])]).toEqual([true, [own]]);
    expect([runs, calls.length]).toEqual([1, 3]);
  });

  it('posts a list in bounded batches, of only the records that still need it, and never an empty one', async () => {
    const { caller, edit, calls } = await asking();
    const list = topics(120);
    const Listed = resourceRole<any>('Listed', { authorId: 1 });
    expect(await caller.filter(edit, list)).toEqual(owned(list));
    expect(await caller.filter(and(Listed, edit), list)).toEqual(owned(list));
    expect([
      await caller.filter(edit, [own]),
      await caller.filter(edit, []),
      await caller.filter(and(Listed, edit), [other]),
    ]).toEqual([[own], [], []]);
    expect(calls.map(({ body }) => body.evaluations.length).sort((a, b) => a - b)).toEqual([1, 20, 40, 50, 50]);
    expect(new Set(calls.map(({ path }) => path))).toEqual(new Set(['/access/v1/evaluations']));
  });

  it('answers checkMany in order, although the replies come in another', async () => {
    let wait = 40;
    const { caller, edit, Pdp, calls } = await asking(
      (...call) => setTimeout(byAuthor, (wait = 40 - wait / 2), ...call),
      { batch: 4 },
    );
    const list = topics(10);
    expect(await caller.checkMany({ edit, pin: Pdp.can('pin', 'topic') }, list)).toEqual(
      list.map(({ authorId }) => ({ edit: authorId === 1, pin: authorId === 1 })),
    );
    expect(calls).toHaveLength(6);
  });

  it('asks once about equal records, and never puts two versions of one record in a batch', async () => {
    const { caller, edit, calls } = await asking();
    const list = [own, other, { ...own, authorId: 2 }, { ...own }, { ...other, authorId: 1 }];
    expect(await caller.filter(edit, list)).toEqual([own, own, list[4]]);
    expect(calls.map(({ body }) => body.evaluations.map(({ resource }) => resource.id).join())).toEqual(['0,1', '0,1']);
  });

  it('makes single calls, eight at a time, with batch = false', async () => {
    const held: (() => void)[] = [];
    const { caller, edit, calls, seen } = await asking(
      (...call) =>
        held.push(() => byAuthor(...call)) === 8 && setTimeout(() => held.splice(0).forEach((send) => send()), 20),
      { batch: false },
    );
    expect(await caller.filter(edit, topics(24))).toEqual(owned(topics(24)));
    expect([calls.length, calls[23].path, seen.mostOpen]).toEqual([24, '/access/v1/evaluation', 8]);
  });

  it('refuses a guest with no call', async () => {
    const { authz, edit, calls } = await asking();
    const guest = authz.for(null);
    expect((await failure(guest.authorize(edit, own))).status).toBe(401);
    expect([await guest.filter(edit, [own]), await guest.checkSome(edit), await guest.where(edit), calls]).toEqual([
      [],
      false,
      { kind: 'none' },
      [],
    ]);
  });

  it('makes no call for what is not about one record, or has to be answered at once', async () => {
    const { caller, edit, calls } = await asking();
    expect(await caller.checkSome(edit)).toBe(true);
    expect(await failure(caller.where(edit))).toEqual(
      misuse('NOT_FILTERABLE', "Pdp.can('edit', 'topic') is decided by a service"),
    );
    expect(await failure(caller.snapshot({ edit }))).toEqual(misuse('NOT_FILTERABLE'));
    expect(await failure(caller.check(edit))).toEqual(misuse('MISSING_RESOURCE'));
    for (const resource of [7, '7', [own], new Set([own]), Promise.resolve(own)])
      expect(await failure(caller.check(edit, resource))).toEqual(misuse('INVALID_RESOURCE'));
    const view = await caller.forView({ edit });
    for (const ask of [() => view('edit', own), () => caller.checkSync(edit, own)])
      expect(ask).toThrow(misuse('ASYNC_IN_SYNC_CHECK'));
    expect(calls).toEqual([]);
  });

  it('is blamed and explained by name, and judges a related record', async () => {
    const { caller, edit, calls } = await asking();
    expect(String(await caller.explain(edit, other))).toBe(
      "denied by Pdp.can('edit', 'topic')\n✗ Pdp.can('edit', 'topic')",
    );
    const posts = [{ topic: other }, { topic: own }, { topic: null }];
    expect([await caller.filter(via('topic', edit), posts), calls.length]).toEqual([[posts[1]], 2]);
  });

  it('is an error wherever its refusal would let someone in', async () => {
    const { url, calls } = await service();
    const Pdp = policyAt(url);
    const edit = Pdp.can('edit', 'topic');
    const policyOf = (add) =>
      subclass(Rbac, 'Staff', {
        roles: () => [],
        define: (rules) => (rules.resource('topic'), rules.allow('*', 'edit', 'topic', edit), add(rules)),
      });
    const refused = misuse('INVALID_REQUIREMENT', 'may report its own failure as a refusal');
    expect(
      await failure(start({ policies: [Pdp, policyOf((rules) => rules.deny('*', 'pin', 'topic', or(edit)))] })),
    ).toEqual(refused);

    const Staff = policyOf(
      (rules) => (rules.allow('*', 'pin', 'topic'), rules.deny('*', 'pin', 'topic', Staff.can('edit', 'topic'))),
    );
    const caller = (await start({ policies: [Pdp, Staff] })).authz.for({ id: 1 });
    for (const inverted of [
      not(edit),
      xor(edit, anyone),
      combine({ op: (a) => !a }, edit, anyone),
      not(via('topic', edit)),
    ])
      expect(await failure(caller.check(inverted as any, other))).toEqual(refused);
    expect(calls).toEqual([]);
    for (const inverted of [not(Staff.can('edit', 'topic')), Staff.can('pin', 'topic')]) {
      expect(await failure(caller.check(inverted, other))).toEqual(refused);
      expect(await failure(caller.filter(inverted, [other]))).toEqual(refused);
    }
    expect([
      await caller.filter(Staff.can('edit', 'topic'), [own, other]),
      await caller.check(Staff.can('edit', 'topic')),
    ]).toEqual([[own], false]);
  });

  it.each<[object, string]>([
    [{ id: 'undefined' }, 'INVALID_POLICY'],
    [{ id: 7 }, 'INVALID_POLICY'],
    [{ type: undefined }, 'INVALID_POLICY'],
    [{ attributes: { locked: true } }, 'INVALID_POLICY'],
    [{ properties: undefined }, 'INVALID_POLICY'],
    [{ properties: { locked: undefined } }, 'MISSING_FIELD'],
    [{ properties: { board: { tags: [undefined] } } }, 'MISSING_FIELD'],
    ...[NaN, 7n, new Set(['banned']), new Date(NaN), Promise.resolve(true), () => true].map(
      (value): [object, string] => [{ properties: { value } }, 'INVALID_POLICY'],
    ),
  ])('sends nothing that would reach the service changed (%#)', async (change, code) => {
    for (const hook of ['subject', 'resource']) {
      const { caller, edit, calls } = await asking(byAuthor, { [hook]: () => ({ type: 'a', id: '1', ...change }) });
      expect([await failure(caller.check(edit, own)), calls]).toEqual([misuse(code, `Pdp.${hook}()`), []]);
    }
  });

  it('sends no relation that MikroORM has not loaded, which JSON would show as empty', async () => {
    const database = await libSql.open();
    const { orm, fork, Author, Book } = await openLibrary(database);
    closing({ close: async () => (await orm.close(), database.close()) });
    const resource = (type, { value }) => ({ type, id: '1', properties: { authorId: 1, value } });
    const { caller, edit, calls } = await asking(byAuthor, { resource });
    const author: any = await fork().findOneOrFail(Author, 1);
    const book: any = await fork().findOneOrFail(Book, 2);
    for (const value of [author.books, fork().getReference(Author, 1), book.author, book.blurb])
      expect(await failure(caller.check(edit, { value }))).toEqual(misuse('MISSING_FIELD', 'Populate it'));
    expect(calls).toEqual([]);
    await author.books.init();
    for (const value of [author.books, author]) expect(await caller.check(edit, { value })).toBe(true);
  });

  it('sends null, dates and nested values as JSON does', async () => {
    const properties = { authorId: 1, closedAt: null, at: new Date(0), board: { tags: ['a'] } };
    const { caller, edit, calls } = await asking(byAuthor, { resource: (type) => ({ type, id: '1', properties }) });
    expect([await caller.check(edit, own), calls[0].body.resource.properties]).toEqual([
      true,
      { ...properties, at: '1970-01-01T00:00:00.000Z' },
    ]);
  });

  it.each([
    [{ url: undefined }],
    [{ url: 'localhost:3592' }],
    [{ url: 'http://app:s3cret@127.0.0.1' }],
    [{ url: 'http://127.0.0.1/?key=s3cret' }],
    [{ timeout: 0 }],
    [{ timeout: Infinity }],
    [{ timeout: '5' }],
    [{ batch: 0 }],
    [{ batch: 'false' }],
  ])('does not boot with %j', async (members) => {
    const error = await failure(start({ policies: [policyAt('http://127.0.0.1', members)] }));
    expect(error).toEqual(misuse('INVALID_POLICY', Object.keys(members)[0]));
    expect(error.message).not.toContain('s3cret');
  });

  it('refuses a faulty question, and a provider that is no such policy', async () => {
    const Pdp = policyAt('http://127.0.0.1');
    for (const ask of [
      () => Pdp.can('edit'),
      () => Pdp.can(['edit'], 'topic'),
      () => Pdp.can.call(undefined, 'edit', 'topic'),
    ])
      expect(ask).toThrow(misuse('INVALID_POLICY'));
    const { authz } = await start({}, { providers: [{ provide: Pdp, useValue: {} }] });
    expect(await failure(authz.for({ id: 1 }).check(Pdp.can('edit', 'topic'), own))).toEqual(
      misuse('INVALID_POLICY', 'subject()'),
    );
  });
});

describe.each([Scope.DEFAULT, Scope.REQUEST])('AuthZen in the guard, with the scope %p', (scope) => {
  async function site() {
    const { url, calls } = await service();
    const Pdp = policyAt(url);
    Injectable({ scope })(Pdp);
    const loads: unknown[] = [];
    class EditAtPdp extends Permission<object> {
      role() {
        return Pdp.can('edit', 'topic');
      }
      override load({ params }: AuthzContext) {
        loads.push(params.id);
        return topics(2)[Number(params.id)];
      }
    }
    @Controller()
    class TopicsController {
      @Get(':id')
      @RequirePermission(EditAtPdp)
      edit() {}
    }
    const setup = { authz: { policies: [Pdp], permissions: [EditAtPdp] }, controllers: [TopicsController] };
    return { ...(await serve({ ...setup, providers: forum })), Pdp, calls, loads };
  }

  it('loads nothing for a guest, and asks nothing about a record that is not there', async () => {
    const { statuses, calls, loads } = await site();
    expect([await statuses('/0', null), loads]).toEqual([[401], []]);
    expect([await statuses('/9', { id: 1 }), calls]).toEqual([[404], []]);
    expect(await statuses('/0', { id: 1 }, { id: 2 })).toEqual([200, 403]);
  });

  it('shows in the access matrix, which makes no call', async () => {
    const { app, calls } = await site();
    const { rows } = await accessMatrix(app, { guest: null, member: { id: 1 } });
    expect([rows[0]!.cells, calls]).toEqual([
      { guest: { access: 'no' }, member: { access: 'conditional', condition: "Pdp.can('edit', 'topic')" } },
      [],
    ]);
  });

  it('stops the boot where nothing loads a record', async () => {
    const Pdp = policyAt('http://127.0.0.1');
    @Controller()
    class TopicsController {
      @Get()
      @RequirePermission(Pdp.can('create', 'topic'))
      create() {}
    }
    expect(await failure(start({ policies: [Pdp] }, { controllers: [TopicsController] }))).toEqual(
      misuse('MISSING_LOADER'),
    );
  });
});
