// Tells whether an `include` loaded all the rows of its association, from the options that Sequelize keeps on an instance.
import { memoize } from '../memoize.js';
import { isList, isObject, isPlainObject, type Row } from '../values.js';
import { NotLoaded, PartlyLoaded } from './orm.js';

export interface DataType {
  readonly key: string;
  readonly values?: readonly string[];
  /** The type of an array's items. */
  readonly type?: DataType;
  readonly options?: { readonly binary?: boolean; readonly length?: number };
}

export interface Attribute {
  readonly fieldName: string;
  /** The name of its column. */
  readonly field: string;
  /** A string is SQL. */
  readonly type: DataType | string;
  readonly defaultValue?: unknown;
  readonly allowNull?: boolean;
  readonly primaryKey?: boolean;
  readonly autoIncrement?: boolean;
  readonly get?: (this: unknown, name: string) => unknown;
}

/** What is read of the class of an instance. */
export interface InstanceClass {
  readonly rawAttributes: Record<string, Attribute>;
  readonly prototype: { readonly _customGetters: Row };
  readonly _readOnlyAttributes: ReadonlySet<string>;
  readonly _timestampAttributes: Readonly<Partial<Record<'createdAt' | 'updatedAt' | 'deletedAt', string>>>;
  bulkBuild(rows: [], options: Row): unknown;
}

/** The options of a query or of one of its includes, once Sequelize has added the scopes to them. */
export interface Include {
  readonly model: InstanceClass;
  readonly as: string;
  readonly association: {
    readonly associationType: string;
    readonly isMultiAssociation?: boolean;
    readonly source: InstanceClass;
    readonly foreignKey: string;
  };
  /** The query itself has none. */
  readonly parent?: Include;
  readonly include?: readonly Include[];
  /** Marks the junction of a many-to-many association. */
  readonly _pseudo?: boolean;
  readonly where?: unknown;
  readonly on?: unknown;
  readonly or?: boolean;
  readonly required?: boolean;
  readonly separate?: boolean;
  readonly subQuery?: boolean;
  readonly limit?: unknown;
  readonly offset?: unknown;
  readonly having?: unknown;
}

/** One thing that a row must meet to be loaded. `path` names the nested includes that lead to it. */
type Demand = readonly [path: string, key: string | symbol, value: unknown];

/** How an include differs from its association. `keeps` is as in `PartlyLoaded`. */
type Difference = 'none' | 'other rows' | { readonly keeps?: PartlyLoaded['keeps'] };

const [AND, EQ, COL] = [Symbol.for('and'), Symbol.for('eq'), Symbol.for('col')];

/** Sequelize's `where()`, `fn()` and `cast()` keep their operands under these names. */
const OPERANDS = ['attribute', 'logic', 'args', 'val'];

const REMEDY = 'Include it whole, or let the database judge it with withLookup().';
const THINNED = `Its include has a where, a limit or a required include, which may have left rows out. ${REMEDY}`;
const REJOINED = new NotLoaded(`Its include has an 'on' or an 'or', so it may hold other rows. ${REMEDY}`);

/** What an include has loaded into an instance with these `dataValues`, or a `NotLoaded` if that may not be all. */
export function included(include: Include, value: unknown, dataValues: Row): unknown {
  const difference = differenceOf(include);
  if (difference === 'none') return value;
  if (difference === 'other rows') return REJOINED;
  const { isMultiAssociation, associationType, foreignKey } = include.association;
  const hasNoKey = associationType === 'BelongsTo' && dataValues[foreignKey] === null;
  return !isMultiAssociation && (value !== null || hasNoKey)
    ? value
    : new PartlyLoaded(THINNED, value, difference.keeps);
}

/** All the instances of one query share their includes. */
const differenceOf = memoize((include: Include): Difference => {
  if (include.on || include.or) return 'other rows';
  if (include.limit || include.offset || include.having || isCutByQuery(include)) return {};
  const demands = demandsOf(include, '');
  const declared = demands.length > 0 ? demandsOf(plainInclude(include), '') : [];
  const added = demands.filter((demand) => !declared.some((each) => isSameOption(each, demand)));
  if (added.length === 0) return 'none';
  const values = added.flatMap((demand) => equalityIn(demand, include.model));
  return values.length === added.length ? { keeps: values } : {};
});

/** Sequelize writes the scopes of the association and its model into the options that it is given. */
function plainInclude({ association }: Include): Include {
  const include = { association };
  association.source.bulkBuild([], { include: [include] });
  return include as Include;
}

function demandsOf(include: Include, path: string): Demand[] {
  const own = conjunctsOf(include.where).filter((each) => !isSameOption(each, notDeleted(include.model)));
  if (include.on) own.push(['on', include.on]);
  const joined = (include.include ?? []).filter((each) => each._pseudo ?? (each.required && !each.separate));
  return [
    ...own.map(([key, value]): Demand => [path, key, value]),
    ...joined.flatMap((each): Demand[] => [[`${path}.`, each.as, true], ...demandsOf(each, `${path}.${each.as}`)]),
  ];
}

function conjunctsOf(where: unknown): [key: string | symbol, value: unknown][] {
  if (isList(where)) return where.flatMap(conjunctsOf);
  if (!isPlainObject(where)) return where ? [[AND, where]] : [];
  return entriesOf(where).flatMap(([key, value]) => (key === AND ? conjunctsOf(value) : [[key, value]]));
}

/** What `paranoid` adds to a `where`. */
function notDeleted({ rawAttributes, _timestampAttributes: { deletedAt } }: InstanceClass): unknown {
  if (!deletedAt) return undefined;
  const { field, defaultValue } = rawAttributes[deletedAt]!;
  return [field, defaultValue ?? { [EQ]: null }];
}

/** The attribute and the value, if the demand is only that the two are equal. */
function equalityIn([path, key, value]: Demand, model: InstanceClass): [string, unknown][] {
  if (path !== '' || !(typeof value === 'string' || typeof value === 'boolean' || Number.isInteger(value))) return [];
  return Object.entries(model.rawAttributes)
    .filter(([name, { field }]) => field === key && !Object.hasOwn(model.prototype._customGetters, name))
    .map(([name]) => [name, value]);
}

/** The query around a joined list drops rows of it by a `where` on its columns, or by a limit on the joined rows. */
function isCutByQuery(include: Include): boolean {
  if (!include.association.isMultiAssociation) return false;
  let [query, path] = [include, ''];
  for (; query.parent && !query.separate; query = query.parent) path = `${query.as}.${path}`;
  if (query === include) return false;
  if ((query.limit || query.offset) && !query.subQuery) return true;
  return columnsIn([query.where, query.having]).some((column) => column.replaceAll('->', '.').startsWith(path));
}

/** The columns that a `where` names with their table: as `$jobs.done$`, by `col()`, or by `Op.col`. */
function columnsIn(where: unknown): string[] {
  if (!isObject(where) || ArrayBuffer.isView(where)) return [];
  const entries = isList(where) || isPlainObject(where) ? entriesOf(where) : undefined;
  if (!entries) return typeof where.col === 'string' ? [where.col] : columnsIn(OPERANDS.map((name) => where[name]));
  return entries.flatMap(([key, value]) => {
    if (key === COL) return [String(value)];
    return typeof key === 'string' && key.startsWith('$') ? [key.slice(1)] : columnsIn(value);
  });
}

function entriesOf(object: object): [key: string | symbol, value: unknown][] {
  return Reflect.ownKeys(object).map((key) => [key, Reflect.get(object, key)]);
}

/** Sequelize copies the arrays and plain objects of a scope, and shares its other objects. */
function isSameOption(a: unknown, b: unknown): boolean {
  if (![a, b].every((each) => isList(each) || isPlainObject(each))) return a === b;
  const [left, right] = [entriesOf(a as object), entriesOf(b as object)];
  return (
    left.length === right.length && left.every(([key, value]) => isSameOption(value, Reflect.get(b as object, key)))
  );
}
