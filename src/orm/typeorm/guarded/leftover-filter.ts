import type { EntityMetadata } from 'typeorm';
import { sourceOf } from '../data-source.js';
import type { EntityCondition } from '../condition.js';
import { TRUSTED } from './sql-tokens.js';

const FILTERED = 'authz_filtered';

/** A filter on a guarded builder. It is a rule, so it reads the stored row and the real tables, not the caller's view. */
export function onStoredRow(condition: EntityCondition, entity: EntityMetadata, alias = entity.tableName): string {
  const { driver } = sourceOf(entity);
  const table = entity.tablePath.replace(/[^.]+/g, (part) => driver.escape(part));
  const same = entity.primaryColumns.map(({ databaseName }) =>
    [FILTERED, alias].map((each) => `${driver.escape(each)}.${driver.escape(databaseName)}`).join(' = '),
  );
  const where = [...same, condition.sql(FILTERED)].join(' AND ');
  return `${TRUSTED} EXISTS (SELECT 1 FROM ${table} ${driver.escape(FILTERED)} WHERE ${where}) ${TRUSTED}`;
}
