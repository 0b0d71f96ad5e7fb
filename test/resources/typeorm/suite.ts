import type { Engine } from '../../orm/support/databases.js';
import { typeOrmTracker } from '../subjects/typeorm.js';
import { resourcesOn } from '../suite.js';
import { typeOrmConnections } from './connections.js';
import { typeOrmModels } from './models.js';

export function typeOrmResourcesOn(engines: readonly Engine[]): void {
  for (const engine of engines) {
    resourcesOn([engine], typeOrmTracker, (_, database) => {
      typeOrmModels(database);
      typeOrmConnections(engine.dialect, database);
    });
  }
}
