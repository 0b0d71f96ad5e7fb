import { AuthzError } from '../../core/errors.js';
import type { ExtendedFilterNode } from '../../core/filters/filter.js';
import { relationOf } from '../model.js';
import { testColumn } from './columns.js';
import type { PrismaModel } from './prisma-model.js';
import { join, type Where } from './where.js';

/** `not` is carried down to the columns, since Prisma's NOT is SQL's and loses the rows where one is NULL. */
export function translate(node: ExtendedFilterNode, model: PrismaModel, negated: boolean): Where {
  switch (node.kind) {
    case 'all':
    case 'none':
      return (node.kind === 'all') !== negated;
    case 'not':
      return translate(node.operand, model, !negated);
    case 'and':
    case 'or': {
      const operands = node.operands.map((operand) => translate(operand, model, negated));
      return join((node.kind === 'and') !== negated ? 'AND' : 'OR', operands);
    }
    case 'some': {
      const inner = translate(node.filter, relatedModel(model, node.field, true), false);
      return inner === false ? negated : { [node.field]: { [negated ? 'none' : 'some']: inner === true ? {} : inner } };
    }
    case 'related': {
      const inner = translate(node.filter, relatedModel(model, node.field, false), negated);
      const matching = inner !== false && { [node.field]: { is: inner === true ? {} : inner } };
      return negated ? join('OR', [{ [node.field]: { isNot: {} } }, matching]) : matching;
    }
    case 'inherit':
      throw new AuthzError(
        'UNSUPPORTED_FILTER',
        `Prisma has no recursive query, so it can't follow ${model.name}.${node.field} to any depth. ` +
          `Give a depth, as in inherit('${node.field}', requirement, { depth: 10 }).`,
      );
    default:
      if (node.kind !== 'null' || !model.relation(node.field)) return testColumn(node, model, negated);
      return translate({ kind: 'related', field: node.field, filter: { kind: 'all' } }, model, !negated);
  }
}

function relatedModel(model: PrismaModel, field: string, many: boolean): PrismaModel {
  return model.guessed ? model : relationOf(model, field, many).model;
}
