// Every name that a query makes up begins with `authz_` and a number. A plain word could hide a column of the
// application, and in an update TypeORM replaces each word that is the name of a property.
import { AuthzError } from '../../core/errors.js';

export function aliasAt(depth: number): string {
  return `authz_${depth}`;
}

/** Ends the alias of a junction, which begins with that of its relation's target. */
export const JUNCTION = '_junction';

/** A name for what belongs to no depth, such as a column of a table that the query makes. */
export function aliasFor(purpose: string): string {
  return `${aliasAt(0)}_${purpose}`;
}

/** A subquery's table would answer for one of the application's that has the same name. */
export function assertNotReserved(name: string): void {
  if (!/^authz_\d+(_|$)/i.test(name)) return;
  throw new AuthzError(
    'UNSUPPORTED_FILTER',
    `The table or alias '${name}' is named like those that a filter gives its own subqueries. Give it another name.`,
  );
}
