// whoMay on the topics, whose columns have every type and collation, and whose rules come from the three policies.
import fc from 'fast-check';
import { AuthzError, type Lookup, not, resourceRole, via, withLookup } from 'nestjs-authz';
import { expectShare, seeded } from '../../support/runs.js';
import { agreedUsers, byChecks } from '../../support/who-may.js';
import { callers, requirements } from '../support/arbitraries.js';
import { BIGS, DATES, SCORES, STATES, STRINGS, topics, UUIDS } from '../support/rows.js';
import { authz } from '../support/rules.js';
import { SEED } from '../support/runs.js';

export function whoMayOnTopics(lookup: () => Lookup): void {
  describe('whoMay on topics', () => {
    const ofParent = (requirement: any) => withLookup(via<any>('parent', requirement), lookup());
    const childOf = (id: number): any => ({ parentId: id, parent: { id } });

    const runs = seeded(SEED, 8, 40);
    it(`agrees with a check for each caller of the three policies, for ${runs.numRuns} random requirements`, async () => {
      const cases = fc.tuple(
        requirements,
        fc.array(callers, { minLength: 7, maxLength: 7 }),
        fc.constantFrom(...topics),
      );
      let answered = 0;
      for (const [rule, users, { id }] of fc.sample(cases, { ...runs, unbiased: true })) {
        const [requirement, record] = [ofParent(rule), childOf(id)];
        const right = await byChecks(authz, requirement, record, users).catch((error) => error);
        if (right instanceof AuthzError && right.code === 'UNSUPPORTED_FILTER') continue;
        expect(await authz.whoMay(requirement, record, users as any[])).toEqual(right);
        answered++;
      }
      expectShare(answered, runs, 0.3);
    }, 600_000);

    it.each<[keyof (typeof topics)[number], readonly unknown[]]>([
      ['title', STRINGS],
      ['uid', [...UUIDS, UUIDS[0]!.toUpperCase(), 'not a uuid']],
      ['uid', UUIDS],
      ['state', [...STATES, 'OPEN']],
      ['big', [...BIGS, 1, 2n ** 63n]],
      ['authorId', [1, 2, 3, 2n, 1.5, 2 ** 40]],
      ['score', SCORES],
      ['createdAt', DATES],
      ['locked', [true, false]],
    ])('compares %s as a check does', async (field, values) => {
      const Same = resourceRole<any>('Same', ({ user }: any) => ({ [field]: user.value }));
      const users = values.map((value) => ({ value }));
      const { id, [field]: held } = topics.find((topic) => topic[field] === values[0])!;
      const passed = await agreedUsers(authz, ofParent(Same), childOf(id), users);
      expect(passed[0]).toEqual({ value: held });
      expect(await agreedUsers(authz, ofParent(not(Same)), childOf(id), users)).toHaveLength(
        users.length - passed.length,
      );
    });
  });
}
