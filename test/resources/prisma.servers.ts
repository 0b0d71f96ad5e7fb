import { libSql } from '../orm/subjects/libsql.js';
import { enginesWith } from '../orm/support/databases.js';
import { prismaTracker } from './subjects/prisma.js';
import { resourcesOn } from './suite.js';

resourcesOn(enginesWith(libSql), prismaTracker);
