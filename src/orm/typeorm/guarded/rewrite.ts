// Puts the caller's view of a table in each place where a statement names it. Every read of a guarded client ends here.
import type { DataSource, EntityMetadata } from 'typeorm';
import { badInput } from '../../../core/resources/refused.js';
import { dialectOfSource } from '../data-source.js';
import { entityNamed, isTableName } from './entities-by-name.js';
import { type NamedTable, namedTables } from './named-tables.js';
import { reachOf } from './reach.js';
import { type Token, tokensOf, TRUSTED, unreadable } from './sql-tokens.js';
import { FLAG, unfilterable, type View, type Views } from './views.js';

type Query = [sql: string, values: unknown[]];

export function tablesIn(
  source: DataSource,
  sql: string,
): { tokens: Token[]; tables: (NamedTable & { entity: EntityMetadata })[] } {
  const dialect = dialectOfSource(source).name!;
  const tokens = tokensOf(sql, dialect);
  const named = namedTables(tokens, dialect, (name) => isTableName(source, name));
  return { tokens, tables: named.map((table) => ({ ...table, entity: entityNamed(source, table.path) })) };
}

export async function rewrite(source: DataSource, views: Views, [sql, given]: Query): Promise<Query> {
  const { driver } = source;
  const isNumbered = dialectOfSource(source).name === 'postgres';
  const { tokens, tables } = tablesIn(source, sql);
  const parameters = tokens.filter(({ kind }) => kind === 'parameter');
  // A stray one would take a value of the rules, and move the others.
  if (
    isNumbered
      ? parameters.some(({ text }) => Number(text.slice(1)) > given.length)
      : parameters.length !== given.length
  )
    unreadable('a parameter that has no value');
  if (isNumbered) assertWholePatterns(tokens, given);

  const withFlags = sql.includes(FLAG);
  const values = isNumbered ? [...given] : [];
  const numbered = new Map<View, string>();
  let [text, position, taken] = ['', 0, 0];
  const copyUpTo = (end: number): void => {
    text += sql.slice(position, end).replaceAll(TRUSTED, '');
    if (!isNumbered) while (taken < given.length && parameters[taken]!.start < end) values.push(given[taken++]);
  };
  for (const { path, hasAlias, entity } of tables) {
    const view = await views.of(entity);
    if (view.unfilterable.size > 0) assertFilterable(view, entity, tokens);
    copyUpTo(path[0]!.start);
    position = path.at(-1)!.end;
    let subquery = numbered.get(view);
    if (subquery === undefined) {
      const reach = reachOf(tokens, entity, path === tables[0]!.path, tables.length === 1);
      // The third argument is for TypeORM 0.3.
      const [own, ownValues] = driver.escapeQueryWithParameters(
        await view.sql(withFlags, reach),
        view.parameters(),
        ...([{}] as unknown as []),
      );
      subquery = isNumbered ? renumbered(own, values.length) : own;
      if (isNumbered && reach !== 'all') numbered.set(view, subquery);
      for (const value of ownValues) values.push(value);
    }
    text += hasAlias ? subquery : `${subquery} ${sql.slice(path.at(-1)!.start, position)}`;
  }
  copyUpTo(sql.length);
  return [text, values];
}

/** PostgreSQL fails on a pattern that ends in its escape, but only once a row, hidden or not, has matched up to there. */
function assertWholePatterns(tokens: readonly Token[], values: readonly unknown[]): void {
  for (const [index, { kind, text, isTrusted }] of tokens.entries()) {
    if (kind !== 'parameter' || isTrusted || !['like', 'ilike'].includes(tokens[index - 1]!.text)) continue;
    const goesOn = ['|', 'escape'].includes(tokens[index + 1]?.text ?? '');
    const pattern = values[Number(text.slice(1)) - 1];
    if (!goesOn && typeof pattern === 'string' && pattern.replaceAll('\\\\', '').endsWith('\\'))
      throw badInput('A pattern ends in a backslash that escapes nothing.');
  }
}

function renumbered(sql: string, by: number): string {
  return sql.replace(/"[^"]*"|'[^']*'|\$(\d+)/g, (all, number?: string) => (number ? `$${Number(number) + by}` : all));
}

/** The view has NULL in such a column, which would be a wrong answer for a caller who may read it. */
function assertFilterable(view: View, entity: EntityMetadata, tokens: readonly Token[]): void {
  for (const [index, { text, isTrusted }] of tokens.entries()) {
    const isEveryColumn = text === '*' && ['select', '.', ','].includes(tokens[index - 1]!.text);
    const field = isEveryColumn ? [...view.unfilterable.values()][0] : view.unfilterable.get(text.toLowerCase());
    if (field !== undefined && !isTrusted) throw unfilterable(entity, field);
  }
}
