// Holds the guarded client to the plain one: on pruned tables for reads, and on the same tables for writes.
import fc from 'fast-check';
import { guarded } from 'nestjs-authz/prisma';
import type { Database } from '../../orm/support/databases.js';
import { start } from '../../support/apps.js';
import { expectShare, seeded } from '../../support/runs.js';
import { Dice, withReferences } from './random-queries.js';
import { delegateOf, disturb, dump, fill, MODELS, prune, RESOURCES, sqlOf, wikiOn } from './wiki.js';

const settle = (query: PromiseLike<unknown>): Promise<{ result?: any; error?: any }> =>
  Promise.resolve(query).then(
    (result) => ({ result }),
    (error) => ({ error: error.getStatus ? error.getResponse() : (error.code ?? error.message) }),
  );

/** A hidden field is absent where the twin has NULL. */
function comparable(value: any): any {
  if (Array.isArray(value)) return value.map(comparable);
  if (typeof value !== 'object' || value === null) return value;
  return Object.fromEntries(
    Object.entries(value).flatMap(([key, each]) =>
      each === null || key.endsWith('Link') ? [] : [[key, comparable(each)]],
    ),
  );
}

export function randomQueries(opened: () => Database): void {
  describe('random queries', () => {
    let database: Database, prisma: any, Prisma: any;
    const boot = async () =>
      (await start({ resources: RESOURCES }, { providers: [{ provide: 'PRISMA', useValue: prisma }] })).authz;
    beforeAll(async () => ({ prisma, Prisma } = await wikiOn((database = opened()))));
    afterAll(() => prisma?.$disconnect());

    it('answers as the plain client does on pruned tables, whatever is hidden', async () => {
      const [authz, options, each] = [await boot(), seeded(23, 8, 30), 12];
      let filled = 0;
      const property = fc.asyncProperty(fc.noShrink(fc.noBias(fc.gen())), async (next) => {
        const dice = new Dice(next, Prisma);
        const user = dice.user();
        const db = guarded(prisma, authz.for(user));
        await fill(database, dice.rows());
        await prune(database, user);
        const asked: [() => Promise<unknown>, unknown][] = [];
        for (let turn = 0; turn < each; turn++) {
          const model = dice.oneOf(['Page', 'Page', ...Object.keys(MODELS)]);
          const [operation, args] = dice.read(model);
          const ask = async () => ({
            model,
            operation,
            args,
            picks: user.picks,
            ...(await settle(db[delegateOf(model)][operation](withReferences(args, db.page.fields)))),
          });
          const answer = await ask();
          asked.push([ask, answer]);
          const mayRefuse = dice.sorted.some(
            (field) => field === 'through a relation' || field === 'Page.secret' || user.picks[field],
          );
          if (mayRefuse && (answer.error?.statusCode === 403 || answer.error === 'UNSUPPORTED_QUERY')) continue;
          const expected = await settle(
            prisma[`seen${model}`][operation](withReferences(args, prisma.seenPage.fields)),
          );
          expect({ ...answer, result: comparable(answer.result) }).toEqual({
            ...answer,
            error: expected.error,
            result: comparable(expected.result),
          });
          if (answer.result && answer.result.length !== 0) filled++;
        }
        await disturb(database, user);
        for (const [ask, answer] of asked) expect(await ask()).toStrictEqual(answer);
      });
      await fc.assert(property, options);
      expectShare(filled / each, options, 0.3);
    }, 600_000);

    it('writes as the plain client does, for a caller who may do everything', async () => {
      const [authz, options] = [await boot(), seeded(24, 30, 100)];
      const db = guarded(prisma, authz.for({ id: 1, picks: {} }));
      let written = 0;
      const property = fc.asyncProperty(fc.noShrink(fc.noBias(fc.gen())), async (next) => {
        const dice = new Dice(next, Prisma);
        const [rows, [model, operation, args]] = [dice.rows(), dice.write()];
        for (const page of rows.Page) page.secret = null;
        const outcomeOn = async (client: any) => {
          await fill(database, rows);
          const { result, error } = await settle(
            client[delegateOf(model)][operation](withReferences(args, prisma.page.fields)),
          );
          return { model, operation, args, result: comparable(result), error, tables: await dump(database) };
        };
        const [expected, actual] = [await outcomeOn(prisma), await outcomeOn(db)];
        expect({ ...actual, error: actual.error && expected.error ? 'both fail' : actual.error }).toEqual({
          ...expected,
          error: expected.error && 'both fail',
        });
        if (!actual.error) written++;
      });
      await fc.assert(property, options);
      expectShare(written, options, 0.5);
    }, 600_000);

    describe('a connect', () => {
      const row = (id: number, more = {}) => ({ id, level: 2, ...more });
      async function clientFor(picks: object) {
        const covers = [row(1, { pageId: 1 }), row(2, { pageId: null, level: 1 })];
        const [pages, none] = [[row(1, { spaceId: 1 })], { Person: [], Tag: [], Note: [], _PageToTag: [] }];
        await fill(database, { ...none, Space: [row(1)], Page: pages, Cover: covers });
        return guarded(prisma, (await boot()).for({ id: 1, picks }));
      }

      // The rule numbered 1 passes on the second cover alone.
      it.each([
        ['may change', {}, undefined, [null, 1]],
        ['may not change', { 'write Cover': 1 }, 403, [1, null]],
        ['may not read', { Cover: 1 }, 409, [1, null]],
      ])('takes a one-to-one row only by an update of its holder, which the caller %s', async (_, picks, ...then) => {
        const db = await clientFor(picks);
        const { error } = await settle(db.cover.update({ where: { id: 2 }, data: { page: { connect: { id: 1 } } } }));
        expect([error?.statusCode, (await dump(database)).Cover.map(({ pageId }) => pageId)]).toEqual(then);
      });

      it('creates a child once, though it is named twice', async () => {
        const [db, page] = [await clientFor({}), { where: { id: 5 }, create: { id: 5 } }];
        await db.space.update({ where: { id: 1 }, data: { pages: { connectOrCreate: [page, page] } } });
        expect((await dump(database)).Page.map(({ id }) => id)).toEqual([1, 5]);
      });
    });

    it('changes only rows that the caller may read and write', async () => {
      const [authz, options] = [await boot(), seeded(25, 30, 100)];
      let written = 0;
      const property = fc.asyncProperty(fc.noShrink(fc.noBias(fc.gen())), async (next) => {
        const dice = new Dice(next, Prisma);
        const [user, [model, operation, args]] = [dice.user(3), dice.write()];
        const keyOf = (table: string, row: any) => `${table} ${table === 'Note' ? row.pageId : ''} ${row.id}`;
        const passing = async (place: (table: string) => string) => {
          const keys = new Set<string>();
          for (const table of Object.keys(MODELS))
            for (const row of await database.query(`SELECT * FROM "${table}" t WHERE ${sqlOf(user, place(table))}`))
              keys.add(keyOf(table, row));
          return keys;
        };
        await fill(database, dice.rows());
        const [before, readable, writable] = [
          await dump(database),
          await passing((table) => table),
          await passing((table) => `write ${table}`),
        ];
        const { error } = await settle(
          guarded(prisma, authz.for(user))[delegateOf(model)][operation](withReferences(args, prisma.page.fields)),
        );
        const [after, writableAfter, about] = [
          await dump(database),
          await passing((table) => `write ${table}`),
          { model, operation, args, user },
        ];
        if (error)
          return expect({ about, error, after }).toEqual({
            about,
            error: error.statusCode ? error : 'P2025',
            after: before,
          });
        written++;

        // The database's own cascades are not judged.
        const isGone = (table: string, id: unknown) => id && !after[table].some((row) => row.id === id);
        const faults: string[] = [];
        for (const table of Object.keys(MODELS)) {
          const now = new Map(after[table].map((row) => [keyOf(table, row), row]));
          for (const row of before[table]) {
            const [key, stored] = [keyOf(table, row), now.get(keyOf(table, row))];
            now.delete(key);
            if (
              JSON.stringify(row) === JSON.stringify(stored) ||
              isGone('Page', row.pageId) ||
              isGone('Person', row.reviewerId)
            )
              continue;
            if (!readable.has(key) || !writable.has(key)) faults.push(key);
            if (stored) now.set(key, stored);
          }
          // A page's rule may read the notes that the same call makes after it.
          if (table !== 'Page' || user.picks['write Page'] !== 7)
            faults.push(...[...now.keys()].filter((key) => !writableAfter.has(key)));
        }
        const lacks = (links: any[], { A, B }: any) => !links.some((link) => link.A === A && link.B === B);
        for (const link of before._PageToTag.filter((each) => lacks(after._PageToTag, each) && !isGone('Page', each.A)))
          if (!readable.has(`Tag  ${link.B}`)) faults.push(`link ${link.A} ${link.B}`);
        expect({ about, faults }).toEqual({ about, faults: [] });
      });
      await fc.assert(property, options);
      expectShare(written, options, 0.3);
    }, 600_000);
  });
}
