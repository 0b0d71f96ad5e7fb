import fc from 'fast-check';
import * as authzApi from 'nestjs-authz';
import { LONG } from '../../support/runs.js';
import type { Database, Dialect } from '../support/databases.js';
import { allowedIds, authz, filterOf, idsOf, matching, refusal, some } from '../support/rules.js';
import { itAtScale, DRIVE_RUNS, SEED, WALK_RUNS } from '../support/runs.js';
import type { Prefix } from '../support/tables.js';
import { files, folders, linked, type Row } from './rows.js';
import { across, countsOn, rulesOn, spreadsOn, walksOn } from './rules.js';
import type { Drive, DriveSubject, Table } from './subject.js';
import { addRows, createDrive } from './tables.js';
import { whoMayProof } from './who-may.js';

// The rows have no types for the compiler to hold the rules to.
const { and, inherit, inheritSome, is, not, or, via, viaSome, withLookup } = authzApi as any;

const me: any = authz.for({});
const filled = new WeakMap<Database, Set<Prefix>>();

export async function fillDrive(database: Database, prefix: Prefix): Promise<void> {
  const prefixes = filled.get(database) ?? new Set();
  if (!prefixes.has(prefix)) await createDrive(database, prefix);
  filled.set(database, prefixes.add(prefix));
}

/** A plain walk, `check` on loaded records, `where`, and `withLookup` on bare rows must all agree. */
export function relationsProof(subject: DriveSubject, dialect: Dialect, database: () => Database): void {
  describe(`${subject.name}, on a shared drive`, () => {
    const { prefix = '', softDeletes } = subject;
    const lacks = subject.lacks?.(dialect) ?? [];
    const plain = linked(softDeletes);
    let drive: Drive;
    let bare: Record<Table, Row[]>;
    let loaded: Record<Table, any[]>;

    beforeAll(async () => {
      await fillDrive(database(), prefix);
      drive = await subject.connect(database());
      bare = { files: await drive.rows('files'), folders: await drive.rows('folders') };
      loaded = linked(softDeletes, bare.files);
    });
    afterAll(() => drive?.close());

    const lookedUp = (requirement: unknown, table: Table = 'files') => withLookup(requirement, drive.lookup(table));
    const listed = async (requirement: any, table: Table = 'files') => drive.ids(table, await filterOf(requirement));
    const kept = async (requirement: unknown, table: Table = 'files', rows = bare[table]) =>
      idsOf(await me.filter(lookedUp(requirement, table), rows as any[]));
    const passes = (requirement: unknown, record: Row) => me.check(lookedUp(requirement), record);

    /** The ids that pass, once every way to ask has agreed on them. */
    async function agreed(requirement: any, table: Table = 'files'): Promise<number[]> {
      const ids = await allowedIds(requirement, {}, loaded[table]);
      expect([await listed(requirement, table), await kept(requirement, table)]).toEqual([ids, ids]);
      return ids;
    }

    async function counted<T>(work: () => Promise<T>): Promise<[T, number]> {
      const before = drive.queries();
      return [await work(), drive.queries() - before];
    }

    const folder = (...ids: number[]) => matching({ id: is.oneOf(ids) });
    const hasSpaces = !lacks.includes('compositeKeys');
    const unplaced = matching({ [hasSpaces ? 'space' : 'folder']: is.null() });
    const anyRow = matching({ id: is.gt(0) });
    const granted = matching({ grants: some({ userId: is.gt(0) }) });

    it.each<[Table, number]>([
      ['files', DRIVE_RUNS],
      ['folders', Math.ceil(DRIVE_RUNS / 2)],
    ])(
      'gives the %s that a plain walk does, for %i random rules',
      async (table, runs) => {
        const rules = rulesOn(table, lacks);
        let [answered, partial] = [0, 0];
        for (let seed = SEED; answered < runs && seed < SEED + runs * 4; seed++) {
          const rule = fc.sample(rules, { seed, numRuns: 1, unbiased: true })[0]!;
          const { requirement, text } = rule;
          const ids = idsOf(plain[table].filter((row) => rule.holds(row)) as any);
          const one = bare[table][seed % bare[table].length]!;
          const answers = async () => ({
            check: await allowedIds(requirement, {}, loaded[table]),
            where: await listed(requirement, table),
            lookup: await kept(requirement, table),
            one: await me.check(lookedUp(requirement, table), one),
          });
          const got = await answers().catch((error) => error);
          if (got instanceof authzApi.AuthzError && subject.mayRefuse?.(dialect)?.test(got.message)) continue;
          const right = { check: ids, where: ids, lookup: ids, one: ids.includes(one.id) };
          expect({ seed, text, got }).toEqual({ seed, text, got: right });
          answered++;
          if (ids.length > 0 && ids.length < plain[table].length) partial++;
        }
        expect(answered).toBe(runs);
        expect(partial).toBeGreaterThan(runs / 3);
      },
      600_000,
    );

    it('finds no row behind a NULL, dangling or soft-deleted key, so that not() passes', async () => {
      const gone = [null, 999, ...(softDeletes ? [18, 22] : [])];
      const orphans = idsOf(files.filter(({ folderId }) => gone.includes(folderId)));
      expect(await agreed(not(via('folder', anyRow)))).toEqual(orphans);
      expect(await agreed(matching({ folder: is.null() }))).toEqual(orphans);
    });

    it('counts the related rows that the ORM itself loads', async () => {
      const records: any = (await drive.loadedFiles?.()) ?? loaded.files;
      const tagged = lacks.includes('manyToMany') ? [] : [viaSome('tags', folder(2, 3))];
      const rules = [via('folder', granted), via('folder', via('parent', anyRow)), unplaced];
      for (const rule of [...rules, ...tagged]) {
        const ids = await agreed(rule);
        expect(await allowedIds(rule, {}, records)).toEqual(ids);
        expect(await kept(rule, 'files', records)).toEqual(ids);
      }
    });

    if (!lacks.includes('lists')) {
      itAtScale('searches the list of each related row, in an allow and in a ban', async () => {
        const rule = viaSome('files', matching({ labels: is.has('abc') }));
        const holding = plain.folders.filter((row) => row.files.some((file: Row) => file.labels?.includes('abc')));
        expect(holding).not.toEqual([]);
        expect(await agreed(rule, 'folders')).toEqual(idsOf(holding as any));
        expect(await agreed(not(rule), 'folders')).toHaveLength(plain.folders.length - holding.length);
      });
    }

    it("counts a row's children and links, and its parent's children", async () => {
      const draw = (table: Table) => fc.sample(countsOn(table), { seed: SEED, numRuns: 4, unbiased: true });
      const cases = [
        ...draw('folders').flatMap(
          (rule) =>
            [
              ['folders', rule],
              ['files', across('folder', false, rule)],
            ] as const,
        ),
        ...(lacks.includes('manyToMany') ? [] : draw('files')).map((rule) => ['files', rule] as const),
      ];
      for (const [table, { requirement, text, holds }] of cases) {
        const ids = idsOf(plain[table].filter(holds) as any);
        const got = lacks.includes('counts') ? await kept(requirement, table) : await agreed(requirement, table);
        expect({ text, got }).toEqual({ text, got: ids });
        for (const one of bare[table].slice(1, 3))
          expect(await me.check(lookedUp(not(requirement), table), one)).toBe(!ids.includes(one.id));
      }
    });

    if (lacks.includes('counts')) {
      it('lists by none or some, and refuses any other count', async () => {
        const granting = await agreed(matching({ grants: is.count(is.gte(1)) }), 'folders');
        expect(granting).toEqual(idsOf(plain.folders.filter(({ grants }) => grants.length > 0) as any));
        const error = refusal('UNSUPPORTED_FILTER', 'keep the number in a column');
        await expect(listed(matching({ grants: is.count(2) }), 'folders')).rejects.toEqual(error);
      });
    }

    it('climbs only as far as a depth allows', async () => {
      expect(await agreed(inherit('parent', folder(3), { depth: 1 }), 'folders')).toEqual([3, 7]);
      expect(await agreed(inherit('parent', folder(3), { depth: 6 }), 'folders')).toEqual([3, 7, 8]);
      expect(await agreed(inherit('parent', folder(3), { depth: 2, until: folder(8) }), 'folders')).toEqual([3, 7]);
    });

    if (lacks.includes('recursion')) {
      it('refuses inherit() with no depth in a list with no resource, and names that option', async () => {
        const error = refusal('UNSUPPORTED_FILTER', 'depth');
        await expect(listed(via('folder', inherit('parent', granted)))).rejects.toEqual(error);
        await expect(listed(not(inherit('parent', granted, { until: anyRow })), 'folders')).rejects.toEqual(error);
        const spreading = not(inheritSome(['files', 'folder'], granted));
        await expect(listed(spreading, 'folders')).rejects.toEqual(refusal('UNSUPPORTED_FILTER', 'inheritSome'));
      });
    } else {
      it(`gives what a plain walk does, for ${WALK_RUNS} random walks and counts`, async () => {
        let [answered, partial] = [0, 0];
        for (let seed = SEED; seed < SEED + WALK_RUNS; seed++) {
          const drawn = fc.sample(walksOn(lacks), { seed, numRuns: 1, unbiased: true })[0]!;
          const [table, rule] =
            seed % 3 ? (['folders', drawn] as const) : (['files', across('folder', false, drawn)] as const);
          const ids = idsOf(plain[table].filter((row) => rule.holds(row)) as any);
          const one = bare[table][seed % bare[table].length]!;
          const answers = async () => [
            await agreed(rule.requirement, table),
            await me.check(lookedUp(rule.requirement, table), one),
          ];
          const got = await answers().catch((error) => error);
          if (got instanceof authzApi.AuthzError && subject.mayRefuse?.(dialect)?.test(got.message)) continue;
          expect({ seed, text: rule.text, got }).toEqual({ seed, text: rule.text, got: [ids, ids.includes(one.id)] });
          answered++;
          if (ids.length > 0 && ids.length < plain[table].length) partial++;
        }
        expect(answered).toBeGreaterThan(WALK_RUNS * 0.75);
        expect(partial).toBeGreaterThan(WALK_RUNS / 3);
      }, 600_000);

      it('repeats a path of relations as a plain walk does', async () => {
        let answered = 0;
        for (let seed = SEED; seed < SEED + WALK_RUNS / 3; seed++) {
          const table = seed % 2 ? 'files' : 'folders';
          const { requirement, text, holds } = fc.sample(spreadsOn(table, lacks), {
            seed,
            numRuns: 1,
            unbiased: true,
          })[0]!;
          const got = await agreed(requirement, table).catch((error) => error);
          if (got instanceof authzApi.AuthzError && subject.mayRefuse?.(dialect)?.test(got.message)) continue;
          expect({ seed, text, got }).toEqual({ seed, text, got: idsOf(plain[table].filter(holds) as any) });
          answered++;
        }
        expect(answered).toBeGreaterThan(WALK_RUNS / 6);
        await expect(listed(inheritSome('files', anyRow), 'folders')).rejects.toEqual(
          expect.objectContaining({ code: expect.stringMatching(/TYPE_MISMATCH|UNKNOWN_FIELD/) }),
        );
      }, 600_000);

      it('ends a walk at the nearest folder that passes until, in a cycle too', async () => {
        const rule = inherit('parent', folder(1, 13), { until: folder(2, 7, 16) });
        expect(await agreed(rule, 'folders')).toEqual([1, 3, 13, 14, 15]);
        const nested = inherit('parent', folder(1), { until: inherit('parent', folder(4), { until: folder(5) }) });
        expect(await agreed(nested, 'folders')).toEqual([1, 2, 3, 7, 8, ...(softDeletes ? [] : [18, 19, 20])]);
      });

      it('ends a walk at a cycle, a dangling key or a soft-deleted folder', async () => {
        expect(await agreed(inherit('parent', folder(12, 14)), 'folders')).toEqual([12, 13, 14, 15, 16, 17]);
        expect(await agreed(inherit('parent', folder(999)), 'folders')).toEqual([]);
        expect(await agreed(inherit('parent', folder(2)), 'folders')).toEqual([
          2,
          4,
          5,
          6,
          ...(softDeletes ? [] : [18, 19, 20]),
        ]);
      });

      itAtScale('follows a chain 2,000 deep, in an allow and in a ban', async () => {
        const chain = Array.from({ length: 2000 }, (_, index) => ({
          ...folders[0]!,
          id: 1001 + index,
          parentId: 1000 + index,
        }));
        const bottom = { ...files[0]!, id: 1000, folderId: 3000 };
        try {
          await addRows(database(), `${prefix}folders`, chain);
          await addRows(database(), `${prefix}files`, [bottom]);
          const top = inherit('parent', folder(1001));
          const record = { ...bottom, folder: chain.reduce<Row | null>((parent, row) => ({ ...row, parent }), null) };
          expect(await listed(top, 'folders')).toEqual(idsOf(chain));
          for (const [rule, allowed] of [
            [via('folder', top), true],
            [not(via('folder', top)), false],
            [not(via('folder', inherit('parent', folder(1001), { until: folder(1001) }))), false],
          ]) {
            expect(await me.check(rule, record)).toBe(allowed);
            expect((await listed(rule)).includes(1000)).toBe(allowed);
            expect(await passes(rule, bottom)).toBe(allowed);
            expect(await kept(rule, 'files', [bottom, files[0]!])).toEqual([allowed ? 1000 : 1]);
          }
        } finally {
          for (const table of ['folders', 'files'])
            await database().query(`DELETE FROM ${prefix}${table} WHERE id >= 1000`);
        }
      });

      it('deletes a subtree of the table that it walks', async () => {
        try {
          await drive.delete('folders', await filterOf(inherit('parent', folder(3))));
          const left = await database().query(`SELECT id FROM ${prefix}folders WHERE id < 10 ORDER BY id`);
          expect(left.map(({ id }) => Number(id))).toEqual([1, 2, 4, 5, 6, 9]);
        } finally {
          await database().query(`DELETE FROM ${prefix}folders`);
          await addRows(database(), `${prefix}folders`, folders);
        }
      });

      itAtScale('judges a delete by the tree as it was, though its root goes first', async () => {
        const rule = inherit('parent', folder(1));
        const doomed = await listed(rule, 'folders');
        try {
          await drive.delete('folders', await filterOf(rule));
          const left = await database().query(`SELECT id FROM ${prefix}folders WHERE id < 10 ORDER BY id`);
          expect(doomed).toContain(8);
          expect(left.map(({ id }) => Number(id))).toEqual([9]);
        } finally {
          await database().query(`DELETE FROM ${prefix}folders`);
          await addRows(database(), `${prefix}folders`, folders);
        }
      });

      itAtScale('follows one walk inside another, three deep', async () => {
        const ofRoot = inherit('parent', folder(1));
        const rule = inherit('parent', not(inherit('parent', not(ofRoot))));
        expect(await agreed(rule, 'folders')).toEqual(await agreed(ofRoot, 'folders'));
        expect(await agreed(inherit('parent', inherit('parent', inherit('parent', folder(3)))), 'folders')).toEqual([
          3, 7, 8,
        ]);
      });

      it('keeps many walks out of one query on MySQL, whose memory would double with each', async () => {
        const walks = Array.from({ length: 12 }, (_, index) => inherit('parent', folder(index + 1)));
        const [passed, queries] = await counted(() =>
          passes(and(...walks.map((walk) => via('folder', not(walk)))), files[12]!),
        );
        expect([passed, queries]).toEqual([true, dialect === 'mysql' ? 3 : 1]);
      });

      it('refuses inherit() along a relation to another table', async () => {
        await expect(listed(inherit('folder', anyRow))).rejects.toEqual(refusal('TYPE_MISMATCH', 'via'));
      });
    }

    it("judges an unsaved record, and a changed key, by the record's own foreign key", async () => {
      const rule = via('folder', folder(7));
      expect(await passes(rule, { folderId: 7 })).toBe(true);
      expect(await passes(rule, { ...files[0], folderId: 7 })).toBe(true);
      expect(await passes(rule, { ...files[5], folderId: 8 })).toBe(false);
      if (!hasSpaces) return;
      expect(await passes(via('space', matching({ level: 2 })), { spaceRegion: 'us', spaceCode: 1 })).toBe(true);
    });

    it('judges relations by the database, whatever the record has loaded', async () => {
      const forged = { folderId: 9, folder: { id: 9, ownerId: 77 } };
      expect(await passes(via('folder', matching({ ownerId: 77 })), forged)).toBe(false);
    });

    it.each<[string, Row, string]>([
      ['a key that is missing', { id: 1 }, 'MISSING_FIELD'],
      ['a key and an object that disagree', { folderId: 7, folder: { id: 8 } }, 'INVALID_RESOURCE'],
      ['a NULL key beside an object', { folderId: null, folder: { id: 8 } }, 'INVALID_RESOURCE'],
      ['null in place of a row that exists', { folderId: 7, folder: null }, 'INVALID_RESOURCE'],
      ['an operator in place of a key', { folderId: { gt: 0 } }, 'TYPE_MISMATCH'],
    ])('fails on %s, under not() too', async (_, record, code) => {
      for (const rule of [via('folder', anyRow), not(via('folder', anyRow))]) {
        await expect(passes(rule, record)).rejects.toEqual(refusal(code, 'folder'));
      }
    });

    it('makes no query when the columns or a NULL key settle it', async () => {
      const rule = or(matching({ size: 1 }), via('folder', granted));
      expect(await counted(() => passes(rule, { size: 1, folderId: 1 }))).toEqual([true, 0]);
      expect(await counted(() => passes(rule, { size: 2, folderId: null }))).toEqual([false, 0]);
    });

    it('makes one query for a check or a list, and at most three for the three buttons of a page', async () => {
      const rules = {
        read: via('folder', granted),
        move: via('folder', folder(1, 2)),
        share: unplaced,
      };
      expect((await counted(() => passes(rules.read, files[0]!)))[1]).toBe(1);
      expect((await counted(() => kept(rules.read)))[1]).toBe(1);
      const buttons = Object.fromEntries(Object.entries(rules).map(([name, rule]) => [name, lookedUp(rule)]));
      const [answers, queries] = await counted(() => me.checkMany(buttons, bare.files));
      expect(answers).toEqual(await me.checkMany(rules, loaded.files));
      expect(queries).toBeLessThanOrEqual(3);
    });

    whoMayProof({
      lacks,
      hasLongPaths: true,
      lookups: (table) => [drive.lookup(table), ...(drive.otherLookup ? [drive.otherLookup(table)] : [])],
      rows: (table) => bare[table],
      queries: () => drive.queries(),
    });

    if (!LONG) return;

    itAtScale('looks up more keys than a query can hold', async () => {
      if (!hasSpaces) {
        const records = Array.from({ length: 33_000 }, (_, id) => ({ id, folderId: 33_000 - id }));
        return expect(await kept(via('folder', folder(1, 3)), 'files', records)).toEqual([32_997, 32_999]);
      }
      const records = Array.from({ length: 17_000 }, (_, id) => ({ id, spaceRegion: 'us', spaceCode: 17_000 - id }));
      expect(await kept(via('space', matching({ level: is.gte(0) })), 'files', records)).toEqual([
        16_997, 16_998, 16_999,
      ]);
    });
  });
}
