import { EMBEDDED } from '../orm/support/databases.js';
import { typeOrmResourcesOn } from './typeorm/suite.js';

typeOrmResourcesOn(EMBEDDED);
