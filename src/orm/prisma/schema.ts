// A generated client describes its fields at run time without saying which are optional, but it does carry its schema.
import { AuthzError } from '../../core/errors.js';
import { isObject } from '../../core/values.js';
import { memoize } from '../memoize.js';

export interface SchemaField {
  readonly type: string;
  readonly list: boolean;
  readonly optional: boolean;
  /** `Uuid` for `@db.Uuid`. */
  readonly native: string | undefined;
}

export interface Schema {
  readonly provider: string | undefined;
  readonly models: ReadonlyMap<string, ReadonlyMap<string, SchemaField>>;
  readonly enums: ReadonlyMap<string, readonly string[]>;
}

const schemaIn = memoize((config: Record<string, unknown>) => parse(config.inlineSchema as string));

/** The schema behind a delegate such as `prisma.topic`, and the name of its model. */
export function schemaOf(delegate: unknown): [schema: Schema, model: string] {
  const { $parent: client, $name: name } = isObject(delegate) ? delegate : ({} as Record<string, unknown>);
  const config = isObject(client) ? client._engineConfig : undefined;
  if (isObject(config) && typeof config.inlineSchema === 'string' && typeof name === 'string') {
    const schema = schemaIn(config);
    if (schema.models.has(name)) return [schema, name];
  }
  throw new AuthzError(
    'UNSUPPORTED_FILTER',
    'toPrismaWhere() finds no schema behind its second argument. Pass a model of a Prisma 7 client, such as prisma.topic.',
  );
}

function parse(source: string): Schema {
  // Strings and comments go first, since they may hold braces or what looks like an attribute.
  const text = source.replace(/"(?:[^"\\\n]|\\.)*"|\/\/.*|\/\*[^]*?\*\//g, (match) =>
    /^"\w*"$/.test(match) ? match : '',
  );
  const models = new Map<string, Map<string, SchemaField>>();
  const enums = new Map<string, string[]>();
  let provider: string | undefined;
  for (const [, keyword, name = '', body = ''] of text.matchAll(/(\w+)\s+([^\s{]+)\s*\{([^}]*)\}/g)) {
    if (keyword === 'datasource') provider = /provider\s*=\s*"(\w+)"/.exec(body)?.[1];
    if (keyword === 'enum') enums.set(name, body.match(/(?<=^[ \t]*)[^\s@]+/gm) ?? []);
    if (keyword === 'model' || keyword === 'view') models.set(name, fieldsIn(body));
  }
  return { provider, models, enums };
}

function fieldsIn(body: string): Map<string, SchemaField> {
  const lines = body.matchAll(/^[ \t]*([^\s@]+)[ \t]+([^\s?[(@]+)[ \t]*(\?|\[\])?(.*)/gm);
  return new Map(
    Array.from(lines, ([, name = '', type = '', modifier, attributes = '']) => [
      name,
      { type, list: modifier === '[]', optional: modifier === '?', native: /@\w+\.(\w+)/.exec(attributes)?.[1] },
    ]),
  );
}
