const IN_USE = '55006';

/**
 * Drops a PostgreSQL database. A pool's `end()` resolves while its connections are still closing, and cutting one of
 * them raises an error that nobody listens for. A plain drop waits five seconds for them, so force is only for what a
 * failed test left open.
 */
export async function dropDatabase(query: (sql: string) => Promise<unknown>, name: string): Promise<void> {
  try {
    await query(`DROP DATABASE ${name}`);
  } catch (error) {
    if ((error as { code?: string }).code !== IN_USE) throw error;
    await query(`DROP DATABASE ${name} WITH (FORCE)`);
  }
}
