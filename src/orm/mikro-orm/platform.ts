import type { Platform } from '@mikro-orm/core';
import { AuthzError } from '../../core/errors.js';
import { type Dialect, DIALECTS } from '../sql/dialects.js';

const DIALECT_OF: readonly (readonly [RegExp, Dialect])[] = [
  [/PostgreSqlPlatform$/, DIALECTS.postgres],
  [/MySqlPlatform$/, DIALECTS.mysql],
  [/SqlitePlatform$/, DIALECTS.sqlite],
];

/** A piece of SQL, with a value for each `?`. */
export interface Sql {
  readonly text: string;
  readonly values: readonly unknown[];
}

export function sql(texts: readonly string[], ...pieces: readonly (Sql | string)[]): Sql {
  const values: unknown[] = [];
  let text = texts[0]!;
  pieces.forEach((piece, index) => {
    if (typeof piece !== 'string') for (const value of piece.values) values.push(value);
    text += (typeof piece === 'string' ? piece : piece.text) + texts[index + 1];
  });
  return { text, values };
}

export function quote(name: string, platform: Platform): string {
  if (!name.includes('?')) return platform.quoteIdentifier(name);
  throw new AuthzError('UNSUPPORTED_FILTER', `MikroORM takes the '?' in the name '${name}' for a value. Rename it.`);
}

export function dialectOf(platform: object): Dialect {
  for (let type = platform.constructor; type.name; type = Object.getPrototypeOf(type) as typeof type) {
    const found = DIALECT_OF.find(([name]) => name.test(type.name));
    if (found) return found[1];
  }
  throw new AuthzError(
    'UNSUPPORTED_FILTER',
    `Filters can't be written for MikroORM's ${platform.constructor.name}, only for PostgreSQL, MySQL, MariaDB and ` +
      'SQLite. Load the rows and pass them to authz.filter().',
  );
}
