// An update that changes what its own filter reads. The SQL is that of every adapter that walks a tree.
import * as authzApi from 'nestjs-authz';
import { toFindWhere } from 'nestjs-authz/typeorm';
import { type DataSource, EntitySchema } from 'typeorm';
import { connectTypeOrm } from '../subjects/typeorm.js';
import type { Database } from '../support/databases.js';
import { filterOf, idsOf, matching } from '../support/rules.js';
import { insert } from '../support/tables.js';

const { inherit, not, or, via, viaSome } = authzApi as any;

const columns = { id: { type: Number, primary: true }, owner: { type: Number } };
const toNode = { type: 'many-to-one', target: 'w_nodes', joinColumn: { name: 'up' } } as const;
const leaves = { type: 'one-to-many', target: 'w_leaves', inverseSide: 'node' } as const;

export function typeOrmWrites(database: () => Database): void {
  describe('TypeORM, in an update of what its filter reads', () => {
    // Long enough that no database takes the walk for a constant because it is cheap.
    const ids = Array.from({ length: 300 }, (_, index) => index + 1);
    let source: DataSource;

    beforeAll(async () => {
      for (const table of ['w_nodes', 'w_leaves']) {
        await database().query(`CREATE TABLE ${table} (id integer PRIMARY KEY, up integer, owner integer)`);
        await database().query(`CREATE INDEX ${table}_up ON ${table} (up)`);
      }
      await insert(database(), 'w_nodes', ids, (id) => [id, id === 1 ? null : id >> 1, 0]);
      await insert(database(), 'w_leaves', ids, (id) => [id, id, 0]);
      source = await connectTypeOrm(database(), [
        new EntitySchema<any>({ name: 'w_nodes', columns, relations: { parent: toNode, leaves } }),
        new EntitySchema<any>({ name: 'w_leaves', columns, relations: { node: toNode } }),
      ]);
    });
    afterAll(() => source?.destroy());

    const [first, mine] = [matching({ id: 1 }), matching({ owner: 7 })];

    it.each<[string, string, unknown, number[]]>([
      ['a walk', 'w_nodes', inherit('parent', mine), [1]],
      ['a ban on a walk', 'w_nodes', not(inherit('parent', mine)), ids],
      ['a walk inside another', 'w_nodes', inherit('parent', via('parent', inherit('parent', mine))), [1]],
      ['a walk that leads back to the table', 'w_leaves', via('node', inherit('parent', viaSome('leaves', mine))), [1]],
    ])('judges %s by the rows as they were', async (_, table, rule, changed) => {
      const repository = source.getRepository<any>(table);
      try {
        await repository.update(toFindWhere(await filterOf(or(first, rule)), repository), { owner: 7 });
        expect(idsOf(await repository.find({ where: { owner: 7 }, order: { id: 'ASC' } }))).toEqual(changed);
      } finally {
        await database().query(`UPDATE ${table} SET owner = 0`);
      }
    });
  });
}
