import { listsOn } from './suites/lists.js';
import { mariadb, postgres } from './support/databases.js';

listsOn(postgres);
listsOn(mariadb);
