// Each of these is added after the application's own plugins, so it has the last word on a query. Plugins copy the nodes
// that they pass, so a comment marks those that must be found again.
import {
  AndNode,
  type Expression,
  type KyselyPlugin,
  type OperationNode,
  OperationNodeTransformer,
  ParensNode,
  type QueryId,
  type RawNode,
  type RootOperationNode,
  SelectQueryNode,
  sql,
  type SqlBool,
} from 'kysely';
import { AuthzError } from '../../core/errors.js';

export function wholeTable(rows: Expression<unknown>, alias: string): Expression<unknown> {
  return sql`/* authz table */ ${rows} ${sql.id(alias)}`;
}

export function markedFilter(condition: Expression<SqlBool>): Expression<SqlBool> {
  return sql`/* authz filter */ ${condition}`;
}

/** A plugin that limits every SELECT would hide most of a related table, and `not` would pass for the rest. */
class Uncapper extends OperationNodeTransformer {
  protected override transformRaw(node: RawNode, queryId?: QueryId): RawNode {
    const raw = super.transformRaw(node, queryId);
    if (raw.sqlFragments[0] !== '/* authz table */ ') return raw;
    const whole = (part: OperationNode): OperationNode =>
      SelectQueryNode.is(part)
        ? ({ ...part, limit: undefined, offset: undefined, fetch: undefined } as SelectQueryNode)
        : part;
    return { ...raw, parameters: raw.parameters.map(whole) };
  }
}

/** Kysely joins conditions with a bare AND, so an OR in a raw one would escape the filter. */
class Bracketer extends Uncapper {
  filters = 0;

  protected override transformRaw(node: RawNode, queryId?: QueryId): RawNode {
    if (node.sqlFragments[0] === '/* authz filter */ ') this.filters++;
    return super.transformRaw(node, queryId);
  }

  protected override transformAnd(node: AndNode, queryId?: QueryId): AndNode {
    const before = this.filters;
    const and = super.transformAnd(node, queryId);
    return this.filters === before ? and : AndNode.create(bracketed(and.left), bracketed(and.right));
  }
}

function bracketed(node: OperationNode): OperationNode {
  if (AndNode.is(node)) return AndNode.create(bracketed(node.left), bracketed(node.right));
  return ParensNode.is(node) ? node : ParensNode.create(node);
}

function plugin(transform: (node: RootOperationNode, queryId: QueryId) => RootOperationNode): KyselyPlugin {
  return {
    transformQuery: ({ node, queryId }) => transform(node, queryId),
    transformResult: ({ result }) => Promise.resolve(result),
  };
}

export const LOOKUP_PLUGIN = plugin((node, queryId) => new Uncapper().transformNode(node, queryId));

export const FILTER_PLUGIN = plugin((node, queryId) => {
  const bracketer = new Bracketer();
  const where = 'where' in node ? bracketer.transformNode(node.where, queryId) : undefined;
  if (bracketer.filters > 0) return { ...node, where } as RootOperationNode;
  throw new AuthzError(
    'UNSUPPORTED_FILTER',
    'The query has lost the condition of applyFilter(). Call clearWhere() before applyFilter(), not after.',
  );
});

/** For a resource's own SELECT, which asks for no more rows than it needs. */
export const FIND_PLUGIN = plugin(
  (node, queryId) =>
    ({
      ...new Uncapper().transformNode(node, queryId),
      limit: undefined,
      offset: undefined,
      fetch: undefined,
    }) as RootOperationNode,
);
