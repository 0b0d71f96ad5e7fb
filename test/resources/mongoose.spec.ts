import { inMingo } from '../orm/mongoose/server.js';
import { documentReads } from './mongoose/reads.js';

documentReads(inMingo);
