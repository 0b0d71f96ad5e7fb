import { EVERY_ENGINE } from '../orm/support/databases.js';
import { guardedTypeOrmOn } from './typeorm/suite.js';

guardedTypeOrmOn(EVERY_ENGINE);
