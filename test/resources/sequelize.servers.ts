import { EVERY_ENGINE } from '../orm/support/databases.js';
import { sequelizeResources } from './orms/sequelize.js';
import { sequelizeTracker } from './subjects/sequelize.js';
import { resourcesOn } from './suite.js';

resourcesOn(EVERY_ENGINE, sequelizeTracker, sequelizeResources);
