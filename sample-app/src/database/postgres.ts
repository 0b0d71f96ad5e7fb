import { DataSource, MigrationExecutor } from 'typeorm';
import { exclusively } from './exclusively.js';
import { type OpenDatabase, schema } from './schema.js';

export async function openPostgres(url: string): Promise<OpenDatabase> {
  const [dataSource, priority] = [await connect(url), await connect(url)];
  // Of two instances that start at once, the second waits here and then finds nothing to do.
  await exclusively(dataSource.manager, ({ queryRunner }) =>
    new MigrationExecutor(dataSource, queryRunner).executePendingMigrations(),
  );
  return { dataSource, priority, onApplicationShutdown: () => Promise.all([dataSource.destroy(), priority.destroy()]) };
}

function connect(url: string): Promise<DataSource> {
  return new DataSource({
    ...schema,
    type: 'postgres',
    url,
    connectTimeoutMS: 5000,
    extra: {
      min: 1,
      keepAlive: true,
      // An instance that is cut off in the middle of an edit must not keep the lock from the others.
      idle_in_transaction_session_timeout: 30_000,
    },
  }).initialize();
}
