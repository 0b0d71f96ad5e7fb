// A generated client describes its fields at run time without saying which are optional, but it does carry its schema.
import { AuthzError } from '../../core/errors.js';
import { entryOf, memoize } from '../../core/memoize.js';
import type { ColumnType } from '../../core/tables/column-type.js';
import { isObject, type Row } from '../../core/values.js';
import {
  BOOLEAN,
  DAY,
  DECIMAL,
  FLOAT,
  integer,
  JSON_TYPE,
  MYSQL_BITS,
  rangeOf,
  TEXT,
  TIMESTAMP,
  UUID,
} from '../column-type.js';
import { isClient, type PrismaClient } from './client.js';
import { plainOf } from './plain.js';
import { parseSchema, type Schema, type SchemaField } from './schema.js';
import type { PrismaColumn, PrismaRelation, PrismaTable } from './table.js';

type Tables = ReadonlyMap<string, PrismaTable>;

/** For each model, the fields that result extensions compute. */
type ComputedFields = Readonly<Record<string, readonly string[]>>;

const COMPUTED = {
  explanation: 'a result extension computes, so no query can read it. Use the columns that it needs.',
};

/** By a client's configuration, which its extensions and transactions share. */
const describedBy = memoize((config: PrismaClient['_engineConfig']) => ({
  schema: parseSchema(config.inlineSchema),
  byComputed: new Map<string, Tables>(),
  byExtensions: new WeakMap<object, Tables>(),
}));

/** The table behind a delegate such as `prisma.topic`. */
export function tableBehind(delegate: unknown): PrismaTable | undefined {
  const plain = plainOf(delegate);
  const { $parent: client, $name: name } = isObject(plain) ? plain : ({} as Row);
  return isClient(client) ? tablesWith({}, client).get(name as string) : undefined;
}

/** A client's tables, with the fields that its extensions compute. */
export function tablesIn(client: PrismaClient): Tables {
  const { schema, byExtensions } = describedBy(client._engineConfig);
  return entryOf(byExtensions, client._extensions, () => {
    const computed = [...schema.models.keys()].map(
      (name) => [name, Object.keys(client._extensions.getAllComputedFields(name) ?? {})] as const,
    );
    return tablesWith(Object.fromEntries(computed.filter(([, fields]) => fields.length > 0)), client);
  });
}

/** An application may extend its client anew for each request, which must not make a new description each time. */
function tablesWith(computed: ComputedFields, client: PrismaClient): Tables {
  const { schema, byComputed } = describedBy(client._engineConfig);
  return entryOf(byComputed, JSON.stringify(computed), () => tablesOf(schema, client, computed));
}

function tablesOf(schema: Schema, client: PrismaClient, computed: ComputedFields): Tables {
  const tables = new Map<string, PrismaTable>();
  for (const [name, { fields, key, keyName, uniques, storedAs, storedIn }] of schema.models) {
    const id = name.charAt(0).toLowerCase() + name.slice(1);
    const references = (client[id] as { fields?: Row } | undefined)?.fields;
    const [columns, relations] = [new Map<string, PrismaColumn>(), new Map<string, PrismaRelation>()];
    for (const field of fields) {
      if (schema.models.has(field.typeName)) relations.set(field.name, relationFrom(field, name, schema, tables));
      else columns.set(field.name, { ...columnFrom(field, name, schema), reference: references?.[field.name] });
    }
    tables.set(name, {
      name,
      id,
      provider: schema.provider,
      key: key.every((field) => columns.has(field)) ? key.map((field) => columns.get(field)!) : [],
      keyName: keyName ?? key.join('_'),
      uniques,
      config: client._engineConfig,
      storedAs: storedAs ?? name,
      storedIn,
      fields: () => fields.map((field) => field.name),
      column: (field) => columns.get(field),
      relation: (field) => relations.get(field),
      embedded: () => undefined,
      computed: (field) => (!columns.has(field) && computed[name]?.includes(field) ? COMPUTED : undefined),
    });
  }
  return tables;
}

function columnFrom(field: SchemaField, model: string, schema: Schema): PrismaColumn {
  const { name, storedAs, typeName, native, precision, list, isUpdatedAt } = field;
  const type = typeOf(field, schema);
  return {
    name,
    typeName,
    native,
    precision,
    label: `${model}.${name}`,
    type: list ? { kind: 'list', of: type } : type,
    storedAs,
    storedValues: schema.enums.get(typeName),
    limits: list ? undefined : limitsOf(field, schema.provider),
    nullable: field.optional,
    default: isUpdatedAt ? 'generated' : defaultOf(field, type),
    onUpdate: isUpdatedAt ? 'generated' : undefined,
    read: (record) => record[name],
  };
}

function typeOf({ typeName, native = '' }: SchemaField, { enums, provider }: Schema): ColumnType {
  const values = enums.get(typeName);
  if (values) return { kind: 'enum', values: [...values.keys()] };
  if (typeName === 'String') return native === 'Uuid' ? UUID : TEXT;
  if (typeName === 'Json') return JSON_TYPE;
  if (typeName === 'Decimal' && native !== 'Money') return DECIMAL;
  if (typeName === 'Boolean') return BOOLEAN;
  if (typeName === 'BigInt') return integer(64);
  if (typeName === 'Int') return integer(provider !== 'postgresql' ? 53 : native === 'SmallInt' ? 16 : 32);
  if (typeName === 'Float' && native !== 'Real' && native !== 'Float') return FLOAT;
  if (typeName === 'DateTime' && !/^Time(tz)?$/.test(native))
    return native === 'Date' ? { kind: 'date', step: DAY } : TIMESTAMP;
  return { kind: 'unsupported', name: native || typeName };
}

/** A field with no `@db` type has the one that Prisma's migrations give it. */
function limitsOf({ typeName, native, precision, scale = 0 }: SchemaField, provider?: string): PrismaColumn['limits'] {
  const isMysql = provider === 'mysql';
  if (!isMysql && provider !== 'postgresql') return undefined;
  if (native === 'VarChar' || native === 'Char') return precision === undefined ? undefined : { length: precision };
  if (native === 'Decimal') return precision === undefined ? undefined : { wholeDigits: precision - scale };
  if (typeName === 'Decimal' && !native) return { wholeDigits: 35 };
  if (!isMysql) return undefined;
  if (typeName === 'String' && !native) return { length: 191 };
  const bits = MYSQL_BITS[(native ?? typeName).replace('Unsigned', '').toLowerCase()];
  return bits && typeName !== 'Boolean' ? rangeOf(bits, native?.startsWith('Unsigned')) : undefined;
}

/** The types whose constants are read back just as the schema writes them. A column may round a decimal or a time. */
const CONSTANTS = new Map<string, (literal: string) => unknown>([
  ...['String', 'Int', 'Float', 'Boolean'].map((name) => [name, JSON.parse] as const),
  ['BigInt', BigInt],
  ['Json', (literal) => JSON.parse(JSON.parse(literal) as string) as unknown],
]);

function defaultOf({ typeName, list, default: literals }: SchemaField, type: ColumnType): PrismaColumn['default'] {
  if (literals === undefined) return list ? { value: [] } : undefined;
  const read = type.kind === 'enum' ? String : CONSTANTS.get(typeName);
  if (literals === 'generated' || !read || type.kind === 'unsupported') return 'generated';
  try {
    const values = literals.map((literal) => read(literal));
    return { value: list ? values : values[0] };
  } catch {
    return 'generated';
  }
}

/** Its links are worked out only when they are read. A list needs none, and `@ignore` can hide them. */
function relationFrom(field: SchemaField, model: string, schema: Schema, tables: Tables): PrismaRelation {
  const opposite = schema.models
    .get(field.typeName)!
    .fields.find((other) => other !== field && other.typeName === model && other.relationName === field.relationName);
  let joined: Pick<PrismaRelation, 'links' | 'junction'> | undefined;
  return {
    many: field.list,
    ownsKey: field.links.length > 0,
    get target() {
      return tables.get(field.typeName)!;
    },
    opposite: opposite?.name,
    get links() {
      return (joined ??= linksOf(field, opposite, tables.get(model)!, this.target)).links;
    },
    get junction() {
      return this.links && joined!.junction;
    },
  };
}

function linksOf(field: SchemaField, opposite: SchemaField | undefined, table: PrismaTable, target: PrismaTable) {
  const names = field.links.length > 0 ? field.links : (opposite?.links ?? []).map(([far, near]) => [near, far]);
  const links = names.map(([near, far]) => [table.column(near), target.column(far)] as const);
  if (links.length > 0 && links.flat().every(Boolean)) return { links: links as PrismaRelation['links'] };
  if (links.length === 0 && field.list && opposite?.list && table.key.length === 1 && target.key.length === 1) {
    return throughJunction(field, opposite, table.key[0]!, target.key[0]!);
  }
  throw new AuthzError(
    'UNSUPPORTED_FILTER',
    `lookupIn() can't tell the keys of ${table.name}.${field.name} from the schema. Load that relation instead.`,
  );
}

/**
 * Prisma keeps the pairs of an implicit many-to-many relation in a table that has no delegate. Each of its columns is
 * named here after the field that gives the rows it points at, as in `File.tags`.
 */
function throughJunction(field: SchemaField, opposite: SchemaField, own: PrismaColumn, related: PrismaColumn) {
  const name = `_${field.relationName ?? [field.typeName, opposite.typeName].sort().join('To')}`;
  const pointingAt = ({ type }: PrismaColumn, column: string): PrismaColumn => {
    return { name: column, label: `${name}.${column}`, type, nullable: false, read: undefined };
  };
  const near = pointingAt(own, `${field.typeName}.${opposite.name}`);
  const far = pointingAt(related, `${opposite.typeName}.${field.name}`);
  const key = near.name < far.name ? [near, far] : [far, near];
  const table = {
    name,
    id: name,
    key,
    fields: () => key.map((column) => column.name),
    column: (wanted: string) => key.find((column) => column.name === wanted),
    relation: () => undefined,
    embedded: () => undefined,
    computed: () => undefined,
  };
  return { links: [[own, near] as const], junction: { table, links: [[far, related] as const] } };
}
