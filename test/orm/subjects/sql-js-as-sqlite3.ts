import type { Database as SqlJs } from 'sql.js';

/** As much of the package `sqlite3` as Sequelize uses, over sql.js. The stack `typeorm-0.3` runs the real one. */
export function asSqlite3(sqlite: SqlJs): object {
  class Database {
    filename = ':memory:';

    constructor(_file: string, _mode: number, opened: (error: null) => void) {
      queueMicrotask(() => opened(null));
    }

    serialize(work: () => void): void {
      work();
    }

    all(sql: string, ...rest: any[]): void {
      const done = typeof rest.at(-1) === 'function' ? rest.pop() : () => {};
      let rows;
      try {
        const [result] = sqlite.exec(sql, rest[0]);
        rows = result?.values.map((row) => Object.fromEntries(result.columns.map((name, i) => [name, row[i]])));
      } catch (error) {
        return done(error);
      }
      const lastID = sqlite.exec('SELECT last_insert_rowid()')[0]!.values[0]![0];
      done.call({ changes: sqlite.getRowsModified(), lastID }, null, rows ?? []);
    }

    run(sql: string, ...rest: unknown[]): void {
      this.all(sql, ...rest);
    }

    close(done: () => void): void {
      done();
    }
  }
  return { Database };
}
