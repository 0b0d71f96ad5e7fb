import { existsSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { lock } from 'proper-lockfile';
import type { Database, SqlJsStatic } from 'sql.js';
import { DataSource } from 'typeorm';
import type { SqljsDriver } from 'typeorm/driver/sqljs/SqljsDriver.js';
import { type OpenDatabase, schema } from './schema.js';

/** SQLite in WebAssembly. It works in memory, and writes the whole file after each change. */
export async function openEmbedded(file: string): Promise<OpenDatabase> {
  const unlock = await claim(file);
  let saved: Uint8Array = existsSync(file) ? readFileSync(file) : new Uint8Array();
  const dataSource: DataSource = new DataSource({
    ...schema,
    type: 'sqljs',
    location: file,
    migrationsRun: true,
    autoSave: true,
    autoSaveCallback(bytes: Uint8Array) {
      const driver = dataSource.driver as SqljsDriver;
      const database = () => driver.databaseConnection as Database;
      try {
        // TypeORM also calls this after a read that starts with WITH.
        if (Buffer.compare(bytes, saved) !== 0) replace(file, bytes);
        saved = bytes;
      } catch (error) {
        // What is not in the file has not happened, so memory goes back to it.
        database().close();
        driver.databaseConnection = new (database().constructor as SqlJsStatic['Database'])(new Uint8Array(saved));
        throw error;
      } finally {
        // To export, sql.js reopens the database, which forgets this setting.
        database().run('PRAGMA foreign_keys = ON');
      }
    },
  });
  await dataSource.initialize();
  return { dataSource, priority: dataSource, onApplicationShutdown: () => dataSource.destroy().then(() => unlock()) };
}

/** Written aside and renamed, so that a crash leaves the old file or the new one, never half of one. */
function replace(file: string, bytes: Uint8Array): void {
  writeFileSync(`${file}.tmp`, bytes, { mode: 0o600, flush: true });
  renameSync(`${file}.tmp`, file);
}

/** Two processes would overwrite each other's changes. The retries outlast the lock that a crashed one leaves. */
async function claim(file: string): Promise<() => Promise<void>> {
  try {
    return await lock(file, { realpath: false, stale: 5000, retries: { retries: 7, factor: 1, minTimeout: 1000 } });
  } catch (cause) {
    if ((cause as NodeJS.ErrnoException).code !== 'ELOCKED') throw cause;
    throw new Error(`Another forum is using ${file}. To run several instances, set DATABASE_URL.`, { cause });
  }
}
