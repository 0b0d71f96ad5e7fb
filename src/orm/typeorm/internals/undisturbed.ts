// For SQLite, TypeORM gives one runner to everybody, so another request's COMMIT would commit a row that is yet to be refused.
import { AsyncLocalStorage } from 'node:async_hooks';
import type { QueryRunner } from 'typeorm';
import { memoize } from '../../../core/memoize.js';
import { ignore } from '../../../core/values.js';

interface Gate {
  /** The writes that are running or waiting. */
  writes: number;
  /** The end of the last of them, or of the last call that begins or ends a transaction. */
  last: Promise<unknown>;
  running?: object;
}

/** The writes that the current code is part of, as a hook is. */
const enclosing = new AsyncLocalStorage<readonly object[]>();

/** Runs a write, during which nobody else begins or ends a transaction on the runner: they wait. */
export async function undisturbed<T>(runner: QueryRunner, write: () => Promise<T>): Promise<T> {
  const gate = gateOf(runner);
  if (isInside(gate)) return write();
  gate.writes++;
  return queued(gate, async () => {
    try {
      return await enclosing.run([...(enclosing.getStore() ?? []), (gate.running = {})], write);
    } finally {
      gate.running = undefined;
      gate.writes--;
    }
  });
}

const gateOf = memoize((runner: QueryRunner): Gate => {
  const gate: Gate = { writes: 0, last: Promise.resolve() };
  for (const name of ['startTransaction', 'commitTransaction', 'rollbackTransaction'] as const) {
    const original = runner[name].bind(runner) as (...args: unknown[]) => Promise<void>;
    runner[name] = (...args: unknown[]) => {
      if (isInside(gate)) return original(...args);
      if (gate.writes > 0) return queued(gate, () => original(...args));
      const call = original(...args);
      gate.last = Promise.all([gate.last, call.catch(ignore)]).then(ignore);
      return call;
    };
  }
  return gate;
});

function isInside({ running }: Gate): boolean {
  return running !== undefined && enclosing.getStore()?.includes(running) === true;
}

function queued<T>(gate: Gate, work: () => Promise<T>): Promise<T> {
  const result = gate.last.then(work);
  gate.last = result.then(ignore, ignore);
  return result;
}
