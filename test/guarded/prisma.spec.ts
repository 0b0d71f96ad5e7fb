import { libSql } from '../orm/subjects/libsql.js';
import { guardedPrismaOn } from './prisma/suite.js';

guardedPrismaOn([libSql]);
