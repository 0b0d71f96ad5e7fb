// The tracker of test/resources, behind a guarded Prisma client.
import { guarded } from 'nestjs-authz/prisma';
import type { Database, Engine } from '../../orm/support/databases.js';
import { trackerResources } from '../../resources/rules.js';
import { prismaTracker, trackerClient, trackerOn } from '../../resources/subjects/prisma.js';
import { dump, SEED, sqlStore, type Store } from '../../resources/tracker.js';
import { start } from '../../support/apps.js';
import { failure } from '../../support/roles.js';

export function prismaBed(engine: Engine) {
  const bed = {
    dialect: engine.dialect,
    database: undefined! as Database,
    store: undefined! as Store,
    prisma: undefined as any,
    Prisma: undefined as any,
    statements: [] as string[],
    /** `tasks` changes the rules of Tasks. */
    async boot(tasks?: (rules: any) => any, prisma = bed.prisma) {
      const tracker = trackerOn(prisma);
      const resources = trackerResources(tracker, prismaTracker, tasks);
      const { authz } = await start({ resources: Object.values(resources) }, { providers: tracker.providers });
      return { ...resources, authz, as: (user: any) => guarded(prisma, authz.for(user)) };
    },
    /** The status or the code of a call that must fail and change no table, with the fields that it names. */
    async refusal(work: () => unknown) {
      const before = await dump(bed.store);
      const error = await failure(work);
      expect(await dump(bed.store)).toEqual(before);
      return error.getStatus ? [error.getStatus(), ...(error.getResponse().fields ?? [])] : [error.code ?? error];
    },
    column: async (table: Parameters<Store['rows']>[0], name: string) =>
      (await bed.store.rows(table)).map((row) => row[name]),
  };
  beforeAll(async () => {
    bed.database = await engine.open();
    bed.store = await sqlStore(bed.database);
    await (await prismaTracker.connect(bed.database, { poolSize: 1 })).close();
    ({ client: bed.prisma, Prisma: bed.Prisma, statements: bed.statements } = await trackerClient(bed.database));
  });
  beforeEach(() => bed.store.reset(SEED));
  afterAll(async () => {
    await bed.prisma?.$disconnect();
    await bed.database?.close();
  });
  return bed;
}

export type Bed = ReturnType<typeof prismaBed>;

export const ids = (rows: any[]) => rows.map(({ id }) => id).sort((a, b) => a - b);
