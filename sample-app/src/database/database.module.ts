import { Global, Module } from '@nestjs/common';
import { DataSource, EntityManager } from 'typeorm';
import { Config } from '../config.js';
import { openEmbedded } from './embedded.js';
import { openPostgres } from './postgres.js';
import type { OpenDatabase } from './schema.js';
import { seed } from './seed.js';

const DATABASE = Symbol('database');

/** Injects the `EntityManager` of `OpenDatabase.priority`. */
export const PRIORITY = Symbol('priority');

async function open({ databaseUrl, databaseFile }: Config): Promise<OpenDatabase> {
  const database = await (databaseUrl ? openPostgres(databaseUrl) : openEmbedded(databaseFile));
  await seed(database.dataSource.manager);
  return database;
}

@Global()
@Module({
  providers: [
    { provide: DATABASE, inject: [Config], useFactory: open },
    { provide: DataSource, inject: [DATABASE], useFactory: ({ dataSource }: OpenDatabase) => dataSource },
    { provide: EntityManager, inject: [DataSource], useFactory: ({ manager }: DataSource) => manager },
    { provide: PRIORITY, inject: [DATABASE], useFactory: ({ priority }: OpenDatabase) => priority.manager },
  ],
  exports: [DataSource, EntityManager, PRIORITY],
})
export class DatabaseModule {}
