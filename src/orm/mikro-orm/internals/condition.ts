// Puts SQL into a `where` that MikroORM neither drops nor takes for another.
import { hash } from 'node:crypto';
import { ALIAS_REPLACEMENT, type Configuration, raw } from '@mikro-orm/core';
import { AuthzError } from '../../../core/errors.js';
import { memoize } from '../../../core/memoize.js';
import type { Sql } from '../platform.js';
import type { Statement } from '../statement.js';
import { TransientSql } from './raw-cache.js';
import { IS_VERSION_6 } from './version.js';
import { columnWitness, emptyWitness, withoutWitnesses, witnessed } from './witness.js';

const MARKED_ALIAS = /\/\*authz (["`].+?["`])\*\/(["`][^"`]+["`])/g;

/**
 * MikroORM puts the query's alias into raw SQL, but gives an UPDATE or a DELETE none. So a comment before the alias names
 * the table, and the `onQuery` hook puts that in its place where the statement does not declare the alias.
 */
export function aliasOfEntity(statement: Statement): string {
  hookInto(statement.em.config);
  return `/*authz ${statement.quote(statement.entity.tableName)}*/${statement.quote(ALIAS_REPLACEMENT)}`;
}

const hookInto = memoize((config: Configuration) => {
  const next = config.get('onQuery');
  const mend = (sql: string): string => {
    const declared = new Map<string, boolean>();
    return sql.replace(MARKED_ALIAS, (_, table: string, alias: string) => {
      if (!declared.has(alias)) declared.set(alias, sql.includes(` as ${alias}`));
      return declared.get(alias) ? alias : table;
    });
  };
  config.set('onQuery', (sql, params) => next(withoutWitnesses(sql.includes('/*authz ') ? mend(sql) : sql), params));
  // The driver would turn the hook's refusal into an error of the database.
  const converter = config.getPlatform().getExceptionConverter();
  const convert = converter.convertException.bind(converter);
  converter.convertException = (error) => (error instanceof AuthzError ? error : convert(error));
  return config;
});

let count = 0;

/** Each `where` has keys of its own, so spreading two into one object loses neither. */
export function whereOf({ text, values }: Sql): object {
  if (IS_VERSION_6) {
    const id = String(++count);
    const { key, trigger } = new TransientSql(witnessed(id, `(${text} AND 1 = ?)`), [...values, 1]);
    return { ...emptyWitness(id, trigger), [key]: [] };
  }
  // The SQL is under a symbol, which the result cache and the identity map overlook. The witness shows them
  // that there is a condition, and which.
  const digest = hash('sha256', JSON.stringify([text, values])).slice(0, 32);
  return {
    // eslint-disable-next-line @typescript-eslint/no-unnecessary-type-assertion -- raw()'s type differs by version
    [raw(witnessed(digest, text), [...values]) as string]: [],
    ...columnWitness(digest),
  };
}
