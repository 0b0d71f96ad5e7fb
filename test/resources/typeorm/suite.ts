import { type Engine, pglite } from '../../orm/support/databases.js';
import { typeOrmTracker } from '../subjects/typeorm.js';
import { resourcesOn } from '../suite.js';
import { typeOrmConnections } from './connections.js';
import { countsAtEachLevel } from './isolation.js';
import { typeOrmModels } from './models.js';

export function typeOrmResourcesOn(engines: readonly Engine[]): void {
  for (const engine of engines) {
    resourcesOn([engine], typeOrmTracker, (bed, database) => {
      if (engine.dialect !== 'sqlite' && engine !== pglite) countsAtEachLevel(bed, engine.dialect);
      typeOrmModels(database);
      typeOrmConnections(engine.dialect, database);
    });
  }
}
