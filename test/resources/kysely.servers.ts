import { EVERY_ENGINE } from '../orm/support/databases.js';
import { kyselyTracker } from './subjects/kysely.js';
import { kyselyModels } from './suites/kysely.js';
import { resourcesOn } from './suite.js';

resourcesOn(EVERY_ENGINE, kyselyTracker, kyselyModels);
