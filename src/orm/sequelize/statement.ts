import { memoize } from '../../core/memoize.js';
import type { Table } from '../../core/tables/table.js';
import { joinText, type RowCondition, type SqlAdapter, type SqlText } from '../sql/adapter.js';
import { JUNCTION } from '../sql/aliases.js';
import type { Dialect } from '../sql/dialects.js';
import { constantOf } from './constants.js';
import { assertOnlyConverts } from './getters.js';
import { dialectOf, type ModelClass } from './internals/model.js';
import type { ModelColumn, ModelRelation } from './model-table.js';
import { modelToRead, type SchemaOptions } from './schemas.js';
import { junctionConditions, scopeSql, targetConditions } from './scopes.js';

/** Makes the SQL of one condition or query. */
export class Statement implements SqlAdapter<SqlText> {
  readonly dialect: Dialect;
  readonly tag = joinText;
  /** Whether it reads a table beside its own. */
  readsOthers = false;

  constructor(
    private readonly root: ModelClass,
    private readonly related: SchemaOptions['related'],
  ) {
    this.dialect = dialectOf(root);
  }

  readonly param = (value: unknown): SqlText => ({ text: constantOf(value, this.dialect.name!, this.root) });

  from(_: Table, alias: string, via: ModelRelation | undefined): SqlText {
    if (!via) return { text: tableAs(this.root, alias) };
    this.readsOthers = true;
    const { association, label } = via;
    const isJunction = alias.endsWith(JUNCTION);
    const declared = isJunction ? association.through.model : association.target;
    const all = tableAs(modelToRead(declared, via, this.root, this.related), alias);
    const conditions = isJunction ? junctionConditions(association) : [];
    if (conditions.length === 0) return { text: all };
    return { text: `(SELECT * FROM ${all} WHERE ${scopeSql(conditions, declared, alias, label)}) ${alias}` };
  }

  reference({ quoted }: ModelColumn, alias: string): SqlText {
    return { text: `${alias}.${quoted}` };
  }

  assertComparable(column: ModelColumn, label: string): void {
    if (column.hasGetter) assertOnlyConverts(column, label);
  }

  bind(_: ModelColumn, value: unknown): SqlText {
    return this.param(value);
  }

  scopeOf({ association: { target, scope }, label }: ModelRelation): RowCondition<SqlText> | undefined {
    if (scope) return conditionOn(target, scope, label);
    return target.options.paranoid || Object.keys(target._scope ?? {}).length > 0 ? modelScope(target) : undefined;
  }
}

function tableAs(model: ModelClass, alias: string): string {
  return `${model.queryGenerator.quoteTable(model.getTableName())} ${alias}`;
}

function conditionOn(target: ModelClass, extra: unknown, label: string): RowCondition<SqlText> {
  return (alias) => ({ text: scopeSql(targetConditions(target, extra, label), target, alias, label) });
}

const modelScope = memoize((target: ModelClass) => conditionOn(target, undefined, `a relation to ${target.name}`));
