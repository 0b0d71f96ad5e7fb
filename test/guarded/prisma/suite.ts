import type { Engine } from '../../orm/support/databases.js';
import { prismaBed } from './bed.js';
import { clients } from './clients.js';
import { counts } from './counts.js';
import { ordinary } from './ordinary.js';
import { randomQueries } from './random.js';
import { reads } from './reads.js';
import { slips } from './slips.js';
import { surface } from './surface.js';
import { walks } from './walks.js';
import { writes } from './writes.js';

export function guardedPrismaOn(engines: readonly Engine[]): void {
  describe.each(engines)('a guarded Prisma client on $name', (engine) => {
    const bed = prismaBed(engine);
    for (const part of [reads, writes, ordinary, counts, walks, clients, surface, slips]) part(bed);
    randomQueries(() => bed.database);
  });
}
