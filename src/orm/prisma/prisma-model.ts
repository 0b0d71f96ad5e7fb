import { AuthzError } from '../../core/errors.js';
import type { ColumnType } from '../../core/tables/column-type.js';
import { BOOLEAN, DAY, DECIMAL, FLOAT, integer, JSON_TYPE, TEXT, TIMESTAMP, UNKNOWN, UUID } from '../column-type.js';
import type { Model } from '../model.js';
import type { Schema, SchemaField } from './schema.js';
import type { Condition } from './where.js';

export interface PrismaColumn {
  /** As in `Topic.title`. */
  readonly label: string;
  readonly type: ColumnType;
  /** `undefined` when there is no schema to tell. */
  readonly declared?: SchemaField;
}

export interface PrismaRelation {
  readonly many: boolean;
  readonly model: PrismaModel;
}

export interface PrismaModel extends Model<PrismaColumn, PrismaRelation> {
  readonly provider: string | undefined;
  /** What stands for a column in a comparison with another, as `prisma.topic.fields.title` does. */
  reference(field: string): unknown;
}

/** With no schema, each field passes for whatever the filter takes it for, and Prisma judges. Most models have an id. */
export const UNKNOWN_MODEL: PrismaModel = {
  name: 'model',
  provider: undefined,
  guessed: true,
  fields: () => ['id'],
  column: (field) => ({ label: `model.${field}`, type: UNKNOWN }),
  relation: () => undefined,
  reference: () => undefined,
};

export function modelIn(schema: Schema, name: string, client: object): PrismaModel {
  const fields = schema.models.get(name)!;
  return {
    name,
    provider: schema.provider,
    fields: () => fields.keys(),
    column(key) {
      const declared = fields.get(key);
      if (!declared || schema.models.has(declared.type)) return undefined;
      const type = typeOf(declared, schema);
      return { label: `${name}.${key}`, declared, type: declared.list ? { kind: 'list', of: type } : type };
    },
    relation(key) {
      const field = fields.get(key);
      return field && schema.models.has(field.type)
        ? { many: field.list, model: modelIn(schema, field.type, client) }
        : undefined;
    },
    reference: (key) => delegateOf<{ fields: Condition }>(client, name).fields[key],
  };
}

/** `prisma.topic` for `Topic`. */
export function delegateOf<Delegate>(client: object, model: string): Delegate {
  return (client as Record<string, Delegate>)[model.charAt(0).toLowerCase() + model.slice(1)]!;
}

/** Prisma ignores `OR: []` once it stands inside an AND. Only a constant that names a field holds anywhere. */
export function constant(model: PrismaModel, value: boolean): Condition {
  for (const field of model.fields()) {
    if (['boolean', 'json', 'list', 'unsupported', undefined].includes(model.column(field)?.type.kind)) continue;
    return { [field]: value ? { notIn: [] } : { in: [] } };
  }
  throw new AuthzError(
    'UNSUPPORTED_FILTER',
    `Prisma can't say "no rows" of ${model.name}, which has no text, number or date field. Test filter.kind yourself.`,
  );
}

export function needsModel(problem: string): AuthzError {
  return new AuthzError(
    'UNSUPPORTED_FILTER',
    `The filter ${problem}. Pass the model, as in toPrismaWhere(filter, prisma.topic).`,
  );
}

function typeOf({ type, native = '' }: SchemaField, { enums, provider }: Schema): ColumnType {
  const values = enums.get(type);
  if (values) return { kind: 'enum', values };
  if (type === 'String') return native === 'Uuid' ? UUID : TEXT;
  if (type === 'Json') return JSON_TYPE;
  if (type === 'Decimal' && native !== 'Money') return DECIMAL;
  if (type === 'Boolean') return BOOLEAN;
  if (type === 'BigInt') return integer(64);
  if (type === 'Int') return integer(provider !== 'postgresql' ? 53 : native === 'SmallInt' ? 16 : 32);
  if (type === 'Float' && native !== 'Real' && native !== 'Float') return FLOAT;
  if (type === 'DateTime' && !/^Time(tz)?$/.test(native))
    return native === 'Date' ? { kind: 'date', step: DAY } : TIMESTAMP;
  return { kind: 'unsupported', name: native || type };
}
