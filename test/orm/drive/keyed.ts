// Lists of a resource, for an ORM that can't say a walk, a count or a join, so that keys stand in for them.
import fc from 'fast-check';
import * as authzApi from 'nestjs-authz';
import { start } from '../../support/apps.js';
import { closeAll } from '../../support/closing.js';
import { seeded } from '../../support/runs.js';
import { idsOf, matching } from '../support/rules.js';
import { SEED } from '../support/runs.js';
import { files, folders, type Row } from './rows.js';
import { across, countsOn, negation, type Rule, rulesOn, spreadsOn, walksOn } from './rules.js';
import type { Feature, Table } from './subject.js';

const { and, anyone, inherit, is, not, or, resource, resourceRole, via } = authzApi as any;

const RUNS = seeded(SEED, 16, 40).numRuns;

export interface KeyedDrive {
  readonly providers: any[];
  readonly tables: Record<Table, unknown>;
  /** Every row as the ORM reads it, with no relation, by id. */
  rows(table: Table): Promise<Row[]>;
  ids(table: Table, filter: authzApi.Filter): Promise<number[]>;
  /** The ids that a guarded client finds, if the ORM has one: all of them, and one by its key. */
  guarded?(authorizer: any, table: Table, id: number): Promise<[all: number[], one: boolean]>;
  /** Runs `work`, and then removes each row with an id from 1,000. */
  adding(work: (add: (table: Table, rows: Row[]) => Promise<unknown>) => Promise<void>): Promise<void>;
}

export interface KeyedOptions {
  /** The rows, joined as the ORM would. */
  readonly plain: Record<Table, Row[]>;
  readonly lacks: readonly Feature[];
  /** Whether `inheritSome` may follow any path. */
  readonly spreads: boolean;
  /** Whether a rule is left out, by its text and the message of any error that it has caused. */
  skips(text: string, message: string): boolean;
}

export function keyedLists(drive: () => KeyedDrive, { plain, lacks, spreads, skips }: KeyedOptions): void {
  describe("a resource's list by keys", () => {
    async function boot(table: Table, read: unknown) {
      const Rows = resource(drive().tables[table], { actions: { read }, fields: { read: ['id'] } });
      const { authz }: any = await start({ resources: [Rows] }, { providers: drive().providers });
      const where = (user: unknown = {}, rule = Rows.can('read')) => authz.for(user).where(rule);
      return { authz, Rows, where, listed: async (user?: unknown) => drive().ids(table, await where(user)) };
    }
    const folder = (...ids: number[]) => matching({ id: is.oneOf(ids) });

    it(`agrees with a plain walk and a lookup, for ${RUNS} random rules`, async () => {
      const orNot = (rules: fc.Arbitrary<Rule>) => fc.oneof(rules, rules.map(negation));
      const inFolder = (rules: fc.Arbitrary<Rule>) => orNot(rules.map((rule) => across('folder', false, rule)));
      const kinds: [Table, fc.Arbitrary<Rule>][] = [
        ['files', rulesOn('files', lacks)],
        ['folders', rulesOn('folders', lacks)],
        ['folders', walksOn(lacks)],
        ['files', inFolder(walksOn(lacks))],
        ['files', orNot(countsOn('files'))],
        ['folders', orNot(walksOn(lacks).map((rule) => across('files', true, across('folder', false, rule))))],
      ];
      if (spreads) kinds.push(['files', spreadsOn('files', lacks)], ['folders', spreadsOn('folders', lacks)]);
      const bare = { files: await drive().rows('files'), folders: await drive().rows('folders') };
      let [answered, partial] = [0, 0];
      for (let seed = SEED; answered < RUNS && seed < SEED + RUNS * 4; seed++) {
        const [table, rules] = kinds[seed % kinds.length]!;
        const [first, second] = fc.sample(rules, { seed, numRuns: 2, unbiased: true }) as [Rule, Rule];
        // A rule's neighbours narrow the rows that are judged for it.
        const { requirement, text, holds } = [
          first,
          {
            requirement: and(first.requirement, second.requirement),
            text: `and(${first.text}, ${second.text})`,
            holds: (row: any) => first.holds(row) && second.holds(row),
          },
          {
            requirement: or(first.requirement, second.requirement),
            text: `or(${first.text}, ${second.text})`,
            holds: (row: any) => first.holds(row) || second.holds(row),
          },
        ][Math.floor(seed / kinds.length) % 3]!;
        const ids = idsOf(plain[table].filter(holds) as any);
        const { id } = bare[table][seed % bare[table].length]!;
        const answers = async () => {
          const { authz, Rows, listed } = await boot(table, requirement);
          return {
            where: await listed(),
            lookup: idsOf(await authz.for({}).filter(Rows.can('read'), bare[table])),
            guarded: await drive().guarded?.(authz.for({}), table, id),
          };
        };
        const got = await answers().catch((error) => error);
        await closeAll();
        if (skips(text, got instanceof authzApi.AuthzError ? got.message : '')) continue;
        const right = { where: ids, lookup: ids, guarded: drive().guarded && [ids, ids.includes(id)] };
        expect({ seed, text, got }).toEqual({ seed, text, got: right });
        answered++;
        if (ids.length > 0 && ids.length < plain[table].length) partial++;
      }
      expect(answered).toBe(RUNS);
      expect(partial).toBeGreaterThan(RUNS / 3);
    }, 600_000);

    it('leaves out a banned row that is added after where()', async () => {
      const banned = inherit('parent', folder(3));
      const ofFolders = await boot('folders', not(banned));
      const ofFiles = await boot('files', not(via('folder', banned)));
      const filters = [await ofFolders.where(), await ofFiles.where()];
      const listed = async () => [await drive().ids('folders', filters[0]), await drive().ids('files', filters[1])];
      const before = await listed();
      expect(before[0]).toEqual(idsOf(plain.folders as any).filter((id) => ![3, 7, 8].includes(id)));
      await drive().adding(async (add) => {
        await add('folders', [{ ...folders[0], id: 1000, parentId: 8 }]);
        await add(
          'files',
          [1000, 8].map((folderId, index) => ({ ...files[0], id: 1000 + index, folderId })),
        );
        expect(await listed()).toEqual(before);
        expect([await ofFolders.listed(), await ofFiles.listed()]).toEqual(before);
      });
    });

    it('lists for a guest what a check allows, under not() too', async () => {
      const owned = inherit(
        'parent',
        resourceRole('Owner', ({ user }: any) => ({ ownerId: user.id })),
      );
      for (const read of [owned, not(owned)]) {
        const { listed, authz, Rows } = await boot('folders', read);
        const allowed = await authz.for(null).filter(Rows.can('read'), await drive().rows('folders'));
        expect(await listed(null)).toEqual(idsOf(allowed));
        if (read === owned) expect(allowed).toEqual([]);
      }
    });

    it.each(['parent', 'parentId'])('lists by is.null() on %s', async (field) => {
      const { listed } = await boot('folders', matching({ [field]: is.null() }));
      expect(await listed()).toEqual(idsOf(plain.folders.filter((row) => row[field] === null) as any));
    });

    it('negates the rule before it finds keys, when the list is of the rows that fail', async () => {
      const { where, Rows } = await boot('folders', anyone);
      const filter = await where({}, and(Rows.can('read'), not(inherit('parent', not(folder(1, 3, 7))))));
      expect(await drive().ids('folders', filter)).toEqual([1, 3, 7]);
    });
  });
}
