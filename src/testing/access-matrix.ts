import type { AuthzUser } from '../core/context.js';
import { applicationOf, type AuthzApp } from '../nest/call/application.js';
import { dryRun } from './dry-run.js';
import { type AccessCell, cellOf, matrixOf } from './matrix.js';

/** One handler's line of the matrix. */
export interface AccessRow {
  /** As in `'TopicsController.update'`. */
  readonly endpoint: string;
  /** By persona. */
  readonly cells: Readonly<Record<string, AccessCell>>;
}

/** Every handler against every persona. */
export interface AccessMatrix {
  /** In the order given. */
  readonly personas: readonly string[];
  /** Sorted by endpoint. */
  readonly rows: readonly AccessRow[];
  /** A table without padding, so that a change of access changes only its own line. */
  toMarkdown(): string;
}

/**
 * Asks what the guard would say to each persona, `null` being a guest, at each handler. It runs roles about the caller,
 * but loads no resource and runs no handler.
 */
export async function accessMatrix(
  app: AuthzApp,
  personas: Readonly<Record<string, AuthzUser | null>>,
): Promise<AccessMatrix> {
  const { host, handlers } = applicationOf(app);
  const sorted = handlers.all.sort((a, b) => (a.name < b.name ? -1 : Number(a.name > b.name)));
  const rows: AccessRow[] = [];
  for (const handler of sorted) {
    const cells: [string, AccessCell][] = [];
    for (const [name, user] of Object.entries(personas)) {
      const outcome = handler.requirements.length === 0 || (await dryRun(host, handler, user));
      cells.push([name, cellOf(outcome, handler.decidesInside ? ['checked in the handler'] : [])]);
    }
    rows.push({ endpoint: handler.name, cells: Object.fromEntries(cells) });
  }
  return matrixOf(Object.keys(personas), rows, ['Handler'], ({ endpoint }) => [endpoint]);
}
