import { libSql } from '../orm/subjects/libsql.js';
import { prismaTracker } from './subjects/prisma.js';
import { resourcesOn } from './suite.js';
import { prismaResources } from './suites/prisma.js';

resourcesOn([libSql], prismaTracker, prismaResources);
