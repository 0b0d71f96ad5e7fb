// `checkSync` answers a policy's plain question without the evaluator, which `explain` always uses. They must agree.
import fc from 'fast-check';
import { is, resourceRole } from 'nestjs-authz';
import { expectShare, seeded } from '../support/runs.js';
import { abilities, rbac } from './support.js';

class Article {}
class News extends Article {}

let answers: unknown[];
beforeEach(() => void (answers = []));

/** Two ways that only ever fail would agree too. */
function expectBothAnswers(options) {
  for (const answer of [true, false]) expectShare(answers.filter((each) => each === answer).length, options, 0.05);
}

async function expectAgreement(authz, user, question, record) {
  const attempt = async (ask) => {
    try {
      return await ask(authz.for(user));
    } catch (error: any) {
      return error.code;
    }
  };
  const expected = await attempt(async (caller) => (await caller.explain(question, record)).allowed);
  expect(await attempt((caller) => caller.checkSync(question, record))).toBe(expected);
  expect(await attempt((caller) => caller.check(question, record))).toBe(expected);
  answers.push(expected);
}

describe('a plain answer is the one that the evaluator gives, errors included', () => {
  it('in Abilities', async () => {
    const rule = fc.tuple(
      fc.constantFrom('can', 'can', 'cannot'),
      fc.constantFrom<unknown>('read', 'read', 'show', 'manage', 'edit', 'r*', ['edit', 'read']),
      fc.constantFrom<unknown>(Article, Article, News, 'Article', 'all', 'Art*', 'Photo', [News, 'Article']),
      fc.constantFrom<unknown[]>(
        [],
        [{ a: 1 }],
        [{ a: 1 }],
        [{ a: 2 }],
        [{ a: '1' }],
        [{ b: 1 }],
        [{}],
        [{ a: is.gt(1) }],
        [(row) => row.a === 1],
      ),
    );
    const { authz, can } = await abilities((they, { user }) => {
      for (const [effect, actions, types, condition] of user.rules) they[effect](actions, types, ...condition);
    });
    const holds = async (rules, action, type, Type, a) =>
      expectAgreement(authz, { rules }, can(action, type), Object.assign(new Type(), { a }));
    const asked = [
      fc.constantFrom('read', 'show'),
      fc.constantFrom<unknown>(Article, 'Article', News),
      fc.constantFrom<any>(Article, Article, News, Object),
      fc.constantFrom(1, 2),
    ] as const;
    const options = seeded(8, 600);
    await fc.assert(fc.asyncProperty(fc.array(rule, { maxLength: 4 }), ...asked, holds), options);
    expectBothAnswers(options);
  });

  it('in Rbac', async () => {
    const First = resourceRole<any>('First', { a: 1 });
    const rule = fc.tuple(
      fc.constantFrom('allow', 'allow', 'deny'),
      fc.constantFrom<unknown>('a', 'b', '*'),
      fc.constantFrom<unknown>('read', 'read', '*', 'r*', 7),
      fc.constantFrom('doc', '*'),
      fc.constantFrom<unknown[]>([], [], [First]),
    );
    let written: any;
    const define = (rules: any) => {
      const { list = [], second = 'b', parents = [] } = written ?? {};
      rules.resource('doc');
      rules.role('a');
      rules.role(second, parents);
      for (const [effect, role, action, resource, when] of list)
        rules[effect](role === 'b' ? second : role, action, resource, ...when);
    };
    const { authz, can, policy } = await rbac(define, { guestRoles: ['a'] });
    const versions = fc.record({
      list: fc.array(rule, { maxLength: 5 }),
      second: fc.constantFrom<unknown>('b', 7),
      parents: fc.subarray(['a']),
    });
    const roles = fc.option(
      fc.subarray<unknown>(['a', 'b', 7, '7', 'gone', { role: 'a', where: { a: 2 } }], { maxLength: 3 }),
    );
    const holds = async (version, roles, action, record) => {
      written = version;
      await policy.reload();
      await expectAgreement(authz, roles && { roles }, can(action, 'doc'), record);
    };
    const asked = [fc.constantFrom<unknown>('read', 7, '7'), fc.constantFrom(undefined, { a: 1 }, { a: 2 })] as const;
    const options = seeded(9, 600);
    await fc.assert(fc.asyncProperty(versions, roles, ...asked, holds), options);
    expectBothAnswers(options);
  });
});

describe("Rbac's plain answer", () => {
  it("takes no name for an object's own member, and no null for a role", async () => {
    const { authz, can } = await rbac((rules) => {
      rules.resource('doc');
      for (const name of ['__proto__', 'null']) {
        rules.role(name);
        rules.allow(name, 'read', 'doc');
      }
    });
    const passes = (name: unknown) => authz.for({ roles: [name] }).checkSync(can('read', 'doc'));
    expect(['__proto__', 'null', 'constructor', 'toString', null].filter(passes)).toEqual(['__proto__', 'null']);
  });

  it('tells apart questions that take turns in one place of the compiler', async () => {
    const { authz, can } = await rbac((rules) => {
      rules.resource('doc');
      rules.role('a');
      rules.allow('a', 'read', 'doc');
    });
    const questions = ['read', ...Array.from({ length: 2100 }, (_, index) => `do${index}`)].map((action) =>
      can(action, 'doc'),
    );
    const caller = authz.for({ roles: ['a'] });
    for (let round = 0; round < 4; round++) expect(questions.filter((each) => caller.checkSync(each))).toHaveLength(1);
  });
});
