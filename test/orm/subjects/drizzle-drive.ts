import * as orm from 'drizzle-orm';
import * as my from 'drizzle-orm/mysql-core';
import * as pg from 'drizzle-orm/pg-core';
import * as lite from 'drizzle-orm/sqlite-core';
import { lookupIn, toDrizzleWhere } from 'nestjs-authz/drizzle';
import type { DriveSubject, Table } from '../drive/subject.js';
import type { Dialect } from '../support/databases.js';
import { idsOf } from '../support/rules.js';
import { BUILDERS, defineRelations, openDrizzle, VERSION_1 } from './drizzle.js';

const SPECIAL = {
  postgres: () => ({
    ...{ ratio: pg.doublePrecision(), price: pg.numeric(), meta: pg.jsonb(), labels: pg.text().array() },
    ...{ createdAt: pg.timestamp({ withTimezone: true }), updatedAt: pg.timestamp({ withTimezone: true }) },
  }),
  mysql: () => ({
    ...{ ratio: my.double(), price: my.decimal(), meta: my.json(), labels: my.json() },
    ...{ createdAt: my.datetime({ fsp: 6 }), updatedAt: my.datetime({ fsp: 6 }) },
  }),
  sqlite: () => ({
    ratio: lite.real(),
    price: lite.numeric(),
    meta: lite.text({ mode: 'json' }),
    labels: lite.text({ mode: 'json' }),
  }),
};

function tablesFor(dialect: Dialect): Record<string, any> {
  const { table, integer, text } = BUILDERS[dialect];
  return {
    folders: table('folders', {
      id: integer(),
      parentId: integer(),
      name: text(),
      ownerId: integer(),
      deletedAt: text(),
    }),
    grants: table('grants', { id: integer(), folderId: integer(), userId: integer() }),
    spaces: table('spaces', {
      region: text(),
      code: integer(),
      parentRegion: text(),
      parentCode: integer(),
      level: integer(),
    }),
    tags: table('tags', { id: integer(), name: text(), deletedAt: text() }),
    fileTags: table('file_tags', { fileId: integer(), tagId: integer() }),
    files: table('files', {
      ...{ id: integer(), folderId: integer(), spaceRegion: text(), spaceCode: integer(), name: text(), title: text() },
      ...{ size: integer(), quota: integer(), ...(SPECIAL[dialect]() as object) },
    }),
  };
}

function schemaOf(tables: Record<string, any>) {
  const { folders, grants, spaces, files } = tables;
  const inFolder = (key: any) => ({ fields: [key] as [any], references: [folders.id] as [any] });
  const inSpace = (...fields: [any, any]) => ({ fields, references: [spaces.region, spaces.code] as [any, any] });
  return {
    ...tables,
    ofFolders: orm.relations(folders, ({ one, many }) => ({
      parent: one(folders, inFolder(folders.parentId)),
      grants: many(grants),
      files: many(files),
    })),
    ofGrants: orm.relations(grants, ({ one }) => ({ folder: one(folders, inFolder(grants.folderId)) })),
    ofSpaces: orm.relations(spaces, ({ one }) => ({
      parent: one(spaces, inSpace(spaces.parentRegion, spaces.parentCode)),
    })),
    ofFiles: orm.relations(files, ({ one }) => ({
      folder: one(folders, inFolder(files.folderId)),
      space: one(spaces, inSpace(files.spaceRegion, files.spaceCode)),
    })),
  };
}

/** A relation's own `where` hides the soft-deleted rows. */
function relationsOf(tables: Record<string, any>) {
  return defineRelations(tables, ({ one, many, folders, grants, spaces, tags, fileTags, files }) => {
    const where = { deletedAt: { isNull: true } };
    const space = [spaces.region, spaces.code];
    return {
      folders: {
        parent: one.folders({ from: folders.parentId, to: folders.id, where }),
        grants: many.grants({ from: folders.id, to: grants.folderId }),
        files: many.files({ from: folders.id, to: files.folderId }),
      },
      spaces: { parent: one.spaces({ from: [spaces.parentRegion, spaces.parentCode], to: space }) },
      files: {
        folder: one.folders({ from: files.folderId, to: folders.id, where }),
        space: one.spaces({ from: [files.spaceRegion, files.spaceCode], to: space }),
        tags: many.tags({ from: files.id.through(fileTags.fileId), to: tags.id.through(fileTags.tagId), where }),
      },
    };
  });
}

export const drizzleDrive: DriveSubject = {
  name: 'Drizzle',
  softDeletes: VERSION_1,
  lacks: (dialect) => [
    ...(VERSION_1 ? [] : ['manyToMany' as const]),
    ...(dialect === 'sqlite' ? ['dates' as const] : []),
  ],
  async connect(database) {
    const tables = tablesFor(database.dialect);
    const options = VERSION_1 ? { relations: relationsOf(tables) } : { schema: schemaOf(tables) };
    let queries = 0;
    const { db, close } = openDrizzle(database, { ...options, logger: { logQuery: () => void queries++ } });
    const live = (table: Table) =>
      VERSION_1 && table === 'folders' ? orm.isNull(tables.folders.deletedAt) : undefined;
    const loadedFiles = async () => {
      const relations = {
        folder: { with: { grants: true, parent: true } },
        space: true,
        ...(VERSION_1 && { tags: true }),
      };
      const rows: any[] = await (db.query as any).files.findMany({ with: relations });
      return rows.sort((a, b) => a.id - b.id);
    };
    return {
      rows: async (table) => db.select().from(tables[table]).where(live(table)).orderBy(tables[table].id),
      // Drizzle can't load relations from MariaDB, nor version 0.45 from sql.js.
      loadedFiles:
        database.dialect === 'postgres' || database.flavor === 'mysql' || (VERSION_1 && database.dialect === 'sqlite')
          ? loadedFiles
          : undefined,
      async ids(table, filter) {
        const { id } = tables[table];
        const where = orm.and(live(table), toDrizzleWhere(filter, tables[table], options));
        return idsOf(await db.select({ id }).from(tables[table]).where(where).orderBy(id));
      },
      delete: async (table, filter) => db.delete(tables[table]).where(toDrizzleWhere(filter, tables[table], options)),
      lookup: (table) => lookupIn(db, tables[table], options),
      queries: () => queries,
      close,
    };
  },
};
