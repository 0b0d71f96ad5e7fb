import { AuthzError } from '../../core/errors.js';
import { memoize } from '../../core/memoize.js';

/** A table as the database knows it. With no `schema`, it is in the connection's own. */
export interface StoredName {
  readonly schema: string | undefined;
  readonly name: string;
}

/** For each database, the tables that are known to roll back. */
const transactionalIn = memoize<object, Set<string>>(() => new Set());

/**
 * Refuses a table that MySQL stores by an engine without transactions. A model need not say which, so the server is asked,
 * once. `label` names the table in the error, and `ask` runs a query that has a `?` for each value.
 */
export async function assertTransactional(
  database: object,
  label: string,
  { schema, name }: StoredName,
  ask: (text: string, values: string[]) => PromiseLike<readonly unknown[]>,
): Promise<void> {
  const [known, id] = [transactionalIn(database), JSON.stringify([schema, name])];
  if (known.has(id)) return;
  const [found] = (await ask(
    'SELECT CAST(e.ENGINE AS CHAR) AS engine FROM information_schema.TABLES t ' +
      "LEFT JOIN information_schema.ENGINES e ON e.ENGINE = t.ENGINE AND e.TRANSACTIONS <> 'YES' " +
      `WHERE t.TABLE_SCHEMA = ${schema === undefined ? 'DATABASE()' : '?'} AND t.TABLE_NAME = ?`,
    schema === undefined ? [name] : [schema, name],
  )) as readonly { engine: string | null }[];
  if (found?.engine) {
    throw new AuthzError(
      'INVALID_OPTIONS',
      `${label} is stored by the engine ${found.engine}, which can't roll a refused write back. Use InnoDB.`,
    );
  }
  // A table that is missing may yet be made.
  if (found) known.add(id);
}
