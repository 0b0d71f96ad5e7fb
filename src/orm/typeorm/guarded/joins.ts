// Holds a builder's joins to the rules of their relations, just before it runs.
import type { EntityMetadata, ObjectLiteral, SelectQueryBuilder } from 'typeorm';
import { tooLarge } from '../../../core/resources/refused.js';
import { dialectOfSource, sourceOf } from '../data-source.js';
import { describeTable } from '../entity-table.js';
import { selectPartsOf } from '../internals/builder.js';
import { MAX_RELATIONS, type RelationMetadata, relationsNamed } from './find-options.js';
import type { Reading } from './reading.js';
import { refuse } from './refuse.js';
import { NEVER, unfilterable } from './views.js';

type Builder = SelectQueryBuilder<ObjectLiteral>;

/** The aliases of the joins that the application made itself. Clones of a builder share them. */
export const ownJoins = new WeakSet<object>();

export async function guardJoins(builder: Builder, { access, views }: Reading): Promise<void> {
  const query = builder.expressionMap;
  const parts = selectPartsOf(builder);
  const isListed = ({ entityMetadata, propertyPath }: RelationMetadata): boolean =>
    views.lists(entityMetadata, propertyPath);
  const follow = async ({ entityMetadata, propertyPath }: RelationMetadata): Promise<void> => {
    await access.related(describeTable(entityMetadata), propertyPath);
    if ((await views.of(entityMetadata)).isFunction(propertyPath)) throw unfilterable(entityMetadata, propertyPath);
  };
  const main: EntityMetadata | undefined = query.mainAlias?.hasMetadata ? query.mainAlias.metadata : undefined;
  for (const relation of main ? relationsNamed(main, parts.findOptions) : []) await follow(relation);
  // Nobody asked for an eager relation, so one that is not listed is left out, as a hidden field is.
  parts.relationMetadatas = parts.relationMetadatas.filter(isListed);

  const dropped = new Set<string>();
  for (const join of query.joinAttributes) {
    const { relation, parentAlias, alias } = join;
    if (!relation) continue;
    if (!ownJoins.has(alias)) {
      if (dropped.has(parentAlias!) || (relation.isEager && !isListed(relation))) {
        dropped.add(alias.name);
        continue;
      }
      // TypeORM 1 joins a required row with INNER, which would remove its parent where it is hidden.
      if (join.direction === 'INNER' && isLocked(builder, alias.name))
        refuse(
          `to lock the rows of ${relation.entityMetadata.name}.${relation.propertyPath}, which may be hidden`,
          'Name only the first table in lock.tables, or leave the relation out.',
        );
      join.direction = 'LEFT';
    }
    await follow(relation);
    const flag = (await views.of(relation.entityMetadata)).flagOf(relation.propertyPath);
    if (!flag) continue;
    const shows = flag === NEVER ? '1 = 0' : `${builder.escape(parentAlias!)}.${flag} = 1`;
    join.condition = join.condition ? `(${join.condition}) AND ${shows}` : shows;
  }
  query.joinAttributes = query.joinAttributes.filter(({ alias }) => !dropped.has(alias.name));
  query.selects = query.selects.filter(({ selection }) => !dropped.has(selection.split('.', 1)[0]!));
  if (query.joinAttributes.length > MAX_RELATIONS) throw tooLarge(`has over ${MAX_RELATIONS} joins`);
}

/** PostgreSQL can't lock the far side of a LEFT JOIN. */
function isLocked(builder: Builder, alias: string): boolean {
  const { lockMode, lockTables } = builder.expressionMap;
  if (!lockMode || ['optimistic', 'dirty_read'].includes(lockMode)) return false;
  return !lockTables || lockTables.includes(builder.escape(alias));
}

/**
 * PostgreSQL lets a table's key stand for its other columns in GROUP BY, but not a subquery's. So they are grouped by too.
 * One whose type has no equality can't be, and has an `aggregate` that gives the value which its group shares.
 */
export function columnsGroupedByKey(builder: Builder): { sql: string; aggregate: string | undefined }[] {
  const { aliases, groupBys } = builder.expressionMap;
  if (groupBys.length === 0 || dialectOfSource(sourceOf(builder)).name !== 'postgres') return [];
  const grouped = new Set(groupBys.flatMap((each) => each.split(',')).map((each) => each.trim().replaceAll('"', '')));
  return aliases
    .filter(({ hasMetadata, subQuery }) => hasMetadata && !subQuery)
    .flatMap(({ name, metadata }) => {
      const isByKey = metadata.primaryColumns.every(
        ({ propertyPath, databaseName }) =>
          grouped.has(`${name}.${propertyPath}`) || grouped.has(`${name}.${databaseName}`),
      );
      if (!isByKey || metadata.primaryColumns.length === 0) return [];
      return metadata.columns
        .filter(({ isPrimary, isVirtualProperty }) => !isPrimary && !isVirtualProperty)
        .map(({ databaseName, type, isArray }) => {
          const sql = `${builder.escape(name)}.${builder.escape(databaseName)}`;
          const aggregate = WITHOUT_EQUALITY.includes(type)
            ? `CAST(MIN(CAST(${sql} AS text)) AS ${type as string}${isArray ? '[]' : ''})`
            : undefined;
          return { sql, aggregate };
        });
    });
}

const WITHOUT_EQUALITY: readonly unknown[] = [
  'json',
  'xml',
  'point',
  'line',
  'lseg',
  'box',
  'path',
  'polygon',
  'circle',
];
