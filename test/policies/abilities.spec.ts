import fc from 'fast-check';
import { and, anyone, combine, is, nobody, not, or, role, withDenial, xor } from 'nestjs-authz';
import { setTimeout as sleep } from 'node:timers/promises';
import { CreatorRole } from '../support/forum.js';
import { failure, misuse, subclass } from '../support/roles.js';
import { seeded } from '../support/runs.js';
import { abilities, passing } from './support.js';

class Article {
  constructor(
    readonly authorId = 1,
    readonly locked = false,
  ) {}
}
class NewsArticle extends Article {}
class Photo {}
const user = { id: 1 };

describe('Abilities', () => {
  it('gives a guest 401 without calling define, unless defineGuest allows it', async () => {
    const define = (they, { user }) => they.can('manage', 'all', { authorId: user.id });
    const closed = await abilities(define);
    expect((await failure(closed.authz.for(null).authorize(closed.can('read'), {}))).status).toBe(401);
    const open = await abilities(define, { defineGuest: (they) => they.can('read', Article) });
    expect(['read', 'edit'].map((action) => open.authz.for(null).checkSync(open.can(action, Article)))).toEqual([
      true,
      false,
    ]);
  });

  it('lets the last matching rule decide, for any order of allows and denies', async () => {
    const rule = fc.record({
      allows: fc.boolean(),
      ids: fc.option(fc.subarray([0, 1, 2, 3]), { freq: 4 }),
      action: fc.constantFrom('read', 'manage', 'other'),
    });
    const rows = [0, 1, 2, 3].map((id) => ({ id }));
    const { authz, can } = await abilities((they, { user }) => {
      for (const { allows, ids, action } of user.rules)
        (they as any)[allows ? 'can' : 'cannot'](action, 'Row', ...(ids ? [{ id: is.oneOf(ids) }] : []));
    });
    const holds = async (rules) => {
      const expected = rows.filter(
        ({ id }) => rules.findLast(({ ids, action }) => action !== 'other' && (ids?.includes(id) ?? true))?.allows,
      );
      expect(await passing(authz.for({ rules }), can('read', 'Row'), rows)).toEqual(expected);
    };
    await fc.assert(fc.asyncProperty(fc.array(rule, { maxLength: 8 }), holds), seeded(3, 200));
  });

  it('refuses a locked record under "allow all, deny when locked", and refuses when given none', async () => {
    const { authz, can } = await abilities(
      (they) => (they.can('manage', 'all'), they.cannot('edit', Article, { locked: true })),
    );
    const [caller, edit] = [authz.for(user), can('edit', Article)];
    expect([new Article(1, true), new Article(), undefined].map((each) => caller.checkSync(edit, each))).toEqual([
      false,
      true,
      false,
    ]);
    expect(await caller.checkSome(edit)).toBe(true);
  });

  it("never passes an owner's rule with no record, and never lets that refusal be inverted", async () => {
    const { authz, can } = await abilities(
      (they) => (they.can('edit', Article, { authorId: 1 }), they.can('read', Article)),
    );
    const [caller, edit] = [authz.for(user), can('edit', Article)];
    expect(caller.checkSync(edit)).toBe(false);
    const inverted = [
      not(edit),
      xor(edit, anyone),
      combine({ op: (a) => !a }, edit, anyone),
      or(edit, not(edit)),
      not(or(edit, nobody)),
      not(withDenial(and(edit), () => null)),
    ];
    for (const requirement of inverted) {
      expect(() => caller.checkSync(requirement)).toThrow(
        misuse('MISSING_RESOURCE', "Blog.can('edit', Article) depends on the resource"),
      );
    }
    expect([caller.checkSync(not(can('read', Article))), caller.checkSync(not(can('burn', Article)))]).toEqual([
      false,
      true,
    ]);
  });

  it('covers both types of a cannot that lists two', async () => {
    const { authz, can } = await abilities(
      (they) => (they.can('manage', 'all'), they.cannot(['read', 'edit'], [Article, 'Photo'])),
    );
    expect(
      [new Article(), new Photo(), new Date()].map((each) => authz.for(user).checkSync(can('edit'), each)),
    ).toEqual([false, false, true]);
  });

  it('takes manage and all in a question as plain names, which only a rule with that name decides', async () => {
    const { authz, can } = await abilities((they) => (they.can('manage', 'all'), they.cannot('delete', Article)));
    const questions = [can('manage', Article), can('delete', 'all'), can('delete', Article)];
    expect(questions.map((each) => authz.for(user).checkSync(each))).toEqual([true, true, false]);
  });

  it('does not lift a cannot whose function finds no field to read', async () => {
    const { authz, can } = await abilities(
      (they) => (they.can('edit', 'Row'), they.cannot('edit', 'Row', async (row: any) => row.locked)),
    );
    const edit = (row) => authz.for(user).check(can('edit', 'Row'), row);
    expect(await Promise.all([true, false, null].map((locked) => edit({ locked })))).toEqual([false, true, true]);
    expect(await failure(edit({}))).toEqual(misuse('INVALID_RESULT', 'returned undefined'));
  });

  it('keeps two classes of one name distinct', async () => {
    const [One, Other] = [subclass(Object, 'Twin', {}), subclass(Object, 'Twin', {})];
    const { authz, can } = await abilities((they) => they.can('read', One));
    expect([One, Other].map((type) => authz.for(user).checkSync(can('read', type)))).toEqual([true, false]);
  });

  it('gives a plain row, a frozen row and an instance the same answer', async () => {
    const { authz, can } = await abilities((they) => they.can('edit', Article, { authorId: 1 }));
    const forms = (authorId) => [
      { authorId },
      Object.freeze({ authorId }),
      new Article(authorId),
      { authorId, constructor: Photo },
    ];
    expect(await passing(authz.for(user), can('edit', Article), [...forms(1), ...forms(2)])).toEqual(forms(1));
  });

  it('judges an instance of a subclass as that subclass, and refuses a list that this would split', async () => {
    const { authz, can } = await abilities((they) => {
      they.can(['read', 'edit', 'share'], Article);
      they.cannot('read', NewsArticle);
      they.can('edit', NewsArticle);
      they.cannot('share', 'NewsArticle');
    });
    const [caller, rows] = [authz.for(user), [new Article(), new NewsArticle()]];
    for (const action of ['read', 'share'])
      expect(await caller.filter(can(action, Article), rows)).toStrictEqual([rows[0]]);
    expect(await failure(caller.where(can('read', Article)))).toEqual(
      misuse('NOT_FILTERABLE', 'is about a subclass of Article'),
    );
    expect([await caller.where(can('edit', Article)), await caller.where(can('read', NewsArticle))]).toEqual([
      { kind: 'all' },
      { kind: 'none' },
    ]);
    expect([await caller.checkSome(can('read', Article)), await caller.checkSome(can('read', NewsArticle))]).toEqual([
      true,
      false,
    ]);
  });

  it('settles for a view what only an instance of a subclass reaches', async () => {
    const { authz, can } = await abilities((they) => (they.can('read', Article), they.cannot('read', NewsArticle)));
    const view = await authz.for(user).forView({
      read: or(
        can('read', Article),
        role('Slow', async () => false),
      ),
    });
    expect([view('read', new Article()), view('read', new NewsArticle())]).toEqual([true, false]);
  });

  it('needs a type for a plain object, for no resource and for a list', async () => {
    const { authz, can } = await abilities((they) => they.can('read', 'all'));
    const caller = authz.for(user);
    expect(() => caller.checkSync(can('read'), { id: 1 })).toThrow(misuse('INVALID_RESOURCE', 'State the type'));
    expect(() => caller.checkSync(can('read'))).toThrow(misuse('MISSING_RESOURCE', 'State the type'));
    expect(await failure(caller.where(can('read')))).toEqual(misuse('NOT_FILTERABLE', 'names no type'));
  });

  it('does not let a question by name slip past a cannot on the class', async () => {
    const { authz, can } = await abilities((they) => (they.can('manage', 'all'), they.cannot('read', Article)));
    expect(() => authz.for(user).checkSync(can('read', 'Article'))).toThrow(
      misuse('INVALID_POLICY', 'Ask with the class'),
    );
    expect(() => authz.for(user).checkSync(can('read', 'Post'), new NewsArticle())).toThrow(misuse('INVALID_POLICY'));
    expect(await failure(authz.for(user).filter(can('read', 'Post'), [{}, new Article()]))).toEqual(
      misuse('INVALID_POLICY'),
    );
    expect(authz.for(user).checkSync(can('read', 'Photo'))).toBe(true);
  });

  it('does not let a list by name slip past a cannot on a subclass', async () => {
    const { authz, can } = await abilities((they) => (they.can('manage', 'all'), they.cannot('read', NewsArticle)));
    expect(await failure(authz.for(user).where(can('read', 'Article')))).toEqual(misuse('INVALID_POLICY'));
    expect(await authz.for(user).where(can('read', 'Photo'))).toEqual({ kind: 'all' });
  });

  it.each([[7], ['7'], [[new NewsArticle(1, true)]], [Promise.resolve(new NewsArticle(1, true))]])(
    'does not let %p slip past a cannot in place of the record',
    async (resource) => {
      const { authz, can } = await abilities((they) => {
        they.can('manage', 'all');
        they.cannot('read', NewsArticle);
        they.cannot('edit', 'Article', (article) => article.locked === true);
      });
      for (const question of [can('read', Article), can('read'), can('edit', 'Article')]) {
        expect(await failure(authz.for(user).check(question, resource))).toEqual(misuse('INVALID_RESOURCE'));
        const list = [new Article(), resource];
        expect(await failure(authz.for(user).filter(question, list))).toEqual(misuse('INVALID_RESOURCE'));
      }
    },
  );

  it('applies aliases one way, and lets a policy replace them', async () => {
    const define = (they) => they.can(['read', 'edit', 'modify'], 'all');
    const allowed = async (members) => {
      const { authz, can } = await abilities(define, members);
      return ['index', 'show', 'update', 'rename', 'constructor'].filter((action) =>
        authz.for(user).checkSync(can(action, Article)),
      );
    };
    expect(await allowed({})).toEqual(['index', 'show']);
    expect(await allowed({ aliases: { modify: ['update'], update: ['rename', 'modify'] } })).toEqual([
      'update',
      'rename',
    ]);
    expect(await failure(allowed({ aliases: { read: 'show' } }))).toEqual(misuse('INVALID_POLICY', 'its aliases'));
  });

  it('takes a function as a condition, for checks but not for queries', async () => {
    const { authz, can } = await abilities(
      (they) => (they.can('edit', Article, (article) => !article.locked), they.can('burn', Article, (): any => 'yes')),
    );
    const caller = authz.for(user);
    expect(await caller.filter(can('edit', Article), [new Article(1, true), new Article()])).toEqual([new Article()]);
    expect(await failure(caller.where(can('edit', Article)))).toEqual(
      misuse('NOT_FILTERABLE', "rule 1: can('edit', Article)"),
    );
    expect(await failure(caller.check(can('burn'), new Article()))).toEqual(misuse('INVALID_RESULT', 'rule 2'));
  });

  it('runs an async define once for a caller, again for the next, and again after it failed', async () => {
    let runs = 0;
    const { authz, can } = await abilities(async (they) => {
      if (++runs === 1) throw new Error('down');
      await sleep(1);
      they.can('read', 'all');
    });
    const [caller, read] = [authz.for(user), can('read', Article)];
    expect((await failure(caller.check(read))).message).toBe('down');
    expect([await Promise.all([caller.check(read), caller.check(read)]), caller.checkSync(read), runs]).toEqual([
      [true, true],
      true,
      2,
    ]);
    expect(() => authz.for(user).checkSync(read)).toThrow(misuse('ASYNC_IN_SYNC_CHECK', 'Blog'));
  });

  it('defines afresh for another ctx.extra', async () => {
    const { authz, can } = await abilities((they, { extra }) => extra.sudo && they.can('manage', 'all'));
    const caller = authz.for(user);
    expect([caller.with({ sudo: true }), caller].map((each) => each.checkSync(can('read', Article)))).toEqual([
      true,
      false,
    ]);
  });

  it.each<[unknown[], string, string]>([
    [['read', Article, undefined], 'INVALID_CONDITION', 'leave the argument out'],
    [['read', Article, ['title'], { locked: false }], 'INVALID_CONDITION', 'one condition'],
    [['read', Article, null], 'INVALID_CONDITION', 'is null'],
    [['read', Article, false], 'INVALID_CONDITION', 'is a boolean'],
    [['read', Article, { authorId: undefined }], 'INVALID_CONDITION', "rule 1: can('read', Article) compares"],
    [['read', [Article, undefined]], 'INVALID_POLICY', 'two files import each other'],
    [['read', () => Article], 'INVALID_POLICY', 'as a type'],
    [['read', Article, CreatorRole], 'INVALID_CONDITION', 'has CreatorRole as its condition'],
    [[undefined, Article], 'INVALID_POLICY', 'as an action'],
  ])('refuses a faulty rule (%#)', async (rule, code, message) => {
    const { authz, can } = await abilities((they: any) => they.can(...rule));
    expect(() => authz.for(user).checkSync(can('read'), new Article())).toThrow(misuse(code, message));
  });

  it('refuses a faulty question, and a rule that comes after define has ended', async () => {
    let late;
    const { authz, can } = await abilities((they) => void (late = they));
    expect(() => can('read', undefined)).toThrow(misuse('INVALID_POLICY', 'undefined as the type'));
    expect(() => can(['read'], Article)).toThrow(misuse('INVALID_POLICY', 'as the action'));
    const caller = authz.for(user);
    caller.checkSync(can('read', Article));
    expect(() => late.cannot('read', Article)).toThrow('after define() had ended');
    expect(() => caller.checkSync(can('read', Article))).toThrow('after define() had ended');
  });

  it('names the rule that decided', async () => {
    const { authz, can } = await abilities((they) => {
      they.can('manage', 'all');
      they.cannot('edit', [Article, 'Photo'], { locked: true });
      they.cannot('burn', Article);
    });
    const why = async (action, article?) =>
      String(await authz.for(user).explain(can(action, Article), article)).split('\n');
    expect(await why('edit', new Article(1, true))).toEqual([
      "denied by Blog.can('edit', Article)",
      "✗ Blog.can('edit', Article)",
      '  ✗ and',
      '    ✗ unless',
      "      ✓ rule 2: cannot('edit', [Article, 'Photo']) where locked = true",
    ]);
    expect((await why('edit'))[4]).toBe("      ? rule 2: cannot('edit', [Article, 'Photo'])");
    expect((await why('read')).at(-1)).toBe("  ✓ rule 1: can('manage', 'all')");
    expect((await why('burn')).at(-1)).toBe("    ✓ rule 3: cannot('burn', Article)");
  });

  it('makes one list of 5,000 rules', async () => {
    const ids = Array.from({ length: 5000 }, (_, id) => id);
    const { authz, can } = await abilities((they) =>
      ids.forEach((authorId) => they.can('read', Article, { authorId })),
    );
    expect(await authz.for(user).where(can('read', Article))).toEqual({
      kind: 'oneOf',
      field: 'authorId',
      values: ids.toReversed(),
    });
  });
});
