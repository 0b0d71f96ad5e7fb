import { Injectable } from '@nestjs/common';
import { role } from 'nestjs-authz';
import { serve } from '../support/apps.js';
import { importRecipe } from './recipe.js';

it('leaves the old guard in charge, and logs each call on which the new rule differs', async () => {
  @Injectable()
  class OldGuard {
    canActivate = async (execution) => userOf(execution)?.isStaff === true;
  }
  const userOf = (execution) => JSON.parse(execution.switchToHttp().getRequest().headers['x-user'] ?? 'null');
  const Auditor = role('Auditor', ({ user }: any) => user?.isAuditor === true);
  const { ReportsModule } = await importRecipe('one-route-at-a-time', { OldGuard, Auditor });
  const { statuses, logs } = await serve({ authz: { user: userOf }, imports: [ReportsModule] });

  expect(await statuses('/reports', { isStaff: true, isAuditor: true }, {}, null)).toEqual([200, 403, 401]);
  expect(logs.warnings).toEqual([]);
  expect(await statuses('/reports', { isStaff: true }, { isAuditor: true })).toEqual([200, 403]);
  expect(logs.warnings.sort()).toEqual([
    'ReportsController.list: allowed, but the new rule says denied',
    'ReportsController.list: denied, but the new rule says allowed',
  ]);
});
