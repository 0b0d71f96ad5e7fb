import { assertKnownKeys, AuthzError } from '../../core/errors.js';
import { Decision } from '../../core/evaluation/decision.js';
import { derived, HOST } from '../../core/requirements/policy.js';
import { invalidName, quote } from '../names.js';
import type { Acl, AclFields, AclId, StampOptions } from './acl.js';
import { identityOf, isId } from './identity.js';
import { storePermissions } from './lists.js';
import { typesOf } from './types.js';

export async function stamp(policy: Acl, type: string, options: StampOptions): Promise<object> {
  const where = `${policy.constructor.name}.stamp(${quote(type)})`;
  assertKnownKeys(options, ['owner', 'group', 'permissions'], 'INVALID_POLICY', `The options object of ${where}`);
  const { owner = await currentOwner(policy, where), group = null, permissions } = options;
  const layout = (await typesOf(policy)).layoutOf(type, where);
  if (!layout)
    throw new AuthzError('INVALID_POLICY', `${where} has nothing to store. Give the type lists in types.add().`);
  for (const id of [owner, group]) {
    if (id !== null && !isId(id)) throw invalidName(where, 'an owner or group', id, 'a string, a number or null');
  }
  const lists = permissions === undefined ? layout.defaults : storePermissions(permissions, where);
  const row: AclFields = { ownerId: owner, groupId: group, ...lists };
  return Object.fromEntries(Object.entries(layout.fields).map(([key, name]) => [name, row[key as keyof AclFields]]));
}

async function currentOwner(policy: Acl, where: string): Promise<AclId | null> {
  const host = policy[HOST];
  if (!host) throw new AuthzError('NO_CALLER', `${where} runs outside an application, so it needs an owner. Pass one.`);
  return (await derived(policy, new Decision(await host.currentCaller(), false), identityOf)).id;
}
