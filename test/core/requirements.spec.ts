import { Injectable } from '@nestjs/common';
import {
  Abilities,
  and,
  anyone,
  combine,
  expr,
  nobody,
  not,
  or,
  Permission,
  ResourceRole,
  role,
  Role,
  withDenial,
  xor,
} from 'nestjs-authz';
import { start } from '../support/apps.js';
import { AdminRole, author, forumRoles, Topics, UserRole } from '../support/forum.js';
import { callerRole, failure, misuse, subclass } from '../support/roles.js';

const loose: any = { and, or, xor, not, combine, withDenial, role, expr };
const compileError = async (requirement) => failure((await start()).authz.for(author).check(requirement));

describe('building a requirement', () => {
  it.each<[string, () => unknown, string]>([
    ['an empty and', () => and(), 'and() has no operands'],
    ['an empty or', () => or(), 'or() has no operands'],
    ['an empty xor', () => xor(), 'xor() has no operands'],
    ['an empty not', () => loose.not(), 'not() has no operands'],
    ['an empty combine', () => combine({ op: (a) => a }), 'combine() has no operands'],
    ['not with two operands', () => loose.not(anyone, nobody), 'not(or(A, B))'],
    ['combine without a fold', () => loose.combine(undefined, anyone), 'combine() starts with'],
    ['combine without an op', () => loose.combine(anyone, anyone), 'combine() starts with'],
    ['combine with an odd until', () => loose.combine({ op: Boolean, until: 1 }, anyone), 'combine() starts with'],
    ['combine with a typo', () => loose.combine({ op: Boolean, negate: true }, anyone), "Did you mean 'negated'?"],
    ['withDenial without a function', () => loose.withDenial(anyone, new Error()), 'takes a function'],
    ['a role without a name', () => loose.role(() => true), 'takes a name and a function'],
    ['a role with a typo', () => loose.role('a', Boolean, { injects: [] }), "Did you mean 'inject'?"],
    ['a role that injects no list', () => loose.role('a', Boolean, { inject: Topics }), 'an array'],
  ])('refuses %s', (_, build, message) => {
    expect(build).toThrow(message);
  });

  it('leaves its operands as they were', async () => {
    const either = Object.freeze(or(nobody, anyone));
    const caller = (await start()).authz.for(author);
    expect([caller.checkSync(and(either, nobody)), caller.checkSync(either)]).toEqual([false, true]);
  });

  it('tells classes apart by identity, not by name', async () => {
    const [Yes, No] = [true, false].map((held) => subclass(Role, 'Twin', { check: () => held }));
    const caller = (await start({ roles: [Yes, No] })).authz.for(author);
    expect([caller.checkSync(Yes), caller.checkSync(No)]).toEqual([true, false]);
  });

  it('counts a class, its alias and its provided instance as one role', async () => {
    let runs = 0;
    const Counted = subclass(Role, 'Counted', { check: () => ++runs > 0 });
    const Alias = subclass(Counted, 'Alias', {});
    const { app, authz } = await start({ roles: [Counted] }, { providers: [{ provide: Alias, useExisting: Counted }] });
    expect([authz.for(author).checkSync(and(app.get(Counted), Counted, Alias)), runs]).toEqual([true, 1]);
  });

  it('injects providers into a function role', async () => {
    const { authz } = await start({}, { providers: [Topics, { provide: 'LIMIT', useValue: 0 }] });
    const unread = role('Unread', (_, topics, limit: number) => topics.loads.length === limit, {
      inject: [Topics, 'LIMIT'],
    });
    expect(authz.for(author).checkSync(unread)).toBe(true);
  });
});

describe('something that is no usable requirement', () => {
  @Injectable()
  class Blog extends Abilities {
    define() {}
  }
  const instance = (Base, members) => new (subclass(Base, 'Faulty', members))();
  const check = () => true;

  it.each<[unknown, string, string]>([
    [undefined, 'INVALID_REQUIREMENT', 'two files import each other'],
    [or(anyone, undefined as any), 'INVALID_REQUIREMENT', 'requires undefined'],
    [null, 'INVALID_REQUIREMENT', 'requires null'],
    [true, 'INVALID_REQUIREMENT', 'requires a boolean'],
    ['admin', 'INVALID_REQUIREMENT', 'requires a string'],
    [[anyone], 'INVALID_REQUIREMENT', 'requires an array'],
    [{ check }, 'INVALID_REQUIREMENT', 'requires an object'],
    [check, 'INVALID_REQUIREMENT', "wrapped in role('name', fn)"],
    [Role, 'INVALID_REQUIREMENT', 'must extend Role'],
    [Blog, 'INVALID_REQUIREMENT', "Blog.can('read', ...)"],
    [AdminRole, 'NOT_REGISTERED', 'forRoot({ roles })'],
    [subclass(Permission, 'Lost', {}), 'NOT_REGISTERED', 'forRoot({ permissions })'],
    [Blog.can('read', 'all'), 'NOT_REGISTERED', 'forRoot({ policies })'],
    [role('Needy', check, { inject: ['MISSING'] }), 'NOT_REGISTERED', "role('Needy'), which injects MISSING"],
    [instance(Role, {}), 'INVALID_REQUIREMENT', 'Faulty has no check()'],
    [instance(Role, { check, base: () => undefined }), 'INVALID_REQUIREMENT', 'through Faulty, requires undefined'],
    [instance(Role, { check, base: UserRole }), 'INVALID_REQUIREMENT', 'has a base that is not a method'],
    [instance(Role, { check, base: anyone }), 'INVALID_REQUIREMENT', 'has a base that is not a method'],
    [instance(Role, { check, bases: () => nobody }), 'INVALID_REQUIREMENT', 'Name it base()'],
    [instance(Role, { check, where: check }), 'INVALID_REQUIREMENT', 'Extend ResourceRole'],
    [instance(Role, { check: (_, topic) => !topic?.locked }), 'INVALID_REQUIREMENT', 'Extend ResourceRole'],
    [instance(ResourceRole, {}), 'INVALID_REQUIREMENT', 'either where() or check()'],
    [instance(ResourceRole, { check, where: check }), 'INVALID_REQUIREMENT', 'not both'],
    [instance(Permission, {}), 'INVALID_REQUIREMENT', 'has no role()'],
    [instance(Permission, { role: () => anyone, base: () => nobody }), 'INVALID_REQUIREMENT', 'would never run'],
  ])('is an error that names the fix (%#)', async (requirement, code, message) => {
    expect(await compileError(requirement)).toEqual(misuse(code, message));
  });

  it('shows the path of a cycle, and only that', async () => {
    const a = callerRole('A', { check, base: () => and(anyone, b) });
    const b = callerRole('B', { check, base: () => a });
    const error = await compileError(callerRole('Outside', { check, base: () => a }));
    expect(error).toEqual(misuse('CYCLE', 'cycle: A -> B -> A.'));
  });

  it('includes a policy that was replaced by something else', async () => {
    const { authz } = await start({}, { providers: [{ provide: Blog, useValue: {} }] });
    expect(await failure(authz.for(author).check(Blog.can('read', 'all')))).toEqual(
      misuse('INVALID_POLICY', 'not a policy'),
    );
  });

  it("includes a policy's question that was detached from its class", () => {
    expect(() => Reflect.apply(Reflect.get(Blog, 'can'), undefined, ['read'])).toThrow(
      misuse('INVALID_POLICY', 'detached'),
    );
  });
});

describe('expr', () => {
  const booleans = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15].map((bits) =>
    [1, 2, 4, 8].map((bit) => +!!(bits & bit)),
  );

  it('binds ~ & ^ | in that order, as JavaScript does', async () => {
    const caller = (await start()).authz.for(author);
    for (const [a, b, c, d] of booleans as [number, number, number, number][]) {
      const [A, B, C, D] = [a, b, c, d].map((held) => (held ? anyone : nobody)) as any[];
      expect(caller.checkSync(expr`${A} | ${B} ^ ${C} & ~${D}`)).toBe(Boolean((a | (b ^ (c & ~d))) & 1));
      expect(caller.checkSync(expr`~${A} & ${B} ^ ${C} | ${D}`)).toBe(Boolean((((~a & b) ^ c) | d) & 1));
      expect(caller.checkSync(expr`~~(${A} | ${B})\n & ~(${C} ^ ${D})`)).toBe(Boolean((a | b) & ~(c ^ d) & 1));
    }
  });

  it('takes a single requirement', async () => {
    const { authz } = await start({}, { providers: forumRoles });
    expect(authz.for(author).checkSync(expr`${UserRole}`)).toBe(true);
  });

  it.each<[() => unknown, string]>([
    [() => expr``, 'position 1, but found the end'],
    [() => expr`${UserRole} &`, 'position 14, but found the end'],
    [() => expr`${UserRole} && ${anyone}`, 'position 14, but found &'],
    [() => expr`${UserRole} ${anyone}`, 'position 13, but found ${…}'],
    [() => expr`(${UserRole}`, 'one of & ^ | ) at position 13'],
    [() => expr`${UserRole})`, 'position 12, but found )'],
    [() => expr`!${UserRole}`, 'position 1, but found !'],
    [() => expr`admin`, 'position 1, but found a'],
    [() => loose.expr('a | b'), 'is a template tag'],
  ])('says where it is malformed (%#)', (build, message) => {
    expect(build).toThrow(misuse('INVALID_EXPRESSION', message));
  });

  it('points at the mistake', () => {
    expect(() => expr`${UserRole} + ${AdminRole}`).toThrow('\n  ${UserRole} + ${AdminRole}\n              ^');
  });
});
