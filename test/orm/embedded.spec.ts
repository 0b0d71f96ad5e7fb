import { listsOn } from './suites/lists.js';
import { pglite, sqlJs } from './support/databases.js';

listsOn(sqlJs);
listsOn(pglite);
