import { fieldOf, mayBeMissingRow } from '../../core/guesses/index.js';
import { isInstance, isVirtual } from '../../core/guesses/sequelize.js';
import { memoize } from '../../core/memoize.js';
import type { Row } from '../../core/values.js';
import type { SqlColumn, SqlKey, SqlRelation, SqlSource } from '../sql/table.js';
import { typeOfAttribute } from './column-types.js';
import { conversionOf } from './getters.js';
import type { Attribute, ModelClass } from './model.js';
import type { RelatedModels } from './schemas.js';
import { junctionConditions, scopeSql, targetConditions } from './scopes.js';
import type { SequelizeSyntax, Sql } from './syntax.js';

/** A model's table under an alias. */
export class ModelTable implements SqlSource<Sql> {
  readonly name: string;

  constructor(
    private readonly model: ModelClass,
    readonly alias: string,
    private readonly syntax: SequelizeSyntax,
    private readonly related: RelatedModels,
    /** What narrows the table to some of its rows. */
    private readonly where?: string,
  ) {
    this.name = model.name;
  }

  get from(): Sql {
    const { model, alias, where } = this;
    const table = `${model.queryGenerator.quoteTable(model.getTableName())} ${alias}`;
    return { text: where ? `(SELECT * FROM ${table} WHERE ${where}) ${alias}` : table };
  }

  fields(): string[] {
    return [...Object.keys(this.model.rawAttributes), ...Object.keys(this.model.associations)];
  }

  column(field: string): SqlColumn<Sql> | undefined {
    const attribute = this.attribute(field);
    return attribute && !isVirtual(attribute)
      ? { ...this.stored(attribute), conversion: conversionOf(this.model, field, attribute) }
      : undefined;
  }

  /** An include goes by the stored key, whatever a getter makes of it. */
  key(name: string): SqlKey<Sql> {
    const read = (record: Row): unknown =>
      isInstance(record) ? record.getDataValue(name) : fieldOf(record, name, 'compare');
    return { ...this.stored(this.attribute(name)!), name, read };
  }

  relation(field: string): SqlRelation<Sql> | undefined {
    const { model, syntax, related } = this;
    if (!Object.hasOwn(model.associations, field)) return undefined;
    const association = model.associations[field]!;
    const { associationType: kind, target, foreignKey, otherKey, sourceKey, targetKey, through } = association;
    const label = `${this.name}.${field}`;
    const junction = (alias: string): ModelTable => {
      const conditions = junctionConditions(association);
      const where = conditions.length > 0 ? scopeSql(conditions, through.model, alias, label) : undefined;
      return new ModelTable(related.of(through.model, association, label), alias, syntax, related, where);
    };
    const { _scope: own = {}, options } = target;
    const isScoped = association.scope || options.paranoid || Object.keys(own).length > 0;
    return {
      many: kind === 'HasMany' || kind === 'BelongsToMany',
      target: (alias) => new ModelTable(related.of(target, association, label), alias, syntax, related),
      links: [kind === 'BelongsTo' ? [foreignKey, targetKey] : [sourceKey, foreignKey]],
      junction: kind === 'BelongsToMany' ? { table: junction, links: [[otherKey, targetKey]] } : undefined,
      scope: isScoped
        ? association.scope
          ? scopeOf(target, association.scope, label)
          : modelScope(target)
        : undefined,
      loaded(record) {
        const value = fieldOf(record, field, 'follow');
        // Here the field is known to be an association, and so is no JSON.
        return value && mayBeMissingRow(record, value) ? null : value;
      },
    };
  }

  explain(field: string): string | undefined {
    if (this.attribute(field)) return 'is virtual, and is not stored. Base the rule on a column.';
    const [name] = Object.entries(this.model.rawAttributes).find(([, attribute]) => attribute.field === field) ?? [];
    return name && `is the column of the attribute '${name}'. Use that name.`;
  }

  private attribute(name: string): Attribute | undefined {
    const { rawAttributes } = this.model;
    return Object.hasOwn(rawAttributes, name) ? rawAttributes[name] : undefined;
  }

  private stored(attribute: Attribute) {
    const { name, type } = describe(this.model)(attribute);
    return { sql: { text: `${this.alias}.${name}` }, type, bind: this.syntax.param };
  }
}

const describe = memoize((model: ModelClass) =>
  memoize((attribute: Attribute) => ({
    name: model.queryGenerator.quoteIdentifier(attribute.field),
    type: typeOfAttribute(attribute, model),
  })),
);

function scopeOf(target: ModelClass, extra: unknown, label: string): (table: SqlSource<Sql>) => Sql {
  return (table) => ({
    text: scopeSql(targetConditions(target, extra, label), target, (table as ModelTable).alias, label),
  });
}

const modelScope = memoize((target: ModelClass) => scopeOf(target, undefined, `a relation to ${target.name}`));
