import { guarded, tableOf } from 'nestjs-authz/typeorm';
import { DataSource } from 'typeorm';
import { connectTypeOrm } from '../../orm/subjects/typeorm.js';
import type { Database, Engine } from '../../orm/support/databases.js';
import { trackerResources } from '../../resources/rules.js';
import { trackerEntities } from '../../resources/subjects/typeorm.js';
import { dump, SEED, sqlStore, type Store } from '../../resources/tracker.js';
import { start } from '../../support/apps.js';
import { failure } from '../../support/roles.js';

export type Bed = ReturnType<typeof bedOn>;

/** The tracker's tables, which are filled anew for each test. */
export function bedOn(engine: Engine) {
  const entities = trackerEntities(engine.dialect);
  const tables: any = Object.fromEntries(Object.entries(entities).map(([name, entity]) => [name, tableOf(entity)]));
  const bed = {
    engine,
    entities,
    tables,
    database: undefined as unknown as Database,
    store: undefined as unknown as Store,
    source: undefined as unknown as DataSource,
    connect: (poolSize: number) =>
      connectTypeOrm(bed.database, Object.values(entities), engine.dialect === 'sqlite' ? {} : { poolSize }),
    resources: (tasks?: (rules: any) => any) => trackerResources({ tables } as any, {}, tasks),
    /** `tasks` changes the rules of Tasks. */
    async boot(tasks?: (rules: any) => any, source?: DataSource) {
      const plain: DataSource = source ?? bed.source;
      const resources = bed.resources(tasks);
      const { authz } = await start(
        { resources: Object.values(resources) },
        { providers: [{ provide: DataSource, useValue: plain }] },
      );
      return { ...resources, authz: authz as any, as: (user: any): any => guarded(plain.manager, authz.for(user)) };
    },
    row: async (table: Parameters<Store['rows']>[0], id: unknown): Promise<any> =>
      (await bed.store.rows(table)).find((row) => row.id === id),
    /** The status or the code of a call that must fail and change no table, with the fields that it names. */
    async refusal(work: () => unknown): Promise<unknown[]> {
      const before = await dump(bed.store);
      const error = await failure(work);
      expect(await dump(bed.store)).toEqual(before);
      if (error.name === 'AuthzError') return [error.code];
      if (!error.getStatus) throw error;
      return [error.getStatus(), ...(error.getResponse().fields ?? [])];
    },
  };
  beforeAll(async () => {
    bed.database = await engine.open();
    bed.store = await sqlStore(bed.database);
    bed.source = await bed.connect(5);
  });
  beforeEach(() => bed.store.reset(SEED));
  afterAll(async () => {
    await bed.source?.destroy();
    await bed.database?.close();
  });
  return bed;
}

export const ids = (rows: any[]) => rows.map(({ id }) => id).sort();

export const reading =
  (...more: unknown[]) =>
  (rules: any) => ({ ...rules, fields: { ...rules.fields, read: [...rules.fields.read, ...more] } });
