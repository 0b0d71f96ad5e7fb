import { signedIn } from 'nestjs-authz';
import type { Setup } from '../support/apps.js';
import { forumRoles } from '../support/forum.js';
import { ScopedAdminRole } from './fixtures.js';

export function application({ providers = [], ...rest }: Setup): Setup {
  return { authz: { require: signedIn }, providers: [...forumRoles, ScopedAdminRole, ...providers], ...rest };
}
