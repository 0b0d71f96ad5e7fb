// A generated client describes its fields at run time without saying which are optional, but it does carry its schema.
import { memoize } from '../../core/memoize.js';
import { isObject } from '../../core/values.js';
import { inside, split, type Token, tokensOf } from './tokens.js';

export interface SchemaField {
  readonly type: string;
  readonly list: boolean;
  readonly optional: boolean;
  readonly id: boolean;
  /** `Timestamptz` for `@db.Timestamptz(6)`. */
  readonly native: string | undefined;
  /** 6 for `@db.Timestamptz(6)`. */
  readonly precision: number | undefined;
  /** Tells two relations between the same models apart. */
  readonly relationName: string | undefined;
  /** On the side of a relation that holds the foreign key: each of its fields, with the one that it refers to. */
  readonly links: readonly (readonly [own: string, related: string])[];
}

export interface Schema {
  readonly provider: string | undefined;
  readonly models: ReadonlyMap<string, ReadonlyMap<string, SchemaField>>;
  readonly enums: ReadonlyMap<string, readonly string[]>;
}

const schemaIn = memoize((config: Record<string, unknown>) => parse(config.inlineSchema as string));

/** The schema behind a delegate such as `prisma.topic`, the name of its model, and a client that has the other models. */
export function schemaOf(delegate: unknown): [schema: Schema, model: string, client: object] | undefined {
  const { $parent: client, $name: name } = isObject(delegate) ? delegate : ({} as Record<string, unknown>);
  const config = isObject(client) ? client._engineConfig : undefined;
  if (!isObject(config) || typeof config.inlineSchema !== 'string' || typeof name !== 'string') return undefined;
  const schema = schemaIn(config);
  return schema.models.has(name) ? [schema, name, client as object] : undefined;
}

function parse(source: string): Schema {
  const models = new Map<string, Map<string, SchemaField>>();
  const enums = new Map<string, string[]>();
  let provider: string | undefined;
  const tokens = tokensOf(source).filter((token) => token !== '\n');
  tokens.forEach((token, index) => {
    const body = inside(token, '{');
    if (!body) return;
    const [keyword, name] = tokens.slice(index - 2, index) as [string, string];
    const lines = split(body, '\n').filter(([first]) => typeof first === 'string' && !first.startsWith('@'));
    if (keyword === 'datasource') provider = textOf(lines.find(([key]) => key === 'provider')?.[2]);
    if (keyword === 'enum')
      enums.set(
        name,
        lines.map(([value]) => value as string),
      );
    if (keyword === 'model' || keyword === 'view') {
      const fields = lines.filter((line) => !line.includes('@ignore'));
      models.set(name, new Map(fields.map(([field, ...rest]) => [field as string, fieldFrom(rest)])));
    }
  });
  return { provider: provider === 'postgres' ? 'postgresql' : provider, models, enums };
}

function fieldFrom([type, ...rest]: readonly Token[]): SchemaField {
  const argumentsOf = (attribute: string | undefined): Token[][] =>
    attribute && rest.includes(attribute) ? split(inside(rest[rest.indexOf(attribute) + 1], '(') ?? [], ',') : [];
  const native = rest.find((token): token is string => typeof token === 'string' && /^@.+\./.test(token));
  const precision = argumentsOf(native)[0]?.[0];
  const relation = argumentsOf('@relation');
  const named = (name: string): Token | undefined => relation.find(([key]) => key === name)?.[2];
  const references = namesIn(named('references'));
  return {
    type: type as string,
    list: rest.some((token) => inside(token, '[')),
    optional: rest.includes('?'),
    id: rest.includes('@id'),
    native: native?.split('.')[1],
    precision: typeof precision === 'string' && /^\d+$/.test(precision) ? Number(precision) : undefined,
    relationName: textOf(named('name') ?? relation.find((argument) => argument.length === 1)?.[0]),
    links: namesIn(named('fields')).map((own, index) => [own, references[index]!]),
  };
}

/** A list of names, or one alone. */
function namesIn(value: Token | undefined): string[] {
  return typeof value === 'string' ? [value] : split(inside(value, '[') ?? [], ',').map(([name]) => name as string);
}

function textOf(string: Token | undefined): string | undefined {
  return typeof string === 'string' ? string.slice(1, -1) : undefined;
}
