import { libSql } from '../orm/subjects/libsql.js';
import { enginesWith } from '../orm/support/databases.js';
import { guardedPrismaOn } from './prisma/suite.js';

guardedPrismaOn(enginesWith(libSql));
