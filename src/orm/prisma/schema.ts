// Reads the text of a Prisma schema.
import { inside, split, type Token, tokensOf } from './tokens.js';

export interface SchemaField {
  readonly name: string;
  /** The name of its column. */
  readonly storedAs: string;
  /** A scalar such as `Int`, an enum or a model. */
  readonly typeName: string;
  readonly list: boolean;
  readonly optional: boolean;
  readonly isUpdatedAt: boolean;
  /** The literals of its `@default` as they are written, which are several only for a list. */
  readonly default: readonly string[] | 'generated' | undefined;
  /** `Timestamptz` for `@db.Timestamptz(6)`. */
  readonly native: string | undefined;
  /** 6 for `@db.Timestamptz(6)`. */
  readonly precision: number | undefined;
  /** 2 for `@db.Decimal(8, 2)`. */
  readonly scale: number | undefined;
  /** Tells two relations between the same models apart. */
  readonly relationName: string | undefined;
  /** On the side of a relation that holds the foreign key: each of its fields, with the one that it refers to. */
  readonly links: readonly (readonly [own: string, related: string])[];
}

interface SchemaModel {
  readonly fields: readonly SchemaField[];
  readonly key: readonly string[];
  /** What `@@id` calls a composite key in a `where`, if it says. */
  readonly keyName: string | undefined;
  /** The fields of its key and of each unique constraint, by what a `where` calls it. */
  readonly uniques: ReadonlyMap<string, readonly string[]>;
  /** The names that `@@map` and `@@schema` give. */
  readonly storedAs: string | undefined;
  readonly storedIn: string | undefined;
}

export interface Schema {
  readonly provider: string | undefined;
  readonly models: ReadonlyMap<string, SchemaModel>;
  /** Each enum's values, with what the database calls them. */
  readonly enums: ReadonlyMap<string, ReadonlyMap<string, string>>;
}

export function parseSchema(source: string): Schema {
  const models = new Map<string, SchemaModel>();
  const enums = new Map<string, Map<string, string>>();
  let provider: string | undefined;
  const tokens = tokensOf(source).filter((token) => token !== '\n');
  tokens.forEach((token, index) => {
    const [keyword, name, body] = [tokens[index - 2], tokens[index - 1], inside(token, '{')];
    if (!body || !isName(name)) return;
    const lines = split(body, '\n');
    if (keyword === 'datasource') provider = textOf(lines.find(([key]) => key === 'provider')?.[2]);
    if (keyword === 'enum') enums.set(name, enumFrom(lines));
    if (keyword === 'model' || keyword === 'view') models.set(name, modelFrom(lines));
  });
  return { provider: provider === 'postgres' ? 'postgresql' : provider, models, enums };
}

function enumFrom(lines: readonly Token[][]): Map<string, string> {
  return new Map(
    lines.flatMap(([value, ...rest]) => (isName(value) ? [[value, nameGiven(rest, '@map') ?? value]] : [])),
  );
}

function modelFrom(lines: readonly Token[][]): SchemaModel {
  const fields = lines.filter((line) => isName(line[0]) && isName(line[1]) && !line.includes('@ignore'));
  const key = fields.find((line) => line.includes('@id'))?.[0] ?? argumentOf(lines.flat(), '@@id', 'fields')?.[0];
  const all = lines.flat();
  return {
    fields: fields.map(fieldFrom),
    key: namesIn(key),
    keyName: textOf(argumentOf(all, '@@id', 'name', true)?.[0]),
    uniques: new Map(lines.flatMap(uniqueIn)),
    storedAs: nameGiven(all, '@@map'),
    storedIn: nameGiven(all, '@@schema'),
  };
}

function uniqueIn(line: readonly Token[]): [string, string[]][] {
  const [first] = line;
  if (first !== '@@id' && first !== '@@unique')
    return isName(first) && (line.includes('@id') || line.includes('@unique')) ? [[first, [first]]] : [];
  const fields = namesIn(argumentOf(line, first, 'fields')?.[0]);
  const given = fields.length > 1 ? textOf(argumentOf(line, first, 'name', true)?.[0]) : undefined;
  return [[given ?? fields.join('_'), fields]];
}

function fieldFrom([name, typeName, ...rest]: readonly Token[]): SchemaField {
  const native = rest.find((token): token is string => typeof token === 'string' && /^@.+\./.test(token));
  const sizes = split((native && inside(rest[rest.indexOf(native) + 1], '(')) || [], ',');
  const [precision, scale] = sizes.map(([size]) => (isName(size) && /^\d+$/.test(size) ? Number(size) : undefined));
  const [own, related] = ['fields', 'references'].map((key) => namesIn(argumentOf(rest, '@relation', key, true)?.[0]));
  const given = argumentOf(rest, '@default', 'value');
  return {
    name: name as string,
    storedAs: nameGiven(rest, '@map') ?? (name as string),
    typeName: typeName as string,
    list: rest.some((token) => inside(token, '[')),
    optional: rest.includes('?'),
    isUpdatedAt: rest.includes('@updatedAt'),
    // A function, as in `now()`, is two tokens: its name and its brackets.
    default: given && (given.length === 1 ? namesIn(given[0]) : 'generated'),
    native: native?.split('.')[1],
    precision,
    scale,
    relationName: textOf(argumentOf(rest, '@relation', 'name')?.[0]),
    links: own!.map((field, index) => [field, related![index] ?? '']),
  };
}

/** The tokens of an attribute's argument. Unless it `needsName`, it may also be the first that is given with no name. */
function argumentOf(tokens: readonly Token[], attribute: string, name: string, needsName = false): Token[] | undefined {
  const at = tokens.indexOf(attribute);
  const all = split((at >= 0 && inside(tokens[at + 1], '(')) || [], ',');
  const named = all.find(([key, colon]) => key === name && colon === ':')?.slice(2);
  return named ?? (needsName ? undefined : all.find(([, colon]) => colon !== ':'));
}

function nameGiven(tokens: readonly Token[], attribute: string): string | undefined {
  return textOf(argumentOf(tokens, attribute, 'name')?.[0]);
}

function isName(token: Token | undefined): token is string {
  return typeof token === 'string' && !token.startsWith('@');
}

/** A list of words, or one alone. */
function namesIn(value: Token | undefined): string[] {
  return isName(value) ? [value] : split(inside(value, '[') ?? [], ',').map(([name]) => (isName(name) ? name : ''));
}

function textOf(string: Token | undefined): string | undefined {
  if (typeof string !== 'string') return undefined;
  try {
    return String(JSON.parse(string));
  } catch {
    // Prisma takes a few strings that JSON does not, such as one with a tab in it.
    return string.slice(1, -1);
  }
}
