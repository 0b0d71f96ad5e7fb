// A resource's `where` asks the database first, and then writes the rule in another form. No form may change the rows.
import fc from 'fast-check';
import { inherit, not, or, resourceRole, via } from 'nestjs-authz';
import { accessMatrix } from 'nestjs-authz/testing';
import { PLAN } from '../../../src/orm/sql/key-sets.js';
import { start } from '../../support/apps.js';
import { closeAll } from '../../support/closing.js';
import { expectShare, seeded } from '../../support/runs.js';
import { COLUMNS, scenarios } from '../random/arbitraries.js';
import { readRules } from '../random/read-rules.js';
import { type Name, reference } from '../random/reference.js';
import { Assignee, trackerResources } from '../rules.js';
import type { Bed } from '../suite.js';
import { ann, bob, cid, type Data, dump, SEED } from '../tracker.js';
import { plain, resourcesOf } from './random.js';

const HANDFUL = 'few rows by a handful of keys';
const USERS = [null, { id: 1, isFinance: true }, { id: 3, isFinance: false }];

export function plannedLists(bed: Bed): void {
  const { lacks = [], key, name } = bed.subject;
  // MongoDB has no join for a plan to choose.
  if (key) return;
  const hasKeys = name === 'Prisma';
  const idsIn = async (table: Name, filter: unknown) =>
    (await bed.tracker.list!(table, filter)).map(({ id }) => id).sort();

  /** Marks the filter with each plan in turn. */
  function* formsOf(filter: any, plans = [undefined, 'few keys', 'few rows', HANDFUL]) {
    for (const plan of hasKeys ? [undefined] : plans) yield Object.assign(filter, { [PLAN]: plan });
  }

  describe("a resource's list", () => {
    it('asks first only where an OR stands around a relation', async () => {
      const { authz, Projects, Tasks, Comments } = await bed.boot();
      const queriesFor = async (requirement: unknown, user: unknown = bob) => {
        const before = bed.tracker.statements.length;
        await authz.for(user).where(requirement);
        return bed.tracker.statements.length - before;
      };
      expect(await queriesFor(Tasks.can('read'))).toBe(1);
      expect(await queriesFor(Comments.can('read'))).toBe(hasKeys ? 2 : 1);
      expect(await queriesFor(Projects.can('read'))).toBe(0);
      expect(await queriesFor(not(Tasks.can('read')))).toBe(0);
      expect(await queriesFor(Tasks.can('read'), null)).toBe(0);
      // No resource says which table this is about.
      expect(await queriesFor(or(Assignee, via('project', Projects.can('read'))))).toBe(0);
    });

    it('is the only question that reads keys, so a snapshot and a matrix hold none', async () => {
      const { Tasks, ...others } = trackerResources(bed.tracker, bed.subject);
      const resources = [Tasks, ...Object.values(others)];
      const { app, authz } = await start({ resources }, { providers: bed.tracker.providers });
      const shown = async () => [
        await authz.for(ann).snapshot({ read: Tasks.can('read') }),
        (await accessMatrix(app, { ann, bob })).toMarkdown(),
      ];
      const [sent, before] = [bed.tracker.statements.length, await shown()];
      expect(bed.tracker.statements).toHaveLength(sent);
      await bed.store.reset({ ...SEED, members: [] });
      expect(await shown()).toEqual(before);
    });

    it('leaves out a row that has been taken away since', async () => {
      const { authz, Tasks, Comments } = await bed.boot();
      const [tasks, comments] = [
        await authz.for(ann).where(Tasks.can('read')),
        await authz.for(ann).where(Comments.can('read')),
      ];
      expect([await idsIn('tasks', tasks), await idsIn('comments', comments)]).toEqual([[1, 2, 4], [1]]);
      await bed.store.reset({ ...SEED, members: SEED.members.slice(1) });
      expect([await idsIn('tasks', tasks), await idsIn('comments', comments)]).toEqual([[4], []]);
    });

    it('has a row that has been granted since, unless the ORM goes by keys', async () => {
      const { authz, Tasks } = await bed.boot();
      await bed.store.reset({ ...SEED, members: SEED.members.slice(1) });
      const filter = await authz.for(ann).where(Tasks.can('read'));
      await bed.store.reset(SEED);
      for (const form of formsOf(filter)) expect(await idsIn('tasks', form)).toEqual(hasKeys ? [4] : [1, 2, 4]);
    });

    it('limits an update too, although it reads the same table', async () => {
      const inWeb = via(
        'project',
        inherit('parent', resourceRole<any>('Web', { name: 'Web' }), hasKeys ? { depth: 2 } : {}),
      );
      const { authz, Tasks } = await bed.boot((rules) => ({
        ...rules,
        actions: { ...rules.actions, read: or(rules.actions.read, inWeb), inWeb },
      }));
      const titled = async (action: string, title: string) => {
        await bed.tracker.retitle!(await authz.for(cid).where(Tasks.can(action)), title);
        return (await bed.store.rows('tasks')).filter((task) => task.title === title).map(({ id }) => id);
      };
      expect([await titled('read', 'seen'), await titled('inWeb', 'web')]).toEqual([
        [1, 2, 3],
        [1, 2],
      ]);
    });

    it('is the same for a caller with more rows, or more keys, than it counts', async () => {
      const ids = Array.from({ length: 5001 }, (_, index) => index + 10);
      const { authz, Tasks } = await bed.boot();
      const inChunks = async (table: string, rows: string[]) => {
        for (let start = 0; start < rows.length; start += 5000)
          await bed.store.query!(`INSERT INTO ${table} VALUES ${rows.slice(start, start + 5000).join()}`);
      };
      const found = async () => {
        const filter = await authz.for(ann).where(Tasks.can('read'));
        return [filter[PLAN], (await bed.tracker.list!('tasks', filter)).length];
      };
      expect(await found()).toEqual([hasKeys ? undefined : HANDFUL, 3]);
      await inChunks(
        'r_tasks (id, "projectId", title)',
        ids.slice(0, 4998).map((id) => `(${id}, 1, 't')`),
      );
      expect(await found()).toEqual([hasKeys ? undefined : 'few keys', 5001]);
      await bed.store.query!('DELETE FROM r_tasks WHERE id >= 10');
      await inChunks(
        'r_projects (id, "orgId", name)',
        ids.map((id) => `(${id}, 1, 'p')`),
      );
      await inChunks(
        'r_members',
        ids.map((id) => `(${id}, 1, 'reader')`),
      );
      await inChunks('r_tasks (id, "projectId", title)', [`(10, ${ids.at(-1)}, 't')`]);
      expect(await found()).toEqual([undefined, 4]);
      for (const [left, plan] of [
        [150, 'few rows'],
        [40, HANDFUL],
      ] as const) {
        await bed.store.query!(`DELETE FROM r_members WHERE "projectId" BETWEEN 10 AND ${ids.at(-left)! - 1}`);
        expect(await found()).toEqual([hasKeys ? undefined : plan, 4]);
      }
    });

    it('has the rows that the reference allows, in every form, and none that it forbids once they change', async () => {
      const names = (Object.keys(COLUMNS) as Name[]).filter(
        (table) => table !== 'members' || !lacks.includes('composite keys'),
      );
      const lists = { numRuns: 0, asked: 0 };
      const property = fc.asyncProperty(
        readRules(lacks),
        scenarios(lacks),
        scenarios(lacks),
        async (read, { rules: others, data }, later) => {
          const rules = { ...others, read };
          const resources = resourcesOf(rules, bed.tracker, names, 'id');
          const { authz } = await start({ resources: Object.values(resources) }, { providers: bed.tracker.providers });
          const stored = (rows: Data) => bed.store.reset(rows).then(async () => plain(await dump(bed.store)));
          const allowed = (rows: Data, table: Name, user: any) => {
            const call = {
              user,
              method: 'allowed',
              action: 'read',
              keys: rows[table].map(({ id }) => id).sort(),
            } as const;
            return (
              reference({ ...rules, table }, rows, call, { hasHooks: false, deletesSoftly: false, madeKeys: [] }) as any
            ).result;
          };

          const first = await stored(data);
          const made: { table: Name; user: unknown; filter: any }[] = [];
          for (const table of names.filter((each) => each !== 'members')) {
            for (const user of USERS) {
              const before = bed.tracker.statements.length;
              const filter = await authz.for(user).where(resources[table].can('read'));
              const hasAsked = bed.tracker.statements.length > before;
              lists.numRuns++;
              if (hasAsked) lists.asked++;
              if (filter.kind === 'all' || filter.kind === 'none') continue;
              for (const form of formsOf(filter))
                expect([form, await idsIn(table, form)]).toEqual([form, allowed(first, table, user)]);
              if (hasAsked) made.push({ table, user, filter });
            }
          }

          // Prisma's trees are keys alone, with no rule beside them.
          if (made.length > 0 && !(hasKeys && JSON.stringify(rules.read).includes('inherit'))) {
            const second = await stored(later.data);
            for (const { table, user, filter } of made) {
              // Only this form holds keys.
              for (const form of formsOf(filter, ['few keys'])) {
                const [listed, now] = [await idsIn(table, form), allowed(second, table, user)];
                expect(listed).toEqual(hasKeys ? now.filter((id) => listed.includes(id)) : now);
              }
            }
          }
          await closeAll();
        },
      );
      await fc.assert(property, { ...seeded(24, 4, 8), endOnFailure: true });
      expectShare(lists.asked, lists, 0.15);
    }, 600_000);
  });
}
