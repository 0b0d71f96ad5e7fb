import type { Engine } from '../../orm/support/databases.js';
import { application } from './application.js';
import { bedOn } from './bed.js';
import { models } from './models.js';
import { orders } from './orders.js';
import { ordinary } from './ordinary.js';
import { randomReads } from './random-reads.js';
import { randomWrites } from './random-writes.js';
import { reads } from './reads.js';
import { surface } from './surface.js';
import { walks } from './walks.js';
import { writes } from './writes.js';

export function guardedTypeOrmOn(engines: readonly Engine[]): void {
  for (const engine of engines) {
    describe(`TypeORM's guarded client on ${engine.name}`, () => {
      const bed = bedOn(engine);
      for (const part of [
        surface,
        reads,
        writes,
        ordinary,
        walks,
        models,
        orders,
        application,
        randomReads,
        randomWrites,
      ])
        describe(part.name, () => part(bed));
    });
  }
}
