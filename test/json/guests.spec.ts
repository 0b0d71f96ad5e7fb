// A rule with a ref is undecided for a guest: neither passed nor failed.
import { Controller, Get, Injectable, NotFoundException } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import fc from 'fast-check';
import {
  and,
  anyone,
  combine,
  inherit,
  is,
  nobody,
  not,
  or,
  Permission,
  Rbac,
  RequirePermission,
  resourceRole,
  via,
  viaSome,
  withDenial,
  withLookup,
  xor,
} from 'nestjs-authz';
import { fromSnapshot } from 'nestjs-authz/client';
import { accessMatrix } from 'nestjs-authz/testing';
import { matcher } from '../../src/core/records/record-reader.js';
import { folders } from '../core/graph.js';
import { PARENTS } from '../core/reference.js';
import { serve, start } from '../support/apps.js';
import { SignIn } from '../support/forum.js';
import { failure, misuse, subclass } from '../support/roles.js';
import { expectShare, seeded } from '../support/runs.js';
import { stored } from './support.js';

const Own = stored({ kind: 'eq', field: 'id', value: { ref: 'user.id' } });
const First = stored({ kind: 'eq', field: 'id', value: 1 });
const { bare, loaded, lookup } = folders(PARENTS);
const asGuest = async (): Promise<any> => (await start()).authz.for(null);
const idsOf = (rows) => rows.map(({ id }) => id);

describe('a guest', () => {
  it('passes a rule with no ref like anyone, and no rule with one, negated or not', async () => {
    const either = [{ kind: 'all' }, { kind: 'eq', field: 'id', value: { ref: 'user.id' } }];
    const requirements = {
      plain: First,
      otherwise: or(Own, First),
      failsAnyway: not(and(Own, nobody)),
      own: Own,
      not: not(Own),
      notInside: stored({ kind: 'not', operand: either[1] }),
      orInside: stored({ kind: 'or', operands: either }),
      eitherWay: or(Own, not(Own)),
      xor: xor(Own, anyone),
      combine: combine({ op: () => true }, anyone, Own),
    };
    const answers = await (await asGuest()).checkEach(requirements, { id: 1 });
    expect(Object.keys(answers).filter((name) => answers[name])).toEqual(['plain', 'otherwise', 'failsAnyway']);
  });

  it('is blamed and denied as a user who failed would be', async () => {
    const guest = await asGuest();
    const hidden = (inner) => withDenial(inner, () => new Error('hidden'));
    const Named = new (subclass(Permission, 'Named', { role: () => Own }))();
    const verdict = async (requirement) => [
      (await guest.explain(requirement, bare[3])).deniedBy,
      (await failure(guest.authorize(requirement, bare[3]))).message,
    ];
    expect(await verdict(Named)).toEqual(['own', 'Unauthorized']);
    expect(await verdict(hidden(or(nobody, Named)))).toEqual(['own', 'hidden']);
    expect(await verdict(and(hidden(Own), Own))).toEqual(['own', 'hidden']);
    expect(await verdict(hidden(not(Own)))).toEqual([null, 'hidden']);
    expect(await verdict(not(hidden(Own)))).toEqual([null, 'Unauthorized']);
    expect(await verdict(hidden(withLookup(via('parent', Own), lookup)))).toEqual(['own', 'hidden']);
  });

  it('gets no filter where a combine() depends on the record before it meets a ref', async () => {
    const guest = await asGuest();
    const either = combine({ op: (a, b) => a || b, until: true }, First, Own);
    expect(idsOf(await guest.filter(either, loaded))).toEqual([1]);
    expect(await failure(guest.where(either))).toEqual(misuse('NOT_FILTERABLE'));
    const looked = withLookup(not(viaSome('children', either)), lookup);
    expect(await failure(guest.check(looked, bare[0]))).toEqual(misuse('NOT_FILTERABLE'));
  });

  it('meets a deny with a ref, and no allow with one, at the guard and in the access matrix', async () => {
    @Injectable()
    class Rules extends Rbac {
      override guestRoles = ['guest'];
      roles = () => ['guest'];
      define(rules) {
        rules.role('guest');
        rules.resource('doc');
        rules.allow('guest', 'edit', 'doc', Own);
        rules.allow('guest', 'read', 'doc', or(Own, First));
        rules.allow('guest', 'pin', 'doc', and(Own, First));
        rules.allow('guest', 'vote', 'doc');
        rules.deny('*', 'vote', 'doc', Own);
      }
    }
    const loads: string[] = [];
    const may = (action: string, more = {}) => {
      const load = ({ params }) => (loads.push(action), { id: Number(params.id) });
      return new (subclass(Permission, action, { role: () => Rules.can(action, 'doc'), load, ...more }))();
    };
    @Controller(':id')
    class Docs {
      @Get('edit') @RequirePermission(may('edit', { deny: () => new NotFoundException() })) edit() {}
      @Get('read') @RequirePermission(may('read')) read() {}
      @Get('vote') @RequirePermission(may('vote')) vote() {}
      @Get('both') @RequirePermission(and(may('read'), not(may('edit')))) both() {}
      @Get('unless') @RequirePermission(may('read'), not(may('pin'))) unless() {}
      @Get('twice') @RequirePermission(may('read'), may('read')) twice() {}
    }
    const { app, statuses } = await serve({
      authz: { policies: [Rules] },
      controllers: [Docs],
      providers: [{ provide: APP_GUARD, useClass: SignIn }],
    });

    expect(await statuses('/1/edit', null)).toEqual([404]);
    expect(await statuses('/1/vote', null)).toEqual([401]);
    expect(loads).toEqual([]);
    expect(await statuses('/1/edit', { id: 1 }, { id: 2 })).toEqual([200, 404]);
    expect(await statuses('/1/vote', { id: 1 }, { id: 2 })).toEqual([403, 200]);
    expect(await statuses('/1/read', null)).toEqual([200]);
    expect(await statuses('/2/read', null, { id: 2 })).toEqual([401, 200]);
    expect(await statuses('/1/both', null, { id: 2 })).toEqual([401, 200]);
    expect((await accessMatrix(app, { guest: null })).toMarkdown().split('\n').slice(2, -1)).toEqual([
      '| Docs.both | no |',
      '| Docs.edit | no |',
      '| Docs.read | id = 1 |',
      '| Docs.twice | read(id = 1) and read(id = 1) |',
      '| Docs.unless | read(id = 1) and not (pin(id = 1)) |',
      '| Docs.vote | no |',
    ]);
    const guest = (await start({ policies: [Rules] })).authz.for(null);
    expect((await guest.explain(Rules.can('edit', 'doc'), { id: 1 })).deniedBy).toBe("Rules.can('edit', 'doc')");
    expect(await guest.checkEach({ edit: Rules.can('edit', 'doc'), vote: Rules.can('vote', 'doc') })).toEqual({
      edit: false,
      vote: false,
    });
  });
});

describe('a guest, against three-valued logic', () => {
  const UNKNOWN = 0.5;
  const chain = (row, seen: any[] = []) => (!row || seen.includes(row) ? seen : chain(row.parent, [...seen, row]));
  const best = (rows, judge) => Math.max(0, ...rows.map(judge));
  const until = (op) => ({ op, until: true });

  /** For each operator, the real thing, and its value from 0 to 1 on a row. */
  const OPERATORS: Record<string, [(a, b) => unknown, (row, a, b) => number]> = {
    and: [and, (row, a, b) => Math.min(a(row), b(row))],
    or: [or, (row, a, b) => Math.max(a(row), b(row))],
    xor: [xor, (row, a, b) => (a(row) === UNKNOWN || b(row) === UNKNOWN ? UNKNOWN : a(row) ^ b(row))],
    combine: [
      (a, b) =>
        combine(
          until((x, y) => x || y),
          a,
          b,
        ),
      (row, a, b) => a(row) || b(row),
    ],
    not: [(a) => not(a), (row, a) => 1 - a(row)],
    base: [(base) => resourceRole('Low', { id: is.lt(4) }, { base }), (row, a) => Math.min(a(row), +(row.id < 4))],
    denial: [(a) => withDenial(a, () => undefined), (row, a) => a(row)],
    via: [(a) => via('parent', a), (row, a) => best(row.parent ? [row.parent] : [], a)],
    viaSome: [(a) => viaSome('children', a), (row, a) => best(row.children, a)],
    inherit: [(a) => inherit('parent', a), (row, a) => best(chain(row), a)],
    until: [
      (a, b) => inherit('parent', a, { until: b }),
      (row, a, b) => [...chain(row)].reduceRight((above, each) => Math.max(a(each), Math.min(1 - b(each), above)), 0),
    ],
  };
  const leaf = fc.oneof(
    fc.constant('own'),
    fc.boolean(),
    fc.subarray([...PARENTS.keys()]).map((ids) => ({ ids })),
  );
  const { tree } = fc.letrec<{ tree: any }>((tie) => ({
    tree: fc.oneof({ maxDepth: 4 }, leaf, {
      weight: 4,
      arbitrary: fc.tuple(fc.constantFrom('not', ...Object.keys(OPERATORS)), tie('tree'), tie('tree')),
    }),
  }));
  const build = (node): any => {
    if (Array.isArray(node)) return OPERATORS[node[0]]![0](build(node[1]), build(node[2]));
    if (node.ids) return resourceRole('Listed', { id: is.oneOf<number>(node.ids) });
    return node === 'own' ? Own : node ? anyone : nobody;
  };
  const value = (node) => (row) => {
    if (Array.isArray(node)) return OPERATORS[node[0]]![1](row, value(node[1]), value(node[2]));
    return node === 'own' ? UNKNOWN : Number(node.ids?.includes(row.id) ?? node);
  };

  it('gets the same answer from every question', async () => {
    const guest = await asGuest();
    const runs = seeded(1503, 100, 1000);
    let answered = 0;
    const holds = async (node) => {
      const [it, expected] = [build(node), idsOf(loaded.filter((row) => value(node)(row) === 1))];
      const looked = withLookup(it, lookup);
      const passing = async (rows, test) => {
        const answers = await Promise.all(rows.map(test));
        return idsOf(rows.filter((_, index) => answers[index]));
      };
      const view = await guest.forView({ it });
      expect(await passing(loaded, (row) => guest.check(it, row))).toEqual(expected);
      expect(await passing(loaded, (row) => guest.checkSync(it, row))).toEqual(expected);
      expect(await passing(loaded, async (row) => (await guest.explain(it, row)).allowed)).toEqual(expected);
      expect(await passing(loaded, (row) => view('it', row))).toEqual(expected);
      expect(idsOf(await guest.filter(it, loaded))).toEqual(expected);
      expect((await guest.checkSome(it)) || expected.length === 0).toBe(true);

      const filtering = [
        () => passing(bare, (row) => guest.check(looked, row)),
        () => passing(bare, async (row) => (await guest.explain(looked, row)).allowed),
        async () => idsOf(await guest.filter(looked, bare)),
        async () => idsOf(loaded.filter(matcher(await guest.where(it), 'test'))),
        async () => idsOf(loaded.filter(fromSnapshot(await guest.snapshot({ it })).bind(null, 'it'))),
      ];
      const mayRefuse = JSON.stringify(node).includes('combine');
      let wasRefused = false;
      for (const question of filtering) {
        const answer = await question().catch((error) => {
          if (/the JSON form has no/.test(error.message) && JSON.stringify(node).includes('until')) return expected;
          wasRefused = true;
          return mayRefuse && error.code === 'NOT_FILTERABLE' ? expected : error;
        });
        expect(answer).toEqual(expected);
      }
      if (!wasRefused) answered++;
    };
    await fc.assert(fc.asyncProperty(tree, holds), runs);
    expectShare(answered, runs, 0.6);
  });
});
