import { LONG, seeded } from '../../support/runs.js';

/** How many random cases a test draws: few in `npm test`, and many in the wider suite. */
export const { seed: SEED, numRuns: RUNS } = seeded(20_240_229, 24, 200);

/** The same for the shared drive, where each case walks a tree and makes many queries. */
export const DRIVE_RUNS = seeded(SEED, 12, 150).numRuns;

/** The same for rules that are each a walk or a count. */
export const WALK_RUNS = seeded(SEED, 12, 30).numRuns;

/** For a test whose size is its point. `npm test` leaves it to the wider suite. */
export const itAtScale = LONG ? it : () => {};
