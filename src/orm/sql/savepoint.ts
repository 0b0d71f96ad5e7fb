// Undoes a refused write inside a transaction of the application, which may catch the refusal and commit.
import { ignore } from '../../core/values.js';

let savepoints = 0;

/** `abort` must make the application's whole transaction fail. It runs if the savepoint can't be rolled back to. */
export async function inSavepoint<T>(
  run: (sql: string) => PromiseLike<unknown>,
  work: () => Promise<T>,
  abort: () => PromiseLike<unknown>,
): Promise<T> {
  // A name is unique among those that are open, and repeats so that a cache of statements stays small.
  const savepoint = `SAVEPOINT authz_${savepoints++ % 1000}`;
  await run(savepoint);
  try {
    const result = await work();
    await run(`RELEASE ${savepoint}`);
    return result;
  } catch (error) {
    try {
      await run(`ROLLBACK TO ${savepoint}`);
      await run(`RELEASE ${savepoint}`);
    } catch {
      await Promise.resolve(abort()).catch(ignore);
    }
    throw error;
  }
}
