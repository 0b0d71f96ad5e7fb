import { libSql, mikroOrm } from './subjects/mikro-orm.js';
import { listsOn } from './suites/lists.js';
import { mikroOrmTests } from './suites/mikro-orm.js';
import { enginesWith } from './support/databases.js';

listsOn(enginesWith(libSql), [mikroOrm], mikroOrmTests);
