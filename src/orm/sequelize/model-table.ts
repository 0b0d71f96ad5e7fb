import { fieldOf, mayBeMissingRow } from '../../core/guesses/index.js';
import { isInstance, isVirtual } from '../../core/guesses/sequelize.js';
import type { Attribute } from '../../core/guesses/sequelize-includes.js';
import { memoize } from '../../core/memoize.js';
import { linksBetween } from '../../core/tables/fields.js';
import type { Column, Computed, Relation, Table } from '../../core/tables/table.js';
import { isDate, isList, isObject, isPlainObject } from '../../core/values.js';
import { UUID } from '../column-type.js';
import { limitsOf, typeOfAttribute } from './column-types.js';
import { conversionOf, getterOf } from './getters.js';
import { type Association, dialectOf, type ModelClass, schemaOf } from './internals/model.js';

export interface ModelColumn extends Column {
  readonly quoted: string;
  readonly hasGetter: boolean;
}

export interface ModelRelation extends Relation {
  readonly association: Association;
  /** As in `Task.project`. */
  readonly label: string;
}

/** `Model.schema()` and `Model.scope()` make subclasses, which share the table of the class that was initialised. */
export function describeTable(model: ModelClass): ModelTable {
  return Object.hasOwn(model, 'rawAttributes')
    ? describe(model)
    : describeTable(Object.getPrototypeOf(model) as ModelClass);
}

const describe = memoize((model: ModelClass) => new ModelTable(model));

/** It reads the model at each use, since an association may be declared at any time, and adds an attribute. */
export class ModelTable implements Table {
  readonly id: unknown;

  constructor(readonly model: ModelClass) {
    // In that mode, sequelize-typescript initialises a subclass of the application's class for each connection.
    this.id = model.sequelize.repositoryMode ? Object.getPrototypeOf(model) : model;
  }

  get name(): string {
    return this.model.name;
  }

  get key(): Column[] {
    return this.model.primaryKeyAttributes.flatMap((name) => this.column(name) ?? []);
  }

  get softDelete(): Column | undefined {
    const {
      options,
      _timestampAttributes: { deletedAt },
    } = this.model;
    return options.paranoid && deletedAt ? this.column(deletedAt) : undefined;
  }

  overlapping(): unknown[] {
    const { model } = this;
    const usual = dialectOf(model).name === 'postgres' ? 'public' : undefined;
    return Object.values(model.sequelize.models)
      .filter(
        (other) => other.tableName === model.tableName && (schemaOf(other) ?? usual) === (schemaOf(model) ?? usual),
      )
      .map((other) => describeTable(other).id);
  }

  fields(): string[] {
    const { rawAttributes, associations } = this.model;
    return [...Object.keys(rawAttributes).filter((name) => !this.computed(name)), ...Object.keys(associations)];
  }

  column(field: string): ModelColumn | undefined {
    const attribute = this.attribute(field);
    return attribute && !isVirtual(attribute) ? this.describeColumn(attribute) : undefined;
  }

  relation(field: string): ModelRelation | undefined {
    const { associations } = this.model;
    return Object.hasOwn(associations, field) ? this.describeRelation(associations[field]!) : undefined;
  }

  embedded(): undefined {}

  computed(field: string): Computed | undefined {
    const attribute = this.attribute(field);
    if (attribute) return isVirtual(attribute) ? VIRTUAL : undefined;
    const { prototype, sequelize } = this.model;
    const isMember = field in prototype && !(field in sequelize.Sequelize.Model.prototype);
    return isMember && !this.relation(field) ? MEMBER : undefined;
  }

  explain(name: string): string | undefined {
    const attribute = Object.values(this.model.rawAttributes).find(({ field }) => field === name);
    return attribute && `is the column of the attribute '${attribute.fieldName}'. Use that name.`;
  }

  private attribute(name: string): Attribute | undefined {
    const { rawAttributes } = this.model;
    return Object.hasOwn(rawAttributes, name) ? rawAttributes[name] : undefined;
  }

  private readonly describeColumn = memoize((attribute: Attribute): ModelColumn => {
    const model = this.model;
    const { fieldName: name, defaultValue: value } = attribute;
    const { createdAt, updatedAt } = model._timestampAttributes;
    const isAlwaysSet = name === updatedAt || name === model._versionAttribute;
    // NOW, UUIDV4, fn() and literal() are instances of Sequelize's own classes.
    const isCalculated =
      typeof value === 'function' || (isObject(value) && !isPlainObject(value) && !isList(value) && !isDate(value));
    const isGenerated = isCalculated || attribute.autoIncrement || name === createdAt || name === updatedAt;
    return {
      name,
      storedAs: attribute.field,
      quoted: model.queryGenerator.quoteIdentifier(attribute.field),
      type: typeOfAttribute(attribute, model),
      inputType: typeof attribute.type !== 'string' && attribute.type.key === 'UUID' ? UUID : undefined,
      hasGetter: !!getterOf(model, attribute),
      conversion: conversionOf(model, attribute),
      // A setter may well store less than it is given.
      limits: name in model.prototype._customSetters ? undefined : limitsOf(attribute, model),
      nullable: attribute.allowNull !== false && !attribute.primaryKey,
      default: isGenerated ? 'generated' : value === undefined ? undefined : { value },
      onUpdate: isAlwaysSet ? 'generated' : name === createdAt ? 'ignored' : undefined,
      // An include goes by the stored key, whatever a getter makes of it.
      read: (record) => (isInstance(record) ? record.getDataValue(name) : fieldOf(record, name, 'compare')),
    };
  });

  private readonly describeRelation = memoize((association: Association): ModelRelation => {
    const { associationType: kind, as: field, foreignKey, otherKey, sourceKey, targetKey } = association;
    const target = describeTable(association.target);
    const middle = kind === 'BelongsToMany' ? describeTable(association.through.model) : undefined;
    const ownsKey = kind === 'BelongsTo';
    return {
      association,
      label: `${this.name}.${field}`,
      many: kind === 'HasMany' || kind === 'BelongsToMany',
      target,
      links: linksBetween(this, middle ?? target, [ownsKey ? [foreignKey, targetKey] : [sourceKey, foreignKey]]),
      ownsKey,
      junction: middle && { table: middle, links: linksBetween(middle, target, [[otherKey, targetKey]]) },
      loaded(record) {
        const value = fieldOf(record, field, 'follow');
        // Here the field is known to be an association, and so is no JSON.
        return value && mayBeMissingRow(record, value) ? null : value;
      },
    };
  });
}

const VIRTUAL: Computed = { explanation: 'is virtual, and is not stored. Base the rule on a column.' };
const MEMBER: Computed = { explanation: 'is a getter or a method, and is not stored. Base the rule on a column.' };
