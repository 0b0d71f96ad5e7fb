// A rule of one table must never judge another's rows, where the same names and ids would pass for its own.
import { AuthzError } from '../errors.js';
import type { RegisteredTables } from './resource-table.js';
import type { Table } from './table.js';

/** A resource that a rule asks, and the relations that lead to it from the row that the rule is about. */
export interface ExpectedTable {
  readonly path: readonly string[];
  readonly table: { readonly id: unknown; readonly name: string };
}

const ofFilters = new WeakMap<object, { expected: readonly ExpectedTable[]; registered: RegisteredTables }>();

/** A copy of the filter that remembers these tables. `all` and `none` are shared, so the filter itself can't. */
export function expecting<F extends object>(
  filter: F,
  expected: readonly ExpectedTable[],
  registered: RegisteredTables,
): F {
  if (expected.length === 0) return filter;
  const copy = { ...filter };
  ofFilters.set(copy, { expected, registered });
  return copy;
}

/** The tables that have a resource where the filter was made, if it asks any resource. */
export function registeredBehind(filter: object): RegisteredTables | undefined {
  return ofFilters.get(filter)?.registered;
}

/** For an adapter: refuses a filter that `authz.where()` made for another table. `caller` is as in `applyFilter()`. */
export function assertFilterOf(table: Table, filter: object, caller: string): void {
  assertExpected(table, ofFilters.get(filter)?.expected ?? [], `The filter given to ${caller}`);
}

/** `what` starts the sentence of the error. */
export function assertExpected(root: Table, expected: readonly ExpectedTable[], what: string): void {
  for (const { path, table } of expected) {
    const actual = path.reduce<Table | undefined>(
      (each, field) => each?.relation(field)?.target ?? each?.embedded(field),
      root,
    );
    // A relation that is not known is reported where it is followed.
    if (actual === undefined || actual.id === table.id) continue;
    const rows = path.length > 0 ? `${root.name}.${path.join('.')}, which leads to ${actual.name}` : actual.name;
    throw new AuthzError(
      'INVALID_RESOURCE',
      `${what} asks the resource of ${table.name} about ${rows}. Ask the resource of that table, or follow a relation with via().`,
    );
  }
}
