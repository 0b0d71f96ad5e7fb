import { lookupIn } from 'nestjs-authz/typeorm';
import { LONG } from '../../support/runs.js';
import { relationsProof } from '../drive/proof.js';
import { typeOrmDrive } from '../subjects/typeorm-drive.js';
import { topicRepository } from '../subjects/typeorm.js';
import type { Database, Dialect } from '../support/databases.js';
import { typeOrmColumns } from './typeorm-columns.js';
import { typeOrmEntities } from './typeorm-entities.js';
import { typeOrmGroups } from './typeorm-groups.js';
import { typeOrmLookups } from './typeorm-lookups.js';
import { typeOrmQueries } from './typeorm-queries.js';
import { typeOrmTables } from './typeorm-tables.js';
import { typeOrmWrites } from './typeorm-writes.js';
import { whoMayOnTopics } from './who-may.js';

/** What only TypeORM has. */
export function typeOrmTests(dialect: Dialect, database: () => Database): void {
  typeOrmQueries(database);
  typeOrmEntities(dialect, database);
  typeOrmColumns(dialect, database);
  typeOrmLookups(dialect, database);
  typeOrmTables(dialect, database);
  if (LONG) typeOrmWrites(database);
  relationsProof(typeOrmDrive, dialect, database);
  typeOrmGroups(dialect, database);
  describe('TypeORM', () => {
    let topics: Awaited<ReturnType<typeof topicRepository>>;
    beforeAll(async () => void (topics = await topicRepository(database())));
    afterAll(() => topics.close());
    whoMayOnTopics(() => lookupIn(topics.repository));
  });
}
