// The package sqlite3, which must be compiled: for the `sqlite` driver that TypeORM 1 no longer has, and for Sequelize.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import sqlite3 from 'sqlite3';
import { sequelizeIncluding } from '../../orm/subjects/sequelize.js';
import { typeOrmBuilder, typeOrmFind } from '../../orm/subjects/typeorm.js';
import { listsOn } from '../../orm/suites/lists.js';
import { sequelizeTests } from '../../orm/suites/sequelize.js';
import { typeOrmTests } from '../../orm/suites/typeorm.js';
import type { Engine } from '../../orm/support/databases.js';
import { typeOrmResourcesOn } from '../../resources/typeorm/suite.js';

const engine: Engine = {
  name: 'sqlite3',
  dialect: 'sqlite',
  async open() {
    const folder = mkdtempSync(join(tmpdir(), 'authz-sqlite3-'));
    const url = join(folder, 'db');
    const db = new sqlite3.Database(url);
    const query = promisify<string, unknown[], any[]>(db.all.bind(db));
    await query('PRAGMA journal_mode = WAL', []);
    return {
      dialect: 'sqlite',
      url,
      query: (sql, values = []) => query(sql, values),
      async close() {
        await promisify(db.close.bind(db))();
        rmSync(folder, { recursive: true });
      },
    };
  },
};

listsOn([engine], [typeOrmBuilder, typeOrmFind], typeOrmTests);
listsOn([engine], [sequelizeIncluding], sequelizeTests);
typeOrmResourcesOn([engine]);
