import { libSql } from './subjects/libsql.js';
import { prismaWithModel } from './subjects/prisma.js';
import { listsOn } from './suites/lists.js';
import { prismaQueries } from './suites/prisma.js';
import { enginesWith } from './support/databases.js';

listsOn(enginesWith(libSql), [prismaWithModel], prismaQueries);
