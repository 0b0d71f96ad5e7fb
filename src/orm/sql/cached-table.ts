import { keyOf, type SqlSource } from './table.js';

/**
 * Keeps what a table tells of itself, and of the tables that its relations lead to, for a lookup to use in every query.
 * The table's pieces of SQL must not belong to one statement.
 */
export function cachedTable<S>(open: (alias: string) => SqlSource<S>): (alias: string) => SqlSource<S> {
  return once((alias) => {
    const table = open(alias);
    const known: Partial<SqlSource<S>> = {
      column: once((field) => table.column(field)),
      key: once((name) => keyOf(table, name)),
      relation: once((field) => {
        const relation = table.relation(field);
        return relation && 'target' in relation
          ? { ...relation, target: cachedTable((alias) => relation.target(alias)) }
          : relation;
      }),
    };
    return Object.assign(Object.create(table, { from: { value: table.from } }) as SqlSource<S>, known);
  });
}

function once<T>(find: (name: string) => T): (name: string) => T {
  const found = new Map<string, T>();
  return (name) => {
    const value = found.get(name) ?? find(name);
    if (value !== undefined) found.set(name, value);
    return value;
  };
}
