import {
  applyDecorators,
  Controller,
  ForbiddenException,
  Get,
  Inject,
  Injectable,
  Param,
  Scope,
  UseGuards,
} from '@nestjs/common';
import { REQUEST } from '@nestjs/core';
import {
  Abilities,
  AllowAnyone,
  anyone,
  Authorize,
  type AuthzContext,
  AuthzService,
  ChecksInHandler,
  fieldRules,
  is,
  nobody,
  not,
  Permission,
  Redact,
  RequirePermission,
  resourceRole,
  ResourceRole,
  role,
  withDenial,
} from 'nestjs-authz';
import { accessMatrix, actAs, fieldMatrix } from 'nestjs-authz/testing';
import { once } from 'node:events';
import { setImmediate as turn } from 'node:timers/promises';
import { serve, start } from '../support/apps.js';
import { failure, misuse } from '../support/roles.js';

const [ann, bob] = [{ id: 1 }, { id: 2 }];
const shelves = [
  { id: 10, keeperId: 1 },
  { id: 20, keeperId: 2 },
];
const [annsBook, bobsBook] = [{ shelfId: 10 }, { shelfId: 20 }];
const Keeper = resourceRole('Keeper', ({ user }: AuthzContext<any>) => ({ keeperId: user.id }));
const IsAnn = role('IsAnn', ({ user }: AuthzContext<any>) => user.id === 1);

@Injectable()
class Shelves {
  constructor(readonly authz: AuthzService) {}
  async kept() {
    await turn();
    return (await this.authz.filter(Keeper, shelves)).map(({ id }) => id);
  }
  @Authorize(IsAnn)
  async onlyForAnn() {
    return true;
  }
}

const inject = [Shelves] as const;
const ReadBook: any = resourceRole('ReadBook', async (_, it) => ({ shelfId: is.oneOf(await it.kept()) }), { inject });
const SyncAnn = role('SyncAnn', (_, it) => it.authz.checkSync(IsAnn), { inject });

const user = (execution) => JSON.parse(execution.getArgByIndex(0).headers['x-user'] ?? 'null');

/** Runs `work` in a handler that Ann has called. */
async function inAnnsRequest(work, { mark = AllowAnyone(), providers = [] as any[], options = {} } = {}) {
  @Controller()
  class BooksController {
    @Get()
    @mark
    async run() {
      return { result: await work(app.get(AuthzService), app) };
    }
  }
  const { app, request } = await serve({
    authz: { user, ...options },
    controllers: [BooksController],
    providers: [Shelves, ...providers],
  });
  const { status, body } = await request('/', ann);
  return status === 200 ? body.result : status;
}

describe('a role that asks about the current caller', () => {
  const fields = fieldRules<any>({ read: { shelfId: ReadBook }, write: { shelfId: anyone } });
  const passes = (promise) => promise.then(Boolean, (error) => (error.status === 403 ? false : Promise.reject(error)));
  const questions: Record<string, (caller, book) => unknown> = {
    check: (caller, book) => caller.check(ReadBook, book),
    'check, under not': async (caller, book) => !(await caller.check(not(ReadBook), book)),
    authorize: (caller, book) => passes(caller.authorize(ReadBook, book).then(() => true)),
    checkEach: async (caller, book) => (await caller.checkEach({ ReadBook }, book)).ReadBook,
    checkMany: async (caller, book) => (await caller.checkMany({ ReadBook }, [book]))[0].ReadBook,
    filter: async (caller, book) => (await caller.filter(ReadBook, [book])).length === 1,
    where: async (caller, book) => JSON.stringify(await caller.where(ReadBook)).includes(book.shelfId),
    snapshot: async (caller, book) => JSON.stringify(await caller.snapshot({ ReadBook })).includes(book.shelfId),
    explain: async (caller, book) => (await caller.explain(ReadBook, book)).allowed,
    forView: async (caller, book) => (await caller.forView({ ReadBook }))('ReadBook', book),
    redact: async (caller, book) => 'shelfId' in (await caller.redact(fields, book)),
    authorizeCreate: (caller, book) => passes(caller.authorizeCreate(ReadBook, {}, book, fields)),
    with: (caller, book) => caller.with({ a: 1 }).with({ b: 1 }).check(ReadBook, book),
  };

  it('is answered for each user of whoMay, which is not the check that a handler owes', async () => {
    const ask = async (authz) => [
      await authz.whoMay(ReadBook, bobsBook, [ann, bob, null]),
      await authz.whoMay(not(ReadBook), annsBook, [bob, ann]),
      await authz.whoMay(SyncAnn, undefined, [bob, ann]),
    ];
    expect(await inAnnsRequest(ask)).toEqual([[bob], [bob], [ann]]);
    expect(await inAnnsRequest(ask, { mark: ChecksInHandler() })).toBe(500);
  });

  it.each(Object.keys(questions))('is answered for the user of for(), in %s', async (name) => {
    const ask = (caller) => Promise.all([annsBook, bobsBook].map((book) => questions[name]!(caller, book)));
    expect(await inAnnsRequest((authz) => Promise.all([ask(authz.for(bob)), ask(authz)]))).toEqual([
      [false, true],
      [true, false],
    ]);
  });

  it('is answered for a guest as a guest', async () => {
    const ask = async (authz, app) => {
      const Refuses = withDenial(nobody, async () => new ForbiddenException(`of [${await app.get(Shelves).kept()}]`));
      return (await failure(authz.for(null).authorize(Refuses))).message;
    };
    expect(await inAnnsRequest(ask)).toBe('of []');
  });

  it('is answered for that user in checkSync, which then leaves the caller as it was', async () => {
    const ask = (authz) => [authz.for(bob).checkSync(SyncAnn), authz.checkSync(SyncAnn)];
    expect(await inAnnsRequest(ask)).toEqual([false, true]);
  });

  it("is answered for a view's user, wherever its can is called", async () => {
    @Injectable()
    class Asks extends ResourceRole {
      constructor(private readonly authz: AuthzService) {
        super();
      }
      override check() {
        return this.authz.checkSync(IsAnn);
      }
    }
    const { authz } = await start({ roles: [Asks] });
    const can = await authz.for(bob).forView({ Asks });
    expect(authz.runAs(ann, () => can('Asks', annsBook))).toBe(false);
  });

  it('is answered for the caller that with() took, inside runAs', async () => {
    const ask = (authz) => {
      const taken = authz.with({});
      return authz.runAs(bob, async () => [taken.checkSync(SyncAnn), await taken.check(ReadBook, bobsBook)]);
    };
    expect(await inAnnsRequest(ask)).toEqual([true, false]);
  });

  it('is answered for that user by an @Authorize() method, and in a deny', async () => {
    const Calls = role('Calls', (_, it) => it.onlyForAnn().catch(() => false), { inject });
    const ask = async (authz, app) => {
      const Refuses = withDenial(nobody, async () => new ForbiddenException(`of ${await app.get(Shelves).kept()}`));
      return [await authz.for(bob).check(Calls), (await failure(authz.for(bob).authorize(Refuses))).message];
    };
    expect(await inAnnsRequest(ask)).toEqual([false, 'of 20']);
  });

  it("is never answered for another in a policy's hook, even one that checkSync began", async () => {
    @Injectable()
    class BookAbilities extends Abilities {
      constructor(private readonly shelves: Shelves) {
        super();
      }
      async define(they) {
        they.can('read', 'book', { shelfId: is.oneOf(await this.shelves.kept()) });
      }
    }
    const read = BookAbilities.can('read', 'book');
    const ask = async (authz) => {
      const begun = authz.for(bob);
      const { code } = await failure(() => begun.checkSync(read, annsBook));
      const late = await failure(begun.check(read, annsBook));
      return [code, late.code, await authz.for(bob).filter(read, [annsBook, bobsBook])];
    };
    expect(await inAnnsRequest(ask, { providers: [BookAbilities] })).toEqual([
      'ASYNC_IN_SYNC_CHECK',
      'NO_CALLER',
      [bobsBook],
    ]);
  });

  it('is an error where no call is under way, and is not answered for the actor of a test', async () => {
    const { app, authz } = await start({}, { providers: [Shelves] });
    expect(await failure(authz.for(bob).check(ReadBook, annsBook))).toEqual(misuse('NO_CALLER', 'runAs()'));
    actAs(app, ann);
    expect([await authz.for(bob).check(ReadBook, annsBook), authz.for(bob).checkSync(SyncAnn)]).toEqual([false, false]);
  });

  it('is answered for each persona of a matrix', async () => {
    @Controller()
    class BooksController {
      @Get()
      @RequirePermission(SyncAnn)
      list() {}
    }
    const { app } = await start({}, { controllers: [BooksController], providers: [Shelves] });
    actAs(app, ann);
    const cells = { ann: { access: 'yes' }, bob: { access: 'no' } };
    expect((await accessMatrix(app, { ann, bob })).rows[0]!.cells).toEqual(cells);
    expect((await fieldMatrix(app, fieldRules({ read: { a: SyncAnn } }), { ann, bob })).rows[0]!.cells).toEqual(cells);
  });

  it.each([true, false])('is answered for a request that runs inside another call (currentCaller: %s)', async (on) => {
    @Injectable()
    class LoadsKept extends Permission<any> {
      constructor(private readonly shelves: Shelves) {
        super();
      }
      role() {
        return ReadBook;
      }
      override async load() {
        return (await this.shelves.kept())[0] === 20 && bobsBook;
      }
    }
    @Injectable()
    class OwnGuard {
      constructor(private readonly authz: AuthzService) {}
      canActivate(execution) {
        return this.authz.forContext(execution).check(ReadBook, bobsBook);
      }
    }
    @Controller()
    class BooksController {
      constructor(private readonly shelves: Shelves) {}
      @Get('guarded')
      @RequirePermission(LoadsKept)
      @UseGuards(OwnGuard)
      guarded() {}
      @Get('open')
      @AllowAnyone()
      open() {
        return this.shelves.kept();
      }
    }
    const before = (app) =>
      app.use((_, response, next) => app.get(AuthzService).runAs(ann, () => (next(), once(response, 'finish'))));
    const { request, statuses } = await serve(
      { authz: { user, currentCaller: on }, controllers: [BooksController], providers: [Shelves, LoadsKept] },
      { before },
    );
    expect(await statuses('/guarded', bob, ann)).toEqual([200, 403]);
    expect((await request('/open', bob)).body).toEqual([20]);
  });
});

describe("a role's question", () => {
  const mark = ChecksInHandler();
  it.each<[string, (authz) => unknown]>([
    ['for(another)', (authz) => authz.for(bob).check(ReadBook, annsBook)],
    ['for(another).checkSync', (authz) => authz.for(bob).checkSync(SyncAnn)],
    ['explain', (authz) => authz.explain(ReadBook, annsBook)],
    ['checkEach', (authz) => authz.checkEach({ SyncAnn })],
    ['an authorizer taken before', (authz) => ((me) => me.explain(role('A', () => me.check(anyone))))(authz.with({}))],
  ])('is not the check of @ChecksInHandler(), under %s', async (_, work) => {
    expect(await inAnnsRequest(work, { mark })).toBe(500);
    expect(await inAnnsRequest(async (authz) => (await work(authz), authz.checkSync(SyncAnn)), { mark })).toBe(true);
  });

  it('is not that check under @Redact()', async () => {
    const mark = applyDecorators(ChecksInHandler(), Redact(fieldRules({ read: { result: SyncAnn } })));
    expect(await inAnnsRequest(() => 1, { mark })).toBe(500);
  });

  it('still refuses the call if it is an authorize that nothing awaits', async () => {
    const Forgets = role('Forgets', (_, it) => (void it.authz.authorize(IsAnn), true), { inject });
    expect(await inAnnsRequest((authz) => authz.for(bob).check(Forgets))).toBe(403);
  });
});

describe('a request-scoped provider that keeps what it was told of the current caller', () => {
  @Injectable({ scope: Scope.REQUEST })
  class Visit {
    uses = 0;
    constructor(@Inject(REQUEST) readonly request: any) {}
  }

  @Injectable({ scope: Scope.REQUEST })
  class KeptShelves {
    private ids: Promise<number[]> | undefined;
    constructor(
      private readonly shelves: Shelves,
      private readonly visit: Visit,
    ) {}
    get() {
      this.visit.uses++;
      return (this.ids ??= this.shelves.kept());
    }
  }
  const Read: any = resourceRole('Read', async (_, kept) => ({ shelfId: is.oneOf(await kept.get()) }), {
    inject: [KeptShelves],
  });

  class ReadPermission extends Permission<any> {
    role() {
      return Read;
    }
  }

  it.each(['ann,for,runAs', 'for,ann,runAs', 'runAs,for,ann'])('serves one caller, in the order %s', async (order) => {
    @Controller()
    class BooksController {
      constructor(
        private readonly authz: AuthzService,
        private readonly kept: KeptShelves,
        private readonly visit: Visit,
      ) {}
      @Get(':order')
      @AllowAnyone()
      async list(@Param('order') names: string) {
        const { authz } = this;
        const read = (caller) => caller.filter(Read, [annsBook, bobsBook]);
        const ask = {
          ann: () => read(authz),
          for: () => read(authz.for(bob)),
          runAs: () => authz.runAs(bob, () => read(authz)),
        };
        const seen = {};
        for (const name of names.split(',')) seen[name] = await ask[name]();
        return { ...seen, kept: await this.kept.get(), uses: this.visit.uses };
      }
    }
    const { request } = await serve({
      authz: { user, permissions: [ReadPermission] },
      controllers: [BooksController],
      providers: [Shelves, KeptShelves, Visit],
    });
    expect((await request(`/${order}`, ann)).body).toEqual({
      ann: [annsBook],
      for: [bobsBook],
      runAs: [bobsBook],
      kept: [10],
      // One that can't ask is still the request's.
      uses: 4,
    });
  });
});
