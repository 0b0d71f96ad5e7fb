// The drive's tables. A column is named as its field is, in snake case. None has a foreign key constraint.
import type { Database } from '../support/databases.js';
import { insert, type Prefix, storedTime, typesIn } from '../support/tables.js';
import { files, fileTags, folders, grants, type Row, spaces, tags } from './rows.js';

export async function createDrive(database: Database, prefix: Prefix): Promise<void> {
  const { dialect } = database;
  const { time } = typesIn(database);
  const text = typesIn(database)[prefix ? 'exact' : 'text'];
  const json = { postgres: 'jsonb', mysql: 'json', sqlite: 'text' }[dialect];
  const id = 'id integer PRIMARY KEY';
  const tables = {
    folders: `${id}, parent_id integer, name ${text}, owner_id integer, deleted_at ${time}`,
    grants: `${id}, folder_id integer, user_id integer`,
    spaces: `region ${text}, code integer, parent_region ${text}, parent_code integer, level integer, PRIMARY KEY (region, code)`,
    tags: `${id}, name ${text}, deleted_at ${time}`,
    file_tags: 'file_id integer, tag_id integer, PRIMARY KEY (file_id, tag_id)',
    files: `${id}, folder_id integer, space_region ${text}, space_code integer, name ${text}, title ${text}, size integer,
      quota integer, ratio double precision, price decimal(12, 2), created_at ${time}, updated_at ${time}, meta ${json},
      labels ${dialect === 'postgres' ? 'text[]' : json}`,
  };
  for (const [name, columns] of Object.entries(tables))
    await database.query(`CREATE TABLE ${prefix}${name} (${columns})`);
  await database.query(`CREATE INDEX ${prefix}folders_parent ON ${prefix}folders (parent_id)`);
  for (const [name, rows] of Object.entries({ folders, grants, spaces, tags, file_tags: fileTags, files })) {
    await addRows(database, prefix + name, rows);
    // With no statistics PostgreSQL expects many rows, and spends the run compiling its queries.
    if (dialect === 'postgres') await database.query(`ANALYZE ${prefix}${name}`);
  }
}

export function addRows(database: Database, table: string, rows: Row[]): Promise<void> {
  const { dialect } = database;
  return insert(database, table, rows, (row) =>
    Object.entries(row).map(([field, value]) => {
      if (value instanceof Date) return storedTime(value, field === 'updatedAt', dialect);
      const isJson = field === 'meta' || (field === 'labels' && dialect !== 'postgres');
      return isJson && value !== null ? JSON.stringify(value) : value;
    }),
  );
}
