// The tracker on TypeORM and sql.js, for the tests of the guard and the boot.
import { applyDecorators, Controller, Get } from '@nestjs/common';
import { AuthorizedResource, RequirePermission, role } from 'nestjs-authz';
import { type Database, sqlJs } from '../../orm/support/databases.js';
import { serve, type Setup } from '../../support/apps.js';
import { trackerResources } from '../rules.js';
import { typeOrmTracker } from '../subjects/typeorm.js';
import { SEED, sqlStore, type Store, type Tracker } from '../tracker.js';

export const Admin = role('Admin', ({ user }: any) => user?.isAdmin === true);
export const admin = { id: 9, orgId: 9, isAdmin: true };

/** Ann and Bob can't read the first, and nobody has the second. */
export const [HIDDEN, MISSING] = [3, 99];

export const userInHeader = (execution) =>
  JSON.parse(execution.switchToHttp().getRequest().headers['x-user'] ?? 'null');

export function trackerBed() {
  let database: Database;
  const bed = {
    store: undefined! as Store,
    tracker: undefined! as Tracker,
    /** `tasks` changes the rules of Tasks. */
    resources: (tasks?: (rules: any) => any) => trackerResources(bed.tracker, typeOrmTracker, tasks),
    setup: (resources: object, { authz, providers = [], ...rest }: Setup = {}): Setup => ({
      authz: { resources: Object.values(resources), ...authz },
      providers: [...bed.tracker.providers, ...providers],
      ...rest,
    }),
    serve: (resources: object, setup: Setup, options?: Parameters<typeof serve>[1]) =>
      serve(bed.setup(resources, { ...setup, authz: { user: userInHeader, ...setup.authz } }), options),
    /** How many statements `work` sends. */
    async queries(work: () => Promise<unknown>) {
      const before = bed.tracker.statements.length;
      await work();
      return bed.tracker.statements.length - before;
    },
  };
  beforeAll(async () => {
    database = await sqlJs.open();
    bed.store = await sqlStore(database);
    bed.tracker = await typeOrmTracker.connect(database, { poolSize: 1 });
  });
  beforeEach(() => bed.store.reset(SEED));
  afterAll(async () => {
    await bed.tracker.close();
    await database.close();
  });
  return bed;
}

/** Changes some of a resource's actions. */
export const withActions = (actions: object) => (rules: any) => ({
  ...rules,
  actions: { ...rules.actions, ...actions },
});

/** A controller whose one route gives the title or name of the row that the guard loaded. `takes` is false if it takes none. */
export function route(path: string | string[], requirement: any, takes: [any?] | false = [], prefix = '') {
  @Controller(prefix)
  class Routes {
    @applyDecorators(Get(path), RequirePermission(requirement))
    show(row?: any) {
      return row?.title ?? row?.name ?? row?.role ?? 'passed';
    }
  }
  if (takes) AuthorizedResource(...(takes as []))(Routes.prototype, 'show', 0);
  return Routes;
}

/** All that a client can see of an HTTP response, but for its date. */
export const bytesOf = ({ status, headers, text }) => [status, [...headers].filter(([name]) => name !== 'date'), text];
