// The tables of the resource in each ORM. `byHand` is what its user would write to get and to update a task under the rule.
import * as forTypeOrm from 'nestjs-authz/typeorm';
import { DataSource, EntitySchema } from 'typeorm';

export async function withTypeOrm(url) {
  const [key, number] = [{ type: Number, primary: true }, { type: Number }];
  const toOne = (target, name) => ({ type: 'many-to-one', target, joinColumn: { name } });
  const toMany = (target, inverseSide) => ({ type: 'one-to-many', target, inverseSide });
  const entities = [
    [
      'Task',
      { id: key, title: { type: 'text' }, assigneeId: number, projectId: number },
      { project: toOne('Project', 'projectId') },
    ],
    ['Project', { id: key, orgId: number }, { org: toOne('Org', 'orgId'), members: toMany('Member', 'project') }],
    ['Member', { projectId: key, userId: key }, { project: toOne('Project', 'projectId') }],
    ['Org', { id: key }, { admins: toMany('Admin', 'org') }],
    ['Admin', { orgId: key, userId: key }, { org: toOne('Org', 'orgId') }],
  ].map(([name, columns, relations]) => new EntitySchema({ name, tableName: name, columns, relations }));
  const [Task] = entities;
  const source = await new DataSource({ type: 'postgres', url, entities, poolSize: 1 }).initialize();
  const rule = `(t."assigneeId" = :user
    OR EXISTS (SELECT 1 FROM "Member" m WHERE m."projectId" = t."projectId" AND m."userId" = :user)
    OR EXISTS (SELECT 1 FROM "Project" p JOIN "Admin" a ON a."orgId" = p."orgId" WHERE p.id = t."projectId" AND a."userId" = :user))`;
  const allowed = (manager, user, id) =>
    manager.createQueryBuilder(Task, 't').where(`t.id = :id AND ${rule}`, { id, user });
  return {
    table: forTypeOrm.tableOf(Task),
    provider: { provide: DataSource, useValue: source },
    byHand: {
      get: (user, id) => allowed(source.manager, user, id).getOne(),
      update: (user, id, title) =>
        source.transaction(async (manager) => {
          if (!(await allowed(manager, user, id).setLock('for_no_key_update').getOne())) return null;
          await manager.update(Task, id, { title });
          return manager.createQueryBuilder(Task, 't').where('t.id = :id', { id }).getOne();
        }),
    },
    close: () => source.destroy(),
  };
}
