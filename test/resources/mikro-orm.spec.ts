import { libSql } from '../orm/subjects/mikro-orm.js';
import { mikroOrmResources } from './orms/mikro-orm.js';
import { mikroOrmTracker } from './subjects/mikro-orm.js';
import { resourcesOn } from './suite.js';

resourcesOn([libSql], mikroOrmTracker, mikroOrmResources);
