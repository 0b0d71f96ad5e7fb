import type { Model, ModelStatic } from 'sequelize';
import { AuthzError } from '../../core/errors.js';
import { identityOfKey } from '../../core/resources/find-rows.js';
import type { Changes, Connection, Key, Search, StoredRow, Violation } from '../../core/tables/connection.js';
import type { Relations } from '../../core/tables/lookup.js';
import type { Column } from '../../core/tables/table.js';
import type { Row } from '../../core/values.js';
import type { Dialect } from '../sql/dialects.js';
import { assertTransactional } from '../sql/engines.js';
import { inSavepoint } from '../sql/savepoint.js';
import { violationIn } from '../sql/violations.js';
import { findInstances, whereFor } from './find-instances.js';
import {
  type Connection as Sequelize,
  dialectOf,
  isModelClass,
  type ModelClass,
  type ModelInstance,
  modelOf,
  schemaOf,
  type Transaction,
} from './internals/model.js';
import { relationsOf } from './lookup-in.js';
import { describeTable, ModelTable } from './model-table.js';
import { modelToRead, type SchemaOptions } from './schemas.js';

type Related = ((model: ModelStatic<Model>, schema: string) => ModelStatic<Model>) | undefined;

/** `declared` is the class that `tableOf()` was given. */
export function connectionTo(
  client: unknown,
  declared: { name: string },
  related: Related,
): SequelizeConnection | undefined {
  const isOwn = (model: ModelClass): boolean =>
    describeTable(model).id === declared || describeTable(model).model === declared;
  if (isModelClass(client)) {
    const model = modelOf(client, `The resource of ${declared.name}`);
    if (isOwn(model)) return new SequelizeConnection(model, related, ambientIn(model.sequelize));
    throw new AuthzError(
      'INVALID_OPTIONS',
      `The resource of ${declared.name} got the model ${model.name}, which is another class. Give its own. For one class on several connections, use repositoryMode.`,
    );
  }
  const given = Object(client) as { sequelize?: Partial<Sequelize> } & Partial<Sequelize>;
  const Transaction = given.sequelize?.Sequelize?.Transaction;
  const transaction = Transaction && client instanceof Transaction ? client : undefined;
  const sequelize = transaction?.sequelize ?? (given.Sequelize?.Transaction && (client as Sequelize));
  if (!sequelize?.models) return undefined;
  const model = Object.values(sequelize.models).find(isOwn);
  if (model) return new SequelizeConnection(model, related, transaction ?? ambientIn(sequelize));
  throw new AuthzError(
    'NOT_REGISTERED',
    `${declared.name} is not among the models of the Sequelize or the transaction that its resource got. Add it there, or give one of its own database.`,
  );
}

/** All instances of Sequelize share one namespace, so the transaction in it may be of another database. */
function ambientIn(sequelize: Sequelize): Transaction | undefined {
  const transaction = sequelize.Sequelize._cls?.get('transaction');
  return transaction?.sequelize === sequelize ? transaction : undefined;
}

function outermost(transaction: Transaction): Transaction {
  return transaction.parent ? outermost(transaction.parent) : transaction;
}

export class SequelizeConnection implements Connection {
  readonly database: Sequelize;
  readonly session: object | undefined;
  private readonly dialect: Dialect;
  private readonly related: SchemaOptions['related'];
  /** With `null`, Sequelize looks for no ambient transaction. */
  private readonly settings: { transaction: Transaction | null; useMaster: true };

  constructor(
    readonly model: ModelClass,
    private readonly chooseRelated: Related,
    readonly current: Transaction | undefined,
  ) {
    const { storage, host } = (this.database = model.sequelize).options;
    this.dialect = dialectOf(model);
    this.related = chooseRelated && ((other) => chooseRelated(other, schemaOf(model) ?? ''));
    this.settings = { transaction: current ?? null, useMaster: true };
    // SQLite has one writer at a time. In memory, Sequelize also runs all transactions on its one connection.
    const isShared = this.dialect.name === 'sqlite' && (!current || (storage ?? (host || ':memory:')) === ':memory:');
    this.session = isShared ? this.database : current && outermost(current);
  }

  within({ current }: SequelizeConnection): SequelizeConnection {
    return new SequelizeConnection(this.model, this.chooseRelated, current);
  }

  async transaction<T>(work: (connection: Connection) => Promise<T>): Promise<T> {
    const { database, current } = this;
    if (!current) {
      // SQLite has no locking read, so its transaction takes the database's lock at the start.
      const options = this.dialect.name === 'sqlite' ? { type: 'IMMEDIATE' } : { isolationLevel: 'READ COMMITTED' };
      return database.transaction(options, (transaction) =>
        work(new SequelizeConnection(this.model, this.chooseRelated, transaction)),
      );
    }
    const hooks = current._afterCommitHooks.length;
    try {
      // Sequelize's own savepoint would run the hooks of afterCommit() as soon as it ends.
      return await inSavepoint(
        (sql) => database.query(sql, { ...this.settings, type: 'RAW', supportsSearchPath: false }),
        () => work(this),
        () => outermost(current).rollback(),
      );
    } catch (error) {
      // What a model's hook has put off until the commit is about a write that has been undone.
      current._afterCommitHooks.splice(hooks);
      throw error;
    }
  }

  relations(table: ModelTable): Relations {
    return relationsOf(this.modelFor(table), this.related, this.settings);
  }

  async find(table: ModelTable, search: Search): Promise<StoredRow[]> {
    const model = this.modelFor(table);
    if (search.lock) await this.assertTransactional(model);
    return findInstances(model, search, this.related, this.settings);
  }

  async links(table: ModelTable, field: string, rows: readonly StoredRow[]): Promise<Key[][]> {
    const { junction, own, near, far, through } = this.junctionOf(table, field);
    const keys = rows.map(({ values }) => [values[own.name]]);
    const linked = await junction.findAll({
      ...this.settings,
      where: { ...through.scope, ...whereFor(junction, { by: [near], keys }, this.related) },
      paranoid: through.paranoid !== false,
      ...{ raw: false, plain: false, rejectOnEmpty: false, hooks: false },
    });
    const byKey = new Map(keys.map((key) => [identityOfKey([own], key), [] as Key[]]));
    for (const { dataValues } of linked)
      byKey.get(identityOfKey([own], [dataValues[near.name]]))?.push([dataValues[far.name]]);
    return keys.map((key) => byKey.get(identityOfKey([own], key))!);
  }

  async insert(table: ModelTable, rows: readonly Changes[]): Promise<Key[]> {
    const { model } = this;
    await this.assertTransactional(model);
    const keys: Key[] = [];
    // bulkCreate() would skip the validation and the hooks of each row.
    for (const changes of rows) {
      const record = await model.create(changes.values, this.settings);
      keys.push(table.key.map((column) => keyOf(record, column, model)));
      await this.relink(table, record.dataValues, changes);
    }
    return keys;
  }

  async update(table: ModelTable, rows: readonly (readonly [StoredRow, Changes])[]): Promise<void> {
    for (const [{ record, values }, changes] of rows) {
      // Unlike update(), this also saves a column that a setter changes beside its own.
      await (record as ModelInstance).set(changes.values).save(this.settings);
      await this.relink(table, values, changes);
    }
  }

  async delete(_: ModelTable, rows: readonly StoredRow[]): Promise<void> {
    for (const { record } of rows) await (record as ModelInstance).destroy(this.settings);
  }

  violationOf(error: unknown): Violation | undefined {
    const { UniqueConstraintError, ForeignKeyConstraintError, ValidationError } = this.database.Sequelize;
    const [given, { original }] = [error, Object(error) as { original?: unknown }];
    if (given instanceof ValidationError && !original) {
      // A validator of the whole model gives its own name as the path.
      const fields = given.errors.flatMap(({ path, instance }) =>
        instance instanceof (describeTable(this.model).model as never) && describeTable(this.model).column(path!)
          ? [path!]
          : [],
      );
      return { kind: 'invalid', fields: fields.length > 0 ? [...new Set(fields)] : undefined };
    }
    const violation = original ? violationIn(original, this.dialect) : undefined;
    if (violation) return violation;
    if (error instanceof ForeignKeyConstraintError) return { kind: 'referenced' };
    return error instanceof UniqueConstraintError ? { kind: 'taken' } : undefined;
  }

  /** The association's own add() and remove() would write the junction of the default schema, whatever the tenant. */
  private async relink(table: ModelTable, row: Row, { links }: Changes): Promise<void> {
    for (const [field, { add, remove }] of links) {
      const { junction, own, near, far, through } = this.junctionOf(table, field);
      await this.assertTransactional(junction);
      const where = (column: Column, keys: readonly Key[]): Row =>
        whereFor(junction, { by: [column], keys }, this.related);
      if (remove.length > 0) {
        await junction.destroy({
          ...this.settings,
          where: { ...through.scope, ...where(near, [[row[own.name]]]), ...where(far, remove) },
          force: through.paranoid === false,
        });
      }
      const added = add.map(([key]) => ({ ...through.scope, [near.name]: row[own.name], [far.name]: key }));
      if (added.length > 0) await junction.bulkCreate(added, { ...this.settings, validate: true });
    }
  }

  /** Sequelize links by one column. An include takes no notice of the scope of a junction's model. */
  private junctionOf(table: ModelTable, field: string) {
    const relation = table.relation(field)!;
    const { through } = relation.association;
    const [[own, near], [far]] = [relation.links[0]!, relation.junction!.links[0]!];
    return {
      junction: modelToRead(through.model, relation, this.model, this.related).unscoped(),
      own,
      near,
      far,
      through,
    };
  }

  /** The client's model, or the one that its associations lead to. */
  private modelFor(table: ModelTable): ModelClass {
    const own = describeTable(this.model);
    if (table === own) return this.model;
    const models = own.fields().flatMap((field) => {
      const relation = own.relation(field);
      return relation?.target === table
        ? [modelToRead(relation.association.target, relation, this.model, this.related)]
        : [];
    });
    if (new Set(models.map(schemaOf)).size === 1)
      return models.find((model) => model._scope === table.model._scope) ?? models[0]!;
    throw new AuthzError(
      'INVALID_OPTIONS',
      `The associations of ${own.name} lead to ${table.name} in several schemas, so a key that is written can't be checked. Define a model for each schema.`,
    );
  }

  private async assertTransactional(model: ModelClass): Promise<void> {
    if (this.dialect.name !== 'mysql') return;
    // For MySQL, Sequelize makes a schema a part of the table's name, and for MariaDB it is a database.
    const [name, schema] = model.queryGenerator.quoteTable(model.getTableName()).slice(1, -1).split('`.`').reverse();
    await assertTransactional(this.database, model.name, { schema, name: name! }, (text, replacements) =>
      this.database.query(text, { ...this.settings, type: 'SELECT', replacements }),
    );
  }
}

function keyOf({ dataValues }: ModelInstance, { name, conversion }: Column, model: ModelClass): unknown {
  const key = dataValues[name] ?? null;
  if (key !== null && !(key instanceof model.sequelize.Sequelize.Utils.SequelizeMethod))
    return conversion ? conversion.read(key) : key;
  throw new AuthzError(
    'INVALID_OPTIONS',
    `Sequelize does not learn the '${name}' of a new ${model.name}, so the row can't be read back. Give the attribute autoIncrement, or a default such as UUIDV4.`,
  );
}
