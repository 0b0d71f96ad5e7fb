// A table as one caller may see it: a subquery that has only their rows, in which each hidden value is NULL.
import type { EntityMetadata } from 'typeorm';
import { AuthzError } from '../../../core/errors.js';
import { ALL, type ExtendedFilterNode, NONE } from '../../../core/filters/filter.js';
import { allOf, anyOf } from '../../../core/filters/logic.js';
import type { GuardedAccess } from '../../../core/guarded/access.js';
import { entryOf } from '../../../core/memoize.js';
import { aliasFor } from '../../sql/aliases.js';
import { SqlWriter } from '../../sql/writer.js';
import type { ColumnMetadata } from '../column-types.js';
import { sourceOf } from '../data-source.js';
import { describeTable } from '../entity-table.js';
import { Statement } from '../statement.js';
import type { Reach } from './reach.js';
import { refuse } from './refuse.js';

export const ROW = aliasFor('row');
const LINK = aliasFor('link');

/** Begins the name of a column that is 1 on the rows where some field shows, and 0 on the others. */
export const FLAG = aliasFor('shows');

/** The flag of the fields that show on no row. */
export const NEVER = `${FLAG}0`;

export interface View {
  /** The flag of a field, or `undefined` if it shows on every row. */
  flagOf(field: string): string | undefined;
  /** The same for a column. A foreign key that has no property shows with its relation, or with a @RelationId() of that. */
  flagOfColumn(column: ColumnMetadata): string | undefined;
  /** Whether a field's rule is a function, which no query can run. */
  isFunction(field: string): boolean;
  /** The columns whose rule is a function, by their names in the database. */
  readonly unfilterable: ReadonlyMap<string, string>;
  parameters(): Record<string, unknown>;
  /** Its parameters are known once this has run. */
  sql(withFlags: boolean, reach: Reach): Promise<string>;
}

/** The field whose rule a column is under. */
export function fieldOf({ propertyPath }: { readonly propertyPath: string }): string {
  return propertyPath.split('.', 1)[0]!;
}

export class Views {
  private readonly made = new Map<EntityMetadata, Promise<View>>();

  constructor(private readonly access: GuardedAccess) {}

  of(entity: EntityMetadata): Promise<View> {
    return entryOf(this.made, entity, () => (entity.isJunction ? this.ofLinks(entity) : this.ofRows(entity)));
  }

  lists(entity: EntityMetadata, field: string): boolean {
    return this.access.rulesOf(describeTable(entity)).resource.definition.read.has(field);
  }

  private async ofRows(entity: EntityMetadata): Promise<View> {
    const { access } = this;
    const table = describeTable(entity);
    const { driver } = sourceOf(entity);
    const statement = new Statement(entity, 'authz_', {});
    const rows = await access.rows(table);
    const conditions = new Map<Reach, Promise<string>>();
    const where = (reach: Reach): Promise<string> =>
      entryOf(conditions, reach, async () =>
        conditionOn(statement, entity, reach === 'all' ? await access.listed(table) : rows, reach === 'one'),
      );
    const flags = new Map<ExtendedFilterNode, { name: string; sql: string }>([[NONE, { name: NEVER, sql: '1 = 0' }]]);
    const rules = new Map<string, ExtendedFilterNode | undefined>();
    for (const field of access.rulesOf(table).resource.definition.read.keys())
      rules.set(field, rows === NONE ? ALL : await access.field(table, field));
    const ruleOf = (field: string): ExtendedFilterNode => rules.get(field) ?? NONE;
    const keyRules = new Map<ColumnMetadata, ExtendedFilterNode>();
    for (const { relation, propertyName } of entity.relationIds) {
      for (const column of relation.isWithJoinColumn ? relation.joinColumns : [])
        if (column.isVirtual)
          keyRules.set(column, anyOf([keyRules.get(column) ?? ruleOf(fieldOf(column)), ruleOf(propertyName)]));
    }
    for (const rule of [...rules.values(), ...keyRules.values()]) {
      if (rule && rule !== ALL && !flags.has(rule))
        flags.set(rule, { name: FLAG + flags.size, sql: new SqlWriter(statement).write(rule, table, ROW).text });
    }
    const flagOf = (field: string) => flags.get(ruleOf(field));
    const flagOfColumn = (column: ColumnMetadata) => flags.get(keyRules.get(column) ?? ruleOf(fieldOf(column)));
    const hiddenKey = entity.primaryColumns.find((column) => flagOf(fieldOf(column)));
    if (hiddenKey) {
      refuse(
        `${entity.name}, whose key '${hiddenKey.propertyPath}' is hidden on rows that can be read`,
        'TypeORM tells rows apart by it, so list it in read with no rule of its own.',
      );
    }
    const stored = entity.columns.filter(({ isVirtualProperty }) => !isVirtualProperty);
    const shown = (column: ColumnMetadata): string => {
      const name = driver.escape(column.databaseName);
      const flag = flagOfColumn(column);
      if (!flag) return `${ROW}.${name}`;
      if (statement.dialect.name !== 'sqlite') return `CASE WHEN ${flag.sql} THEN ${ROW}.${name} END AS ${name}`;
      // CASE would lose the column's affinity, by which SQLite compares a number with text.
      return `(SELECT ${ROW}.${name} WHERE ${flag.sql})${column.collation ? ` COLLATE ${column.collation}` : ''} AS ${name}`;
    };
    const columns = [...new Map(stored.map((column) => [column.databaseName, shown(column)])).values()].join(', ');
    const more = [...flags.values()].map(({ name, sql }) => `, CASE WHEN ${sql} THEN 1 ELSE 0 END AS ${name}`);
    const isFunction = (field: string): boolean => rules.has(field) && !rules.get(field);
    return {
      flagOf: (field) => flagOf(field)?.name,
      flagOfColumn: (column) => flagOfColumn(column)?.name,
      isFunction,
      unfilterable: new Map(
        entity.columns
          .filter((column) => isFunction(fieldOf(column)))
          .map((column) => [column.databaseName.toLowerCase(), fieldOf(column)]),
      ),
      parameters: () => statement.parameters(),
      sql: async (withFlags, reach) =>
        `(SELECT ${columns}${withFlags ? more.join('') : ''} FROM ${statement.from(table, ROW).text} WHERE ${await where(reach)})`,
    };
  }

  /** A link shows if both of its rows do, and the relation shows on one of them. */
  private async ofLinks(junction: EntityMetadata): Promise<View> {
    const { driver, entityMetadatas } = sourceOf(junction);
    const relation = entityMetadatas
      .flatMap(({ ownerManyToManyRelations }) => ownerManyToManyRelations)
      .find(({ junctionEntityMetadata }) => junctionEntityMetadata === junction);
    if (!relation) return refuse(`the table ${junction.tableName}, which links no two resources`);
    const statement = new Statement(junction, 'authz_', {});
    const end = async (entity: EntityMetadata, keys: readonly ColumnMetadata[], field: string | undefined) => {
      const table = describeTable(entity);
      const rows = await this.access.rows(table);
      const rule = (field === undefined ? undefined : await this.access.field(table, field)) ?? NONE;
      const linked = keys.map(
        ({ databaseName, referencedColumn }) =>
          `${ROW}.${driver.escape(referencedColumn!.databaseName)} = ${LINK}.${driver.escape(databaseName)}`,
      );
      const exists = (filter: ExtendedFilterNode): string =>
        `EXISTS (SELECT 1 FROM ${statement.from(table, ROW).text} WHERE ${linked.join(' AND ')} AND ${conditionOn(statement, entity, filter)})`;
      return { rule, isRead: () => exists(rows), shows: () => exists(allOf([rows, rule])) };
    };
    const near = await end(relation.entityMetadata, relation.joinColumns, relation.propertyPath);
    const far = await end(
      relation.inverseEntityMetadata,
      relation.inverseJoinColumns,
      relation.inverseRelation?.propertyPath,
    );
    const where =
      near.rule === ALL || far.rule === ALL
        ? `${near.isRead()} AND ${far.isRead()}`
        : `(${near.shows()} AND ${far.isRead()}) OR (${near.isRead()} AND ${far.shows()})`;
    const columns = junction.columns.map(({ databaseName }) => `${LINK}.${driver.escape(databaseName)}`).join(', ');
    const sql = `(SELECT ${columns} FROM ${statement.from(describeTable(junction), LINK).text} WHERE ${where})`;
    return {
      flagOf: () => undefined,
      flagOfColumn: () => undefined,
      isFunction: () => false,
      unfilterable: new Map(),
      parameters: () => statement.parameters(),
      sql: () => Promise.resolve(sql),
    };
  }
}

function conditionOn(
  statement: Statement,
  entity: EntityMetadata,
  filter: ExtendedFilterNode,
  isOneRow = false,
): string {
  const table = describeTable(entity);
  const { text } = new SqlWriter(statement).write(filter, table, ROW, isOneRow);
  return table.softDelete ? `${text} AND ${statement.reference(table.softDelete, ROW).text} IS NULL` : text;
}

export function unfilterable(entity: EntityMetadata, field: string): AuthzError {
  return new AuthzError(
    'NOT_FILTERABLE',
    `A guarded client can't filter ${entity.name}.${field}: its rule is a function, which no query can run. ` +
      'Write the rule as a condition, or select the other fields.',
  );
}
