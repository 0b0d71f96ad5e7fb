import { AuthzError } from '../../core/errors.js';
import { ALL, type ExtendedFilterNode } from '../../core/filters/filter.js';
import { isFieldTest } from '../../core/filters/kinds.js';
import { relationOf } from '../../core/tables/fields.js';
import { testColumn } from './columns.js';
import type { PrismaTable } from './table.js';
import { join, type Where } from './where.js';

const AS_RESOURCE = "List by a resource, as in where(Tasks.can('read'))";

/** `not` is carried down to the columns, since Prisma's NOT is SQL's and loses the rows where one is NULL. */
export function translate(node: ExtendedFilterNode, table: PrismaTable, negated: boolean): Where {
  if (isFieldTest(node)) {
    if (node.kind !== 'null' || !table.relation(node.field)) return testColumn(node, table, negated);
    return translate({ kind: 'related', field: node.field, filter: ALL }, table, !negated);
  }
  switch (node.kind) {
    case 'all':
    case 'none':
      return (node.kind === 'all') !== negated;
    case 'not':
      return translate(node.operand, table, !negated);
    case 'and':
    case 'or': {
      const operands = node.operands.map((operand) => translate(operand, table, negated));
      return join((node.kind === 'and') !== negated ? 'AND' : 'OR', operands);
    }
    case 'count':
      if (node.atLeast === 1) return translate({ ...node, kind: 'some' }, table, negated);
      throw new AuthzError(
        'UNSUPPORTED_FILTER',
        `Prisma's where can't count ${table.name}.${node.field}, only tell none from some. ${AS_RESOURCE}, or keep the ` +
          'number in a column.',
      );
    case 'some': {
      const inner = translate(node.filter, targetOf(table, node.field, true), false);
      return inner === false ? negated : { [node.field]: { [negated ? 'none' : 'some']: inner === true ? {} : inner } };
    }
    case 'related': {
      const inner = translate(node.filter, targetOf(table, node.field, false), negated);
      const matching = inner !== false && { [node.field]: { is: inner === true ? {} : inner } };
      return negated ? join('OR', [{ [node.field]: { isNot: {} } }, matching]) : matching;
    }
    case 'inheritSome':
      throw new AuthzError(
        'UNSUPPORTED_FILTER',
        `Prisma has no recursive query, so it can't say inheritSome() along ${table.name}.${node.field}. ` +
          `${AS_RESOURCE}, or store each pair that is reached in a table of its own and follow that.`,
      );
    case 'inherit':
    case 'inheritWhile':
      throw new AuthzError(
        'UNSUPPORTED_FILTER',
        `Prisma has no recursive query, so it can't follow ${table.name}.${node.field} to any depth. ` +
          `${AS_RESOURCE}, or give a depth, as in inherit('${node.field}', requirement, { depth: 10 }).`,
      );
  }
}

function targetOf(table: PrismaTable, field: string, many: boolean): PrismaTable {
  return table.hasUnknownColumns ? table : relationOf(table, field, many).target;
}
