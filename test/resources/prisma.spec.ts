import { libSql } from '../orm/subjects/libsql.js';
import { prismaTracker } from './subjects/prisma.js';
import { resourcesOn } from './suite.js';

resourcesOn([libSql], prismaTracker);
