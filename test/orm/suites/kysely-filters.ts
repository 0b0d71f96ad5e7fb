import {
  type Kysely,
  type KyselyPlugin,
  LimitNode,
  OperationNodeTransformer,
  type SelectQueryNode,
  sql,
  ValueNode,
} from 'kysely';
import { anyone, inherit, is, not, type Requirement, via, withLookup } from 'nestjs-authz';
import { applyFilter, lookupIn } from 'nestjs-authz/kysely';
import { type Tables, TOPICS } from '../subjects/kysely.js';
import type { Dialect } from '../support/databases.js';
import { allowedIds, authz, filterFor, filterOf, idsOf, matching, refusal } from '../support/rules.js';

class Capper extends OperationNodeTransformer {
  protected override transformSelectQuery(node: SelectQueryNode): SelectQueryNode {
    const select = super.transformSelectQuery(node);
    return { ...select, limit: select.limit ?? LimitNode.create(ValueNode.createImmediate(1)) };
  }
}

const capsQueries: KyselyPlugin = {
  transformQuery: ({ node }) => new Capper().transformNode(node),
  transformResult: async ({ result }) => result,
};

const capsResults: KyselyPlugin = {
  transformQuery: ({ node }) => node,
  transformResult: async ({ result }) => ({ ...result, rows: result.rows.slice(0, 1) }),
};

export function kyselyFilters(dialect: Dialect, db: () => Kysely<Tables>): void {
  const options = { ...TOPICS, dialect };
  const topics = () => db().selectFrom('topics').select('id').orderBy('id');
  const wide = sql<boolean>`id = 1 OR id = 2 OR id = 3`;

  describe('applyFilter()', () => {
    it('is not widened by a raw OR, before or after', async () => {
      const filter = await filterFor({ id: 2 });
      for (const query of [
        applyFilter(topics().where(wide), filter, options),
        applyFilter(topics(), filter).where(wide),
        applyFilter(topics().where(wide).where('id', '>', 0), filter)
          .where('id', '>', 0)
          .where(wide),
        applyFilter(topics(), filter).where('id', '=', sql<number>`2 OR id = 1`),
        applyFilter(applyFilter(topics(), await filterOf(anyone)).where(wide), filter).where(wide),
        topics().where('id', 'in', applyFilter(db().selectFrom('topics').select('id'), filter).where(wide)),
      ]) {
        expect(idsOf(await query.execute())).toEqual([2]);
      }
    });

    it('limits an update and a delete', async () => {
      const filter = await filterFor({ id: 2 });
      const tx = await db().startTransaction().execute();
      try {
        const first = tx.selectFrom('topics').select('id').where('id', '<', 4).orderBy('id');
        await applyFilter(tx.updateTable('topics').where(wide), filter, options)
          .set({ touched: 7 })
          .where(wide)
          .execute();
        expect(idsOf(await first.where('touched', '=', 7).execute())).toEqual([2]);
        await applyFilter(tx.deleteFrom('topics').where(wide), filter, options).where(wide).execute();
        expect(idsOf(await first.execute())).toEqual([1, 3]);
      } finally {
        await tx.rollback().execute();
      }
    });

    it('fails if the filter is cleared, or there is no query to filter', async () => {
      const filter = await filterFor({ id: 2 });
      await expect(applyFilter(topics(), filter).clearWhere().where(wide).execute()).rejects.toEqual(
        refusal('UNSUPPORTED_FILTER', 'clearWhere'),
      );
      for (const query of [undefined, db(), db().insertInto('topics')]) {
        expect(() => applyFilter(query as never, filter)).toThrow(
          refusal('UNSUPPORTED_FILTER', 'select, update or delete'),
        );
      }
    });
  });

  describe('under a plugin that caps', () => {
    const rule = not(via('parent', inherit('parent', matching({ id: is.gt(1) }))) as Requirement<object>);
    const rows = () => db().selectFrom('topics').selectAll().orderBy('id').execute();
    const looked = (plugin: KyselyPlugin): Requirement<object> =>
      withLookup(rule, lookupIn(db().withPlugin(plugin), options));

    it('reads the whole of a related table, in a list and in a lookup', async () => {
      const [allowed, all] = [await allowedIds(rule), await rows()];
      expect(allowed.length).toBeLessThan(all.length);
      const query = db().withPlugin(capsQueries).selectFrom('topics').select('id').orderBy('id').limit(1000);
      expect(idsOf(await applyFilter(query, await filterOf(rule), options).execute())).toEqual(allowed);
      expect(idsOf(await authz.for({}).filter(looked(capsQueries), all))).toEqual(allowed);
    });

    it('fails a lookup whose result was cut short', async () => {
      await expect(authz.for({}).filter(looked(capsResults), await rows())).rejects.toEqual(
        refusal('INVALID_RESULT', 'limit'),
      );
    });
  });
}
