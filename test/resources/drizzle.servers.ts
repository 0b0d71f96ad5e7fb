import { EVERY_ENGINE } from '../orm/support/databases.js';
import { drizzleTracker } from './subjects/drizzle.js';
import { drizzleModels } from './suites/drizzle.js';
import { resourcesOn } from './suite.js';

resourcesOn(EVERY_ENGINE, drizzleTracker, drizzleModels);
