import type { AuthzUser } from '../core/context.js';
import type { Host } from '../core/evaluation/caller.js';
import { Refusal } from '../core/evaluation/outcome.js';
import { describeFormula } from '../core/filters/describe.js';
import type { Handler } from '../nest/boot/handler.js';
import { applicationOf, type AuthzApp } from '../nest/call/application.js';
import { dryRun } from './dry-run.js';
import { markdownTable } from './markdown.js';

/** What the guard tells one persona at one handler. */
export type AccessCell =
  | { readonly access: 'yes' | 'no' }
  /** `condition` is what remains, such as `authorId = 7`. */
  | { readonly access: 'conditional'; readonly condition: string };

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
    for (const [name, user] of Object.entries(personas)) cells.push([name, await cellOf(host, handler, user)]);
    rows.push({ endpoint: handler.name, cells: Object.fromEntries(cells) });
  }
  const data = { personas: Object.keys(personas), rows };
  return Object.defineProperty(data, 'toMarkdown', { value: () => markdown(data) }) as typeof data & AccessMatrix;
}

async function cellOf(host: Host, handler: Handler, user: unknown): Promise<AccessCell> {
  const outcome = handler.requirements.length === 0 || (await dryRun(host, handler, user));
  if (outcome instanceof Refusal) return { access: 'no' };
  const conditions = outcome === true ? [] : [describeFormula(outcome)];
  if (handler.decidesInside) conditions.push('checked in the handler');
  return conditions.length === 0 ? { access: 'yes' } : { access: 'conditional', condition: conditions.join('; ') };
}

export function cellText(cell: AccessCell): string {
  return cell.access === 'conditional' ? cell.condition : cell.access;
}

function markdown({ personas, rows }: Pick<AccessMatrix, 'personas' | 'rows'>): string {
  return markdownTable(
    ['Handler', ...personas],
    rows.map(({ endpoint, cells }) => [endpoint, ...personas.map((name) => cellText(cells[name]!))]),
  );
}
