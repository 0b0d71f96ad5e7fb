// MikroORM's own filters, which hide rows when a relation is loaded.
import { type EntityProperty, QueryHelper } from '@mikro-orm/core';
import { AuthzError } from '../../core/errors.js';
import { ignore, isPlainObject, isThenable } from '../../core/values.js';
import { definitionsFor } from './internals/filters.js';
import type { Meta } from './keys.js';
import type { Statement } from './statement.js';

export interface ActiveFilter {
  readonly condition: object;
  /** It also hides a row whose optional relation leads to a hidden one. */
  readonly strict: boolean;
}

/** The filters that apply to the rows of a relation. */
export function filtersOn(relation: EntityProperty, statement: Statement): ActiveFilter[] {
  const { em, options } = statement;
  const target = relation.targetMeta as Meta;
  const chosen = QueryHelper.mergePropertyFilters(relation.filters, options.filters) ?? {};
  return definitionsFor(target, chosen, statement).flatMap(({ name, cond, args, strict = false }) => {
    const refusal = (problem: string): AuthzError =>
      new AuthzError('UNSUPPORTED_FILTER', `MikroORM's filter '${name}' on ${target.className} ${problem}`);
    if (!em.config.get('filtersOnRelations') && options.filters === undefined) {
      throw refusal(
        "applies to a relation only under some load strategies, since filtersOnRelations is off. Say whether it does with the 'filters' option.",
      );
    }
    let condition: unknown = cond;
    if (typeof cond === 'function') {
      const given = isPlainObject(chosen) && isPlainObject(chosen[name]) ? chosen[name] : em.getFilterParams(name);
      if (!given && cond.length > 0 && args !== false) {
        throw refusal("has no arguments. Give them with em.setFilterParams(), or in the 'filters' option.");
      }
      condition = cond(given, 'read', em, options, target.className);
    }
    if (isThenable(condition)) {
      condition.then(ignore, ignore);
      throw refusal('is asynchronous. Load what it needs beforehand, and pass that with em.setFilterParams().');
    }
    return condition && Reflect.ownKeys(condition).length > 0 ? [{ condition, strict }] : [];
  });
}
