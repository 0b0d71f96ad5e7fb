import fc from 'fast-check';
import { knownTraps } from '../suites/cases.js';
import { theLaw } from '../suites/law.js';
import { callers, requirements } from '../support/arbitraries.js';
import { allowedIds } from '../support/rules.js';
import { RUNS, SEED } from '../support/runs.js';
import { inAnApplication } from './application.js';
import { onDrive } from './drive.js';
import { partsAndWholes } from './parts.js';
import { declarations } from './schemas.js';
import type { Server } from './server.js';
import { topicsIn } from './topics.js';
import { mongooseTraps } from './traps.js';
import { whoMayInDocuments } from './who-may.js';
import { writes } from './writes.js';

export function mongooseOn(server: Server): void {
  describe(`Mongoose on ${server.name}`, () => {
    let opened: Awaited<ReturnType<Server['open']>>;
    let topics: Awaited<ReturnType<typeof topicsIn>>;
    beforeAll(async () => {
      opened = await server.open();
      topics = await topicsIn(opened.connection);
    });
    afterAll(() => opened?.close());

    describe.each(['byQuery', 'byAggregation'] as const)('%s', (way) => {
      theLaw(() => topics[way], /a UUID is stored as bytes/, { share: way === 'byQuery' ? 1 : 0.5 });
    });
    knownTraps({ name: 'Mongoose', knowsColumns: true }, 'mongodb', () => topics.byQuery);

    it('checks a document as it does a row with NULL in each field that was never stored', async () => {
      const documents = await topics.model.find().sort('id');
      for (const [requirement, caller] of fc.sample(fc.tuple(requirements, callers), {
        seed: SEED,
        numRuns: Math.ceil(RUNS / 4),
      })) {
        expect(await allowedIds(requirement, caller, documents)).toEqual(await allowedIds(requirement, caller));
      }
    }, 300_000);

    mongooseTraps(() => opened.connection);
    declarations(() => opened.connection, server);
    partsAndWholes(() => opened.connection);
    writes(() => opened.connection);
    inAnApplication(() => opened.connection);
    onDrive(() => opened.connection);
    whoMayInDocuments(() => opened.connection);
  });
}
