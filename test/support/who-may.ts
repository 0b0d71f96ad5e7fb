import type { AuthzService } from 'nestjs-authz';

/** What `whoMay` must give: the users who pass a check of their own. */
export async function byChecks(
  authz: AuthzService,
  requirement: any,
  record: unknown,
  users: readonly any[],
): Promise<any[]> {
  const passed = [];
  for (const user of users) if (await authz.for(user).check(requirement, record as never)) passed.push(user);
  return passed;
}

/** The users that `whoMay` gives, once a check for each has agreed. */
export async function agreedUsers(
  authz: AuthzService,
  requirement: any,
  record: unknown,
  users: readonly any[],
): Promise<any[]> {
  const passed = await authz.whoMay(requirement, record as never, users);
  expect(passed).toEqual(await byChecks(authz, requirement, record, users));
  return passed;
}
