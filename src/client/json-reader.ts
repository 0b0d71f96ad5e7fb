import { AuthzError } from '../core/errors.js';
import type { FieldNode, FieldReader } from '../core/filters/matcher.js';
import { orderOfReadings } from '../core/filters/text-order.js';
import { isList, isObject } from '../core/values.js';
import type { Reviving } from './decode.js';

/** Reads records that went through JSON. */
export const jsonReader: FieldReader = {
  read(record, node: FieldNode & Reviving) {
    const value = record[node.field];
    if (value === undefined) throw new AuthzError('MISSING_FIELD', `The record lacks '${node.field}'.`);
    return node.revive ? node.revive(value) : value;
  },

  mismatch: (node) => new AuthzError('TYPE_MISMATCH', `The record has the wrong type in '${node.field}'.`),

  isRow: (value) => isObject(value) && !isList(value),

  isLoaded: (value) => typeof value !== 'function',

  checkOrder(node, left, right, holds, result) {
    const sign = orderOfReadings(left, right) ?? NaN;
    if (!Number.isNaN(sign) && holds(sign) !== result) throw this.mismatch(node, left);
  },
};
