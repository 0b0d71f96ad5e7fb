import { libSql } from '../orm/subjects/libsql.js';
import { enginesWith } from '../orm/support/databases.js';
import { prismaTracker } from './subjects/prisma.js';
import { resourcesOn } from './suite.js';
import { prismaTransactions } from './suites/prisma-transactions.js';
import { prismaResources } from './suites/prisma.js';

for (const engine of enginesWith(libSql)) {
  resourcesOn([engine], prismaTracker, (bed, database) => {
    prismaResources(bed, database);
    prismaTransactions(bed, database, engine.dialect);
  });
}
