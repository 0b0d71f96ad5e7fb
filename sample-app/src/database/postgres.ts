import { DataSource, MigrationExecutor } from 'typeorm';
import { exclusively } from './exclusively.js';
import { type OpenDatabase, schema } from './schema.js';

export async function openPostgres(url: string): Promise<OpenDatabase> {
  const dataSource = await new DataSource({
    ...schema,
    type: 'postgres',
    url,
    connectTimeoutMS: 5000,
    // An instance that is cut off in the middle of an edit must not keep the lock from the others.
    extra: { keepAlive: true, idle_in_transaction_session_timeout: 30_000 },
  }).initialize();
  // Of two instances that start at once, the second waits here and then finds nothing to do.
  await exclusively(dataSource.manager, ({ queryRunner }) =>
    new MigrationExecutor(dataSource, queryRunner).executePendingMigrations(),
  );
  return { dataSource, onApplicationShutdown: () => dataSource.destroy() };
}
