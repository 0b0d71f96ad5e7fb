import { mysqlTraps } from './suites/mysql.js';
import { type Database, EVERY_ENGINE } from './support/databases.js';

describe.each(EVERY_ENGINE.filter(({ dialect }) => dialect === 'mysql'))('on $name', (engine) => {
  let database: Database;
  beforeAll(async () => (database = await engine.open()));
  afterAll(() => database?.close());

  mysqlTraps(() => database);
});
