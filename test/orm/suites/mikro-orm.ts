import { relationsProof } from '../drive/proof.js';
import { mikroOrmDrive } from '../subjects/mikro-orm-drive.js';
import type { Database, Dialect } from '../support/databases.js';
import { type Library, openLibrary } from '../support/mikro-orm-library.js';
import { mikroOrmJoins } from './mikro-orm-joins.js';
import { mikroOrmOrigins } from './mikro-orm-origins.js';
import { mikroOrmQueries } from './mikro-orm-queries.js';
import { mikroOrmRecords } from './mikro-orm-records.js';

/** What only MikroORM has. */
export function mikroOrmTests(dialect: Dialect, database: () => Database): void {
  relationsProof(mikroOrmDrive, dialect, database);

  describe('MikroORM, on its own schema', () => {
    let library: Library;
    beforeAll(async () => (library = await openLibrary(database())));
    afterAll(() => library?.orm.close());

    mikroOrmQueries(dialect, () => library);
    mikroOrmJoins(() => library);
    mikroOrmOrigins(dialect, database);
    if (dialect === 'sqlite') mikroOrmRecords(() => library, database);
  });
}
