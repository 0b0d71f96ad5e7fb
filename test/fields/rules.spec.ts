import fc from 'fast-check';
import { and, anyone, fieldRules, nobody, not, or, Role, signedIn } from 'nestjs-authz';
import { folders } from '../core/graph.js';
import { PARENTS } from '../core/reference.js';
import { build, trees } from '../core/trees.js';
import { failure, misuse, resourceRole, subclass } from '../support/roles.js';
import { seeded } from '../support/runs.js';
import { Admin, admin, ann, as, Author, bob, PostFields, Published, Self, UserFields, userRow } from './support.js';

describe('fieldRules', () => {
  it.each([
    [undefined, '{ when, read, write }'],
    [{ reads: {} }, "Did you mean 'read'?"],
    [{ read: ['id'] }, 'read to be an object'],
    [{ write: undefined }, 'write to be an object'],
    [{ read: { '*': anyone } }, 'no wildcards'],
    [{ read: { 'settings.theme': anyone } }, 'no wildcards'],
    [{ write: { $set: anyone } }, 'no wildcards'],
    [{ write: { ['__proto__']: anyone } }, "can't list '__proto__'"],
    [{ write: { constructor: anyone } }, "can't list 'constructor'"],
    [{ read: { a: { whole: true } } }, 'read.a to be a requirement'],
    [{ read: { a: { when: anyone } } }, 'read.a to be a requirement'],
    [{ read: { a: { when: anyone, whole: false } } }, 'read.a to be a requirement'],
    [{ read: { a: { when: anyone, whole: true, fields: UserFields } } }, 'read.a to be a requirement'],
    [{ read: { a: { when: anyone, field: UserFields } } }, "Did you mean 'fields'?"],
    [{ write: { a: { when: anyone, fields: UserFields } } }, 'a write sets one record'],
  ])('refuses what it would misread (%#)', (given, message) => {
    expect(() => fieldRules(given as any)).toThrow(misuse('INVALID_OPTIONS', message));
  });

  it('takes no undefined, as of a circular import, for a rule', async () => {
    const authz = await as(ann);
    const redact = (rules) => failure(authz.redact(fieldRules(rules), { a: {} }));
    expect(await redact({ when: undefined })).toEqual(misuse('INVALID_REQUIREMENT', 'in the when'));
    expect(await redact({ read: { a: undefined } })).toEqual(misuse('INVALID_REQUIREMENT', "to read 'a'"));
    expect(await redact({ read: { a: true } })).toEqual(misuse('INVALID_REQUIREMENT', 'a boolean'));
    expect(await redact({ read: { a: { when: anyone, fields: undefined } } })).toEqual(
      misuse('INVALID_OPTIONS', 'import each other'),
    );
    expect(await redact({ read: { a: subclass(Role, 'Stray', { check: () => true }) } })).toEqual(
      misuse('NOT_REGISTERED', 'Stray'),
    );
    expect(await failure(authz.redact({ read: {} }, {}))).toEqual(
      misuse('INVALID_OPTIONS', 'what fieldRules() returns'),
    );
  });
});

describe('fields', () => {
  it('names what a form may show and change', async () => {
    expect(await (await as(ann)).fields(UserFields, userRow(1))).toEqual({
      read: ['id', 'name', 'email', 'tags', 'manager', 'posts', 'settings'],
      write: ['name', 'email', 'tags', 'settings'],
    });
    expect(await (await as(admin)).fields(UserFields, userRow(1))).toEqual({
      read: ['id', 'name', 'email', 'tags', 'manager', 'posts'],
      write: ['role'],
    });
  });

  it('names nothing to read on a record that the caller may not see', async () => {
    expect(await (await as(null)).fields(UserFields, userRow(1))).toEqual({ read: [], write: [] });
  });

  it('needs one loaded record', async () => {
    const authz = await as(ann);
    expect(await failure(authz.fields(UserFields, null))).toEqual(misuse('MISSING_RESOURCE'));
    for (const given of [1, [userRow(1)], Promise.resolve(userRow(1))]) {
      expect(await failure(authz.fields(UserFields, given))).toEqual(misuse('INVALID_RESOURCE'));
    }
  });
});

describe('queryableFields', () => {
  it('names the plain fields that no record hides', async () => {
    expect(await (await as(ann)).queryableFields(UserFields)).toEqual(['id', 'name', 'tags']);
    expect(await (await as(admin)).queryableFields(UserFields)).toEqual(['id', 'name', 'email', 'tags']);
    expect(await (await as(null)).queryableFields(UserFields)).toEqual([]);
  });

  it('counts only the records that the caller may see', async () => {
    expect(await (await as(null)).queryableFields(PostFields)).toEqual(['id', 'title']);
  });

  it('names a field whose rule passes wherever when does', async () => {
    const Even = resourceRole('Even', { check: (_, { id }) => id % 2 === 0 });
    const [Mine, Either] = [and(Author, Published), or(Author, Published)];
    const read = { Author, Even, Mine, Either, wider: or(Even, Mine), other: not(Author), narrower: and(Mine, Even) };
    const under = async (when) => (await as(ann)).queryableFields(fieldRules<any>({ when, read }));
    expect(await under(Author)).toEqual(['Author', 'Either']);
    expect(await under(Even)).toEqual(['Even', 'wider']);
    expect(await under(Mine)).toEqual(['Author', 'Mine', 'Either', 'wider']);
    expect(await under(or(Published, Author))).toEqual(['Either']);
  });

  it('names no field that a visible record hides, whatever the rules', async () => {
    const authz = await as(ann);
    const { loaded } = folders(PARENTS);
    let narrowed = 0;
    const holds = async (first, second) => {
      const [when, other] = [build(first, []), build(second, [])];
      const read = { same: when, other, either: or(other, when), both: and(other, when), neither: not(when) };
      const rules = fieldRules<any>({ when, read });
      const names = await authz.queryableFields(rules);
      const visible = await authz.filter(when, loaded);
      for (const row of visible) expect((await authz.fields(rules, row)).read).toEqual(expect.arrayContaining(names));
      narrowed += Number(names.includes('same') && visible.length < loaded.length);
    };
    await fc.assert(fc.asyncProperty(trees({}), trees({}), holds), seeded(2001, 100));
    expect(narrowed).toBeGreaterThan(10);
  });

  it('leaves out a field that a function or a negation may hide', async () => {
    const Even = resourceRole('Even', { check: (_, { id }) => id % 2 === 0 });
    const rules = fieldRules({ read: { a: Even, b: not(Even), c: not(Author), d: or(Even, signedIn), e: nobody } });
    expect(await (await as(ann)).queryableFields(rules)).toEqual(['d']);
  });
});

describe('can', () => {
  it('explains why a field is hidden or refused', async () => {
    const authz = await as(bob);
    const why = async (...question: [any, any]) => String(await authz.explain(UserFields.can(...question), userRow(1)));
    expect(await why('read', 'email')).toBe(
      [
        'denied by Self',
        '✗ and',
        '  ✓ signedIn',
        '  ✗ or',
        '    ✗ Admin',
        '    ✗ Self where id = 2',
        '      ✓ signedIn (as above)',
      ].join('\n'),
    );
    expect(await why('read', 'name')).toMatch(/^allowed/);
    expect(await why('write', 'role')).toMatch(/^denied by Admin/);
    expect(await why('read', 'hash')).toContain("✗ 'hash' is listed in read");
    expect((await (await as(null)).explain(UserFields.can('read', 'name'), userRow(1))).deniedBy).toBe('signedIn');
  });

  it('filters a list down to the records that may be seen, or that show a field', async () => {
    const authz = await as(bob);
    const rules = fieldRules({ read: { email: or(Admin, Self) } });
    expect(await authz.where(rules.can('read', 'email'))).toEqual({ kind: 'eq', field: 'id', value: 2 });
    expect(await (await as(null)).where(PostFields.can('read'))).toEqual({ kind: 'eq', field: 'draft', value: false });
  });

  it.each([[['write']], [['read', undefined]], [['update', 'name']]])('refuses the question %j', (question) => {
    expect(() => (UserFields as any).can(...question)).toThrow(misuse('INVALID_REQUIREMENT', "can('read')"));
  });
});
