import { inspect } from 'node:util';
import { and, anyone, combine, is, nobody, not, or, role, signedIn } from 'nestjs-authz';
import { start } from '../support/apps.js';
import { admin, AdminRole, author, CreatorRole, EditTopic, forumRoles, stranger } from '../support/forum.js';
import { failure, misuse, resourceRole, where } from '../support/roles.js';

const topics = [1, 2, 1].map((authorId, id) => ({ id, authorId }));
const [mine, theirs] = topics as [any, any];
const service = async () => (await start({}, { providers: forumRoles })).authz;
const Even = resourceRole('Even', { check: async (_, { id }) => id % 2 === 0 });

describe('checkEach', () => {
  it('answers each name', async () => {
    const answers = await (await service()).for(author).checkEach({ edit: EditTopic, pin: AdminRole }, mine);
    expect(answers).toEqual({ edit: true, pin: false });
  });

  it('refuses a requirement in place of named ones', async () => {
    const attempt = (await service()).for(author).checkEach(anyone as any);
    expect(await failure(attempt)).toEqual(misuse('INVALID_REQUIREMENT', '{ edit: A, pin: B }'));
  });
});

describe('forView', () => {
  it('settles asynchronous roles once, and then answers synchronously', async () => {
    let runs = 0;
    const slow = role('Slow', async () => ++runs > 0);
    const can = await (await service()).for(author).forView({ edit: and(slow, EditTopic), post: slow });
    expect([can('edit', mine), can('edit', theirs), can('post'), runs]).toEqual([true, false, true, 1]);
  });

  it('refuses an unknown name, a missing resource and an asynchronous check of a resource', async () => {
    const can: any = await (await service()).for(author).forView({ edit: EditTopic, even: Even });
    expect(() => can('edits', mine)).toThrow(misuse('UNKNOWN_NAME', "Did you mean 'edit'?"));
    expect(() => can('constructor')).toThrow(misuse('UNKNOWN_NAME'));
    expect(() => can('edit')).toThrow(misuse('MISSING_RESOURCE'));
    expect(() => can('even', mine)).toThrow(misuse('ASYNC_IN_SYNC_CHECK', 'Even'));
  });
});

describe('checkSome', () => {
  it('says whether any resource might pass', async () => {
    const authz = await service();
    const asks = [
      authz.for(null).checkSome(EditTopic),
      authz.for(author).checkSome(EditTopic),
      authz.for(null).checkSome(Even),
    ];
    expect(await Promise.all(asks)).toEqual([false, true, true]);
  });
});

describe('filter', () => {
  it('judges a long list as it does each record, wherever an unusual one stands', async () => {
    const caller = (await service()).for(author);
    const rule = or(where({ authorId: 1, locked: false }), where({ authorId: 3 }));
    for (const place of [1, 2, 64, 65, 66, 129, 199]) {
      const list: any[] = Array.from({ length: 200 }, (_, id) => ({ id, authorId: id % 4, locked: id % 3 === 0 }));
      list[place] = { id: place, authorId: 3n, locked: null };
      expect(await caller.filter(rule, list)).toEqual(list.filter((each) => caller.checkSync(rule, each)));
      list[place] = null;
      expect(await failure(caller.filter(or(not(rule), anyone), list))).toEqual(misuse('MISSING_RESOURCE'));
    }
  });

  it('keeps those that pass, in order, from any iterable', async () => {
    const caller = (await service()).for(author);
    expect(await caller.filter(EditTopic, new Set(topics))).toEqual([topics[0], topics[2]]);
    expect(await caller.filter(not(Even), topics)).toEqual([theirs]);
  });

  it('short-circuits past a missing field exactly as check does', async () => {
    const requirement = or(CreatorRole, where({ shared: true }));
    const caller = (await service()).for(author);
    expect(await caller.filter(requirement, [mine])).toEqual([mine]);
    expect(await failure(caller.filter(requirement, [theirs]))).toEqual(misuse('MISSING_FIELD', 'Matches'));
  });

  it.each([false, true])('fails where check does, and only there (audited: %p)', async (audited) => {
    const authz = await service();
    if (audited) authz.decisions$.subscribe();
    const caller = authz.for(author);
    const Broken = resourceRole('Broken', { check: () => 'yes' });
    expect(await failure(caller.filter(or(where({ autorId: 1 }), anyone), topics))).toEqual(misuse('MISSING_FIELD'));
    expect(await failure(caller.filter(or(Broken, anyone), topics))).toEqual(misuse('INVALID_RESULT'));
    const lacksTenant = or(CreatorRole, where({ tenantId: undefined }));
    expect(await caller.filter(lacksTenant, [mine, mine])).toEqual([mine, mine]);
    expect(await failure(caller.filter(lacksTenant, topics))).toEqual(misuse('INVALID_CONDITION'));
    expect(
      await failure(
        caller.filter(
          role('Odd', (): any => 1),
          topics,
        ),
      ),
    ).toEqual(misuse('INVALID_RESULT'));
  });

  it('refuses a list that was not awaited, and a hole in one', async () => {
    const caller = (await service()).for(author);
    expect(await failure(caller.filter(EditTopic, Promise.resolve([]) as any))).toEqual(misuse('INVALID_RESOURCE'));
    expect(await failure(caller.filter(EditTopic, [mine, null]))).toEqual(misuse('MISSING_RESOURCE'));
  });
});

describe('where', () => {
  it('settles the roles about the caller, and leaves the rest', async () => {
    const authz = await service();
    expect(await Promise.all([null, author, admin].map((user) => authz.for(user).where(EditTopic)))).toEqual([
      { kind: 'none' },
      { kind: 'eq', field: 'authorId', value: 1 },
      { kind: 'all' },
    ]);
  });

  it('names a role with only check(), if the answer depends on it', async () => {
    const [authz, requirement] = [await service(), or(not(Even), AdminRole)];
    expect(await failure(authz.for(author).where(requirement))).toEqual(
      misuse('NOT_FILTERABLE', 'Even decides with a function'),
    );
    expect(await authz.for(admin).where(requirement)).toEqual({ kind: 'all' });
  });

  it('refuses a custom fold over resource roles', async () => {
    const attempt = (await service()).for(author).where(combine({ op: (a, b) => a && b }, CreatorRole, anyone));
    expect(await failure(attempt)).toEqual(misuse('NOT_FILTERABLE', 'combine(CreatorRole, anyone) folds'));
  });

  it('names a large requirement briefly', async () => {
    const wide = or(and(and(and(nobody))), nobody, nobody, nobody, nobody, nobody, Even);
    const error = await failure((await service()).for(author).where(wide));
    expect(error.message).toMatch(/^or\(and\(and\(and\(…\)\)\), (nobody, ){5}…\) can't filter/);
  });
});

describe('explain', () => {
  it('prints as an indented tree, and equals its own JSON', async () => {
    const explanation = await (await service()).for(stranger).explain(EditTopic, mine);
    const tree = [
      'denied by CreatorRole',
      '✗ EditTopic',
      '  ✗ or',
      '    ✗ AdminRole',
      '      ✓ UserRole',
      '    ✗ CreatorRole where authorId = 2',
      '      ✓ UserRole (as above)',
    ].join('\n');
    expect([String(explanation), inspect(explanation)]).toEqual([tree, tree]);
    expect(JSON.parse(JSON.stringify(explanation))).toStrictEqual(explanation);
  });

  it('has no role to blame for a pass or a negation', async () => {
    const caller = (await service()).for(author);
    expect(String(await caller.explain(signedIn))).toBe('allowed\n✓ signedIn');
    expect(String(await caller.explain(not(signedIn)))).toBe('denied\n✗ not\n  ✓ signedIn');
  });

  it('spells out conditions, bigints and dates included', async () => {
    const condition = [
      { a: is.gte(2n), b: is.not(is.null()), c: is.oneOf(['x', 'y']) },
      { d: is.related({ at: is.lt(new Date(0)) }) },
      { e: is.some([]) },
      { f: is.some({ id: is.not(is.oneOf([])) }) },
    ];
    const { trace } = await (
      await service()
    )
      .for(author)
      .explain(where(condition), { a: 1, b: 1, c: 'x', d: null, e: [], f: [] });
    expect(trace.condition).toBe(
      '(a >= 2 and not (b is null) and c in ("x", "y")) or d has (at < 1970-01-01T00:00:00.000Z) or some of e has (false) or some of f has (true)',
    );
  });
});

describe('with', () => {
  it('sets ctx.extra, which is otherwise empty', async () => {
    const small = role('Small', ({ extra }) => Number(extra.amount) < 100);
    const caller = (await service()).for(author);
    const answers = [caller.with({ amount: 5 }), caller.with({ amount: 500 }), caller].map((each) =>
      each.checkSync(small),
    );
    expect(answers).toEqual([true, false, false]);
  });
});
