// How much of a table a statement seems to read. That only chooses among ways to write the same rule.
import type { EntityMetadata } from 'typeorm';
import { memoize } from '../../../core/memoize.js';
import { keyColumnsOf } from '../../key-columns.js';
import { describeTable } from '../entity-table.js';
import type { Token } from './sql-tokens.js';

/** A row by its key, `some` rows that another condition leads to, or `all` that the caller may read. */
export type Reach = 'one' | 'some' | 'all';

/** `isFirst` is whether the statement starts from this table, and `isAlone` whether it names no other. */
export function reachOf(tokens: readonly Token[], entity: EntityMetadata, isFirst: boolean, isAlone: boolean): Reach {
  if (!isFirst) return 'some';
  const given = new Map<string, 'one' | 'some'>();
  for (const [index, { text }] of tokens.entries()) {
    const operator = tokens[index + 1]?.text;
    const value = operator === '=' ? tokens[index + 2] : operator === 'in' ? tokens[index + 3] : undefined;
    if (value?.kind === 'parameter' || value?.kind === 'value')
      given.set(text, operator === '=' || tokens[index + 4]?.text === ')' ? 'one' : 'some');
  }
  if (!leadingColumnsOf(entity).some((name) => given.has(name))) return 'all';
  const isOne =
    isAlone &&
    entity.primaryColumns.every(({ databaseName }) => given.get(databaseName) === 'one') &&
    !tokens.some(({ text }) => text === 'or' || text === 'not');
  return isOne ? 'one' : 'some';
}

const leadingColumnsOf = memoize((entity: EntityMetadata): string[] => {
  const unique = [...entity.uniques, ...entity.indices.filter(({ isUnique }) => isUnique)];
  return [
    ...keyColumnsOf(describeTable(entity)).map(({ name, storedAs = name }) => storedAs),
    ...unique.flatMap(({ columns }) => (columns.length === 1 ? columns[0]!.databaseName : [])),
  ];
});
