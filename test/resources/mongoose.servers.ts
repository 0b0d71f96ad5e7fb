// mingo has no transactions, so writes are tested only in the stacks that start MongoDB.
import { inMingo, serverAt } from '../orm/mongoose/server.js';
import { documentLists } from './mongoose/lists.js';
import { documentReads } from './mongoose/reads.js';
import { transactions } from './mongoose/transactions.js';
import { documentWrites } from './mongoose/writes.js';
import { mongooseTracker, openMongoStore } from './subjects/mongoose.js';
import { resourceSuite } from './suite.js';

const url = process.env.AUTHZ_MONGODB_URL;

documentReads(url ? serverAt(url) : inMingo);
documentLists(url ? serverAt(url) : inMingo);

if (url) {
  describe('resources of Mongoose on MongoDB', () =>
    void resourceSuite(mongooseTracker, true, () => openMongoStore(url)));
  documentWrites(serverAt(url));
  transactions(serverAt(url));
}
