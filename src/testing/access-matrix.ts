import type { AuthzUser } from '../core/context.js';
import { Can } from '../core/resources/can.js';
import { resourcesOf } from '../core/resources/resources.js';
import { applicationOf, type AuthzApp } from '../nest/call/application.js';
import { dryRun } from './dry-run.js';
import { type AccessCell, cellOf, matrixOf } from './matrix.js';

/** The line of one handler, or of one action of a resource. */
export interface AccessRow {
  /** As in `'TopicsController.update'` or `"Task.can('close')"`. */
  readonly endpoint: string;
  /** By persona. */
  readonly cells: Readonly<Record<string, AccessCell>>;
}

/** Every handler against every persona. */
export interface AccessMatrix {
  /** In the order given. */
  readonly personas: readonly string[];
  /** The handlers by name, and then the actions of each resource. */
  readonly rows: readonly AccessRow[];
  /** A table without padding, so that a change of access changes only its own line. */
  toMarkdown(): string;
}

/**
 * Asks what the guard would say to each persona, `null` being a guest, at each handler and for each action of a resource.
 * It runs roles about the caller, but loads no resource and runs no handler.
 */
export async function accessMatrix(
  app: AuthzApp,
  personas: Readonly<Record<string, AuthzUser | null>>,
): Promise<AccessMatrix> {
  const { host, handlers } = applicationOf(app);
  const rows: AccessRow[] = [];
  const add = async (endpoint: string, cellFor: (user: unknown) => Promise<AccessCell>): Promise<void> => {
    const cells: [string, AccessCell][] = [];
    for (const [name, user] of Object.entries(personas)) cells.push([name, await cellFor(user)]);
    rows.push({ endpoint, cells: Object.fromEntries(cells) });
  };
  for (const handler of byName(handlers.all)) {
    const more = handler.decidesInside ? ['checked in the handler'] : [];
    await add(handler.name, async (user) =>
      cellOf(handler.requirements.length === 0 || (await dryRun(host, handler, user)), more),
    );
  }
  for (const resource of byName([...resourcesOf(host).all])) {
    const { declared, onCreate, guests } = resource.definition;
    for (const action of declared) {
      const node = host.compiler.compile(new Can(resourcesOf, resource, action), 'accessMatrix()');
      const refusesGuests = action === 'create' && onCreate !== undefined && !guests;
      await add(node.describe(), async (user) =>
        refusesGuests && user === null ? { access: 'no' } : cellOf(await dryRun(host, node, user)),
      );
    }
  }
  return matrixOf(Object.keys(personas), rows, ['Handler'], ({ endpoint }) => [endpoint]);
}

function byName<T extends { readonly name: string }>(items: T[]): T[] {
  return items.sort((a, b) => (a.name < b.name ? -1 : Number(a.name > b.name)));
}
