// One suite for every adapter. A write is judged by what the tables hold afterwards.
import type { Database, Engine } from '../orm/support/databases.js';
import { start } from '../support/apps.js';
import { failure } from '../support/roles.js';
import { concurrentWrites } from './suites/concurrency.js';
import { countedWrites } from './suites/counts.js';
import { plannedLists } from './suites/planned-lists.js';
import { randomCalls } from './suites/random.js';
import { reads } from './suites/reads.js';
import { walksInRules } from './suites/walks.js';
import { whoMayRead } from './suites/who-may.js';
import { writes } from './suites/writes.js';
import { trackerResources } from './rules.js';
import { dump, SEED, sqlStore, type Store, type Tracker, type TrackerSubject } from './tracker.js';

/** What the parts of the suite share. It is filled in before each test. */
export interface Bed {
  readonly subject: TrackerSubject<any>;
  readonly isServer: boolean;
  store: Store;
  tracker: Tracker;
  connect(options: { poolSize: number }): Promise<Tracker>;
  /** An application with the tracker's resources. `tasks` changes the rules of Tasks. */
  boot(
    tasks?: (rules: any) => any,
    tracker?: Tracker,
  ): Promise<ReturnType<typeof trackerResources> & { authz: any; logs: any }>;
  row(table: Parameters<Store['rows']>[0], id: unknown): Promise<any>;
  /** The status of a call that must fail and change no table, with the fields that it names. */
  refusal(work: () => Promise<unknown>): Promise<unknown[]>;
}

export function resourcesOn(
  engines: readonly Engine[],
  subject: TrackerSubject,
  more?: (bed: Bed, database: () => Database, dialect: Engine['dialect']) => void,
): void {
  for (const engine of engines) {
    let database: Database;
    const open = async () => {
      database = await engine.open();
      return { database, store: await sqlStore(database), close: () => database.close() };
    };
    describe(`resources of ${subject.name} on ${engine.name}`, () => {
      const bed = resourceSuite(subject, engine.dialect !== 'sqlite', open);
      more?.(bed, () => database, engine.dialect);
    });
  }
}

export function resourceSuite<D>(
  subject: TrackerSubject<D>,
  isServer: boolean,
  open: () => Promise<{ database: D; store: Store; close(): Promise<void> }>,
): Bed {
  let opened: Awaited<ReturnType<typeof open>>;
  const bed: Bed = {
    subject,
    isServer,
    store: undefined!,
    tracker: undefined!,
    connect: (options) => subject.connect(opened.database, options),
    async boot(tasks, tracker = bed.tracker) {
      const resources = trackerResources(tracker, subject, tasks);
      const { authz, logs } = await start({ resources: Object.values(resources) }, { providers: tracker.providers });
      return { ...resources, authz, logs };
    },
    row: async (table, id) => (await bed.store.rows(table)).find((row) => row.id === id),
    async refusal(work) {
      const before = await dump(bed.store);
      const error = await failure(work);
      if (!error.getStatus) throw error;
      expect(await dump(bed.store)).toEqual(before);
      return [error.getStatus(), ...(error.getResponse().fields ?? [])];
    },
  };
  beforeAll(async () => {
    opened = await open();
    bed.store = opened.store;
    bed.tracker = await bed.connect({ poolSize: 5 });
  });
  beforeEach(() => bed.store.reset(SEED));
  afterAll(async () => {
    await bed.tracker?.close();
    await opened?.close();
  });
  reads(bed);
  writes(bed);
  concurrentWrites(bed);
  countedWrites(bed);
  walksInRules(bed);
  plannedLists(bed);
  whoMayRead(bed);
  randomCalls(bed);
  return bed;
}
