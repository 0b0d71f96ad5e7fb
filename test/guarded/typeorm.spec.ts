import { EMBEDDED } from '../orm/support/databases.js';
import { guardedTypeOrmOn } from './typeorm/suite.js';

guardedTypeOrmOn(EMBEDDED);
