import { inMingo } from '../orm/mongoose/server.js';
import { documentLists } from './mongoose/lists.js';
import { documentReads } from './mongoose/reads.js';

documentReads(inMingo);
documentLists(inMingo);
