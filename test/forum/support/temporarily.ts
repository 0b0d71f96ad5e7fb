import { StoredRule } from '../../../sample-app/src/access/stored-role.entity.js';
import { Grant } from '../../../sample-app/src/accounts/user.entity.js';
import type { Forum } from './forum.js';

type Fields = Record<string, string | number>;

/** Adds rules and grants through the administrator's forms, and takes them away after each test. */
export function temporarily(forum: Forum) {
  const added: string[] = [];
  afterEach(async () => {
    for (const path of added.splice(0)) await forum.ada.post(`${path}/delete`);
  });
  const add = async (path: string, entity: typeof StoredRule | typeof Grant, form: Fields) => {
    expect((await forum.ada.post(path, form)).status).toBe(303);
    added.push(`${path}/${await forum.db.maximum<{ id: number }>(entity, 'id')}`);
  };
  return {
    /** By default a deny, on the boards of one name. */
    rule: (role: string, action: string, value: string, more: Fields = {}) =>
      add('/admin/rules', StoredRule, {
        role,
        action,
        effect: 'deny',
        boards: 'all',
        field: value && 'name',
        value,
        ...more,
      }),
    grant: (userId: number, role: string, boardId: number) =>
      add('/admin/people/grants', Grant, { userId, role, boardId }),
  };
}
