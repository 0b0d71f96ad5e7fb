// A relation names its table, and that table's resource, if it has one, describes it.
import { AuthzError } from '../../core/errors.js';
import { entryOf } from '../../core/memoize.js';
import { assertFilterOf, registeredBehind } from '../../core/tables/expected-tables.js';
import type { DialectName } from '../sql/dialects.js';
import { type Catalog, KyselyTable, type Shape } from './kysely-table.js';
import type { KyselyWhereOptions } from './options.js';

export const NAMESPACE = 'kysely';

/** The options that each `tableOf()` was given, by the source that it made. */
export const shapesOfSources = new WeakMap<object, Shape>();

export class ResourceCatalog implements Catalog {
  private readonly tables = new Map<Shape, KyselyTable>();

  constructor(
    readonly dialect: DialectName | undefined,
    private readonly sourceOf: (name: string) => object | undefined,
  ) {}

  describe(shape: Shape): KyselyTable {
    return entryOf(this.tables, shape, () => new KyselyTable(shape, this));
  }

  ofResource(name: string): KyselyTable | undefined {
    const source = this.sourceOf(name);
    const shape = source && shapesOfSources.get(source);
    return shape && this.describe(shape);
  }
}

/** The table of a list. It refuses a filter that was made for another. `caller` is as in `applyFilter()`. */
export function tableForFilter(filter: object, options: KyselyWhereOptions, caller: string): KyselyTable {
  const registered = registeredBehind(filter);
  const table = new ResourceCatalog(options.dialect, (name) => registered?.sourceOf(NAMESPACE, name)).describe(options);
  if (registered && options.table === undefined) {
    throw new AuthzError(
      'INVALID_OPTIONS',
      `The filter given to ${caller} asks a resource, and must know which table it is for. Pass the options of its tableOf().`,
    );
  }
  assertFilterOf(table, filter, caller);
  return table;
}
