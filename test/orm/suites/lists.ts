import { drizzle } from '../subjects/drizzle.js';
import { kyselyAlone, kyselyWithDialect } from '../subjects/kysely.js';
import { prismaWithModel } from '../subjects/prisma.js';
import type { Queries } from '../subjects/subject.js';
import { typeOrmBuilder, typeOrmFind } from '../subjects/typeorm.js';
import type { Database, Engine } from '../support/databases.js';
import { createTables } from '../support/tables.js';
import { knownTraps } from './cases.js';
import { drizzleQueries } from './drizzle.js';
import { kyselyQueries } from './kysely.js';
import { theLaw } from './law.js';
import { prismaQueries } from './prisma.js';
import { typeOrmEntities } from './typeorm-entities.js';
import { typeOrmQueries } from './typeorm-queries.js';

/** Every test that needs a database. */
export function listsOn(engine: Engine): void {
  const { dialect } = engine;
  describe(`on ${engine.name}`, () => {
    let database: Database;
    beforeAll(async () => {
      database = await engine.open();
      await createTables(database);
    });
    afterAll(() => database?.close());

    // Prisma has no driver for sql.js: see prisma-sqlite.spec.ts.
    const prisma = dialect === 'sqlite' ? [] : [prismaWithModel];
    for (const subject of [typeOrmBuilder, typeOrmFind, ...prisma, drizzle, kyselyWithDialect, kyselyAlone]) {
      describe(subject.name, () => {
        let queries: Queries;
        beforeAll(async () => (queries = await subject.connect(database)));
        afterAll(() => queries?.close());

        theLaw(() => queries, subject.mayRefuse?.(dialect));
        knownTraps(
          subject,
          dialect,
          () => queries,
          () => database,
        );
      });
    }

    typeOrmQueries(() => database);
    typeOrmEntities(dialect, () => database);
    drizzleQueries(dialect, () => database);
    kyselyQueries(dialect, () => database);
    if (dialect !== 'sqlite') prismaQueries(dialect, () => database);
  });
}
