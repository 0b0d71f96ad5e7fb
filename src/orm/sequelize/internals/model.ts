// The parts of Sequelize that the adapter uses. It reaches them through a model, and so shares the application's copy.
import { AuthzError, kindOf } from '../../../core/errors.js';
import type { DataType, InstanceClass } from '../../../core/guesses/sequelize-includes.js';
import type { Row } from '../../../core/values.js';
import { type Dialect, DIALECTS } from '../../sql/dialects.js';

export type { Attribute, DataType } from '../../../core/guesses/sequelize-includes.js';

export interface ModelClass extends InstanceClass {
  readonly name: string;
  readonly sequelize: Connection;
  readonly queryGenerator: Generator;
  readonly tableName: string;
  readonly associations: Record<string, Association>;
  readonly options: {
    readonly timestamps?: boolean;
    readonly paranoid?: boolean;
    readonly getterMethods?: Row;
    readonly schema?: string | null;
  };
  readonly prototype: InstanceClass['prototype'] & { readonly _customSetters: Row };
  readonly _schema?: string | null;
  readonly _scope?: ModelScope;
  readonly _versionAttribute?: string;
  readonly primaryKeyAttributes: readonly string[];
  getTableName(): unknown;
  unscoped(): ModelClass;
  findAll(options: Row): Promise<ModelInstance[]>;
  create(values: Row, options: Row): Promise<ModelInstance>;
  bulkCreate(rows: readonly Row[], options: Row): Promise<unknown>;
  destroy(options: Row): Promise<unknown>;
}

export interface ModelInstance extends Row {
  readonly dataValues: Row;
  readonly _previousDataValues: Row;
  readonly _options: Row & { readonly includeNames?: readonly string[] };
  get(name: string): unknown;
  set(values: Row): this;
  save(options: Row): Promise<unknown>;
  destroy(options: Row): Promise<unknown>;
}

export interface SizedType extends DataType {
  readonly _length?: number;
  readonly _precision?: number;
  readonly _scale?: number;
  readonly _unsigned?: boolean;
  readonly _zerofill?: boolean;
}

export interface Transaction {
  readonly sequelize: Connection;
  /** Set for a savepoint. */
  readonly parent?: Transaction;
  readonly _afterCommitHooks: unknown[];
  rollback(): Promise<void>;
}

interface ValidationError {
  readonly errors: readonly { readonly path: string | null; readonly instance: object | null }[];
}

export interface Connection {
  readonly options: {
    readonly timezone: string;
    readonly dialectOptions?: Row;
    readonly storage?: string;
    readonly host?: string;
  };
  readonly models: Readonly<Record<string, ModelClass>>;
  readonly repositoryMode?: boolean;
  readonly Sequelize: {
    /** The namespace of `useCLS()`. */
    readonly _cls?: { get(key: 'transaction'): Transaction | null | undefined };
    readonly Model: { readonly prototype: object };
    readonly Transaction: abstract new () => Transaction;
    readonly ValidationError: abstract new () => ValidationError;
    readonly UniqueConstraintError: abstract new () => object;
    readonly ForeignKeyConstraintError: abstract new () => object;
    readonly Op: { readonly and: symbol };
    readonly Utils: {
      readonly Literal: new (sql: string) => { readonly val: string };
      readonly SequelizeMethod: abstract new () => object;
      mapWhereFieldNames(where: unknown, model: ModelClass): unknown;
    };
    readonly DataTypes: { readonly mysql: { DATE(digits: number): { stringify(date: Date, options: Row): string } } };
  };
  getDialect(): string;
  transaction<T>(options: Row, work: (transaction: Transaction) => Promise<T>): Promise<T>;
  query(sql: string, options: Row): Promise<unknown[]>;
}

export interface Generator {
  quoteIdentifier(name: string): string;
  quoteTable(table: unknown): string;
  getWhereConditions(where: unknown, prefix: unknown, model: ModelClass): string;
  whereItemQuery(key: unknown, value: unknown, options?: { prefix?: unknown; model?: ModelClass }): string;
}

export interface Association {
  readonly associationType: 'BelongsTo' | 'HasOne' | 'HasMany' | 'BelongsToMany';
  readonly as: string;
  readonly source: ModelClass;
  readonly target: ModelClass;
  readonly scope?: unknown;
  readonly foreignKey: string;
  readonly otherKey: string;
  readonly sourceKey: string;
  readonly targetKey: string;
  readonly through: { readonly model: ModelClass; readonly scope?: Row; readonly paranoid?: boolean };
}

export interface ModelScope {
  readonly where?: unknown;
  readonly attributes?: unknown;
  readonly include?: unknown;
  readonly limit?: unknown;
  readonly offset?: unknown;
  readonly paranoid?: boolean;
}

/** Whether this is a model's class, which may not be initialised yet. */
export function isModelClass(given: unknown): boolean {
  return typeof given === 'function' && 'findByPk' in given;
}

export function modelOf(given: unknown, caller: string): ModelClass {
  if (isModelClass(given) && (given as Partial<ModelClass>).sequelize) return given as ModelClass;
  throw new AuthzError(
    'INVALID_OPTIONS',
    `${caller} was given ${kindOf(given)}, which is no model of a connection. Give the one that @InjectModel() injects.`,
  );
}

export function schemaOf({ _schema }: ModelClass): string | undefined {
  return _schema || undefined;
}

export function dialectOf({ sequelize }: ModelClass): Dialect {
  const name = sequelize.getDialect();
  if (name === 'postgres' || name === 'sqlite') return DIALECTS[name];
  if (name === 'mysql' || name === 'mariadb') return DIALECTS.mysql;
  throw new AuthzError(
    'UNSUPPORTED_FILTER',
    `No filter can be written for Sequelize's dialect '${name}'. PostgreSQL, MySQL, MariaDB and SQLite are supported.`,
  );
}
