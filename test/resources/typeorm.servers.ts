import { EVERY_ENGINE } from '../orm/support/databases.js';
import { typeOrmTracker } from './subjects/typeorm.js';
import { resourcesOn } from './suite.js';

resourcesOn(EVERY_ENGINE, typeOrmTracker);
