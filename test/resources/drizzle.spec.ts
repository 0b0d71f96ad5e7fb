import { EMBEDDED } from '../orm/support/databases.js';
import { drizzleTracker } from './subjects/drizzle.js';
import { drizzleModels } from './suites/drizzle.js';
import { resourcesOn } from './suite.js';

resourcesOn(EMBEDDED, drizzleTracker, drizzleModels);
