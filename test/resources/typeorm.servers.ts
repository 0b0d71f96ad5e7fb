import { EVERY_ENGINE } from '../orm/support/databases.js';
import { typeOrmResourcesOn } from './typeorm/suite.js';

typeOrmResourcesOn(EVERY_ENGINE);
