import { EMBEDDED } from '../orm/support/databases.js';
import { kyselyTracker } from './subjects/kysely.js';
import { kyselyModels } from './suites/kysely.js';
import { resourcesOn } from './suite.js';

resourcesOn(EMBEDDED, kyselyTracker, kyselyModels);
