import type { ExecutionContext } from '@nestjs/common';
import { describeFormula } from '../core/conditions/describe.js';
import { opaque } from '../core/conditions/filter.js';
import { type AuthzUser, contextOf } from '../core/context.js';
import { Caller } from '../core/evaluation/caller.js';
import { Decision, Scope, Subject } from '../core/evaluation/decision.js';
import { evaluateWhole } from '../core/evaluation/evaluate.js';
import type { Node } from '../core/evaluation/node.js';
import { type Outcome, Refusal, toFormula } from '../core/evaluation/outcome.js';
import type { Endpoint } from '../nest/endpoint.js';
import type { Runtime } from '../nest/runtime.js';
import { type AuthzApp, runtimeOf } from './app.js';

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

/** Thrown at a role that looks at the request, of which there is none. */
class NeedsRequest extends Error {}

/**
 * Asks what the guard would say to each persona, `null` being a guest, at each handler. It runs roles about the caller,
 * but loads no resource and runs no handler.
 */
export async function accessMatrix(
  app: AuthzApp,
  personas: Readonly<Record<string, AuthzUser | null>>,
): Promise<AccessMatrix> {
  const runtime = runtimeOf(app);
  const endpoints = runtime.endpoints.all.sort((a, b) => (a.name < b.name ? -1 : Number(a.name > b.name)));
  const rows: AccessRow[] = [];
  for (const endpoint of endpoints) {
    const cells: [string, AccessCell][] = [];
    for (const [name, user] of Object.entries(personas)) cells.push([name, await cellOf(runtime, endpoint, user)]);
    rows.push({ endpoint: endpoint.name, cells: Object.fromEntries(cells) });
  }
  const data = { personas: Object.keys(personas), rows };
  return Object.defineProperty(data, 'toMarkdown', { value: () => markdown(data) }) as typeof data & AccessMatrix;
}

async function cellOf(runtime: Runtime, endpoint: Endpoint, user: unknown): Promise<AccessCell> {
  let outcome: Outcome;
  try {
    outcome = endpoint.requirements.length === 0 || (await judge(runtime, endpoint, user));
  } catch (error) {
    if (!(error instanceof NeedsRequest)) throw error;
    return { access: 'conditional', condition: error.message };
  }
  if (outcome instanceof Refusal) return { access: 'no' };
  const conditions = outcome === true ? [] : [describeFormula(outcome)];
  if (endpoint.checksInHandler || endpoint.authorizes) conditions.push('checked in the handler');
  return conditions.length === 0 ? { access: 'yes' } : { access: 'conditional', condition: conditions.join('; ') };
}

async function judge(runtime: Runtime, endpoint: Endpoint, user: unknown): Promise<Outcome> {
  const { node, loaders } = endpoint.compiled();
  const known = {
    getClass: () => endpoint.type,
    getHandler: () => endpoint.handler,
  };
  const params = tripwire({}, (key) => `depends on params.${key}`);
  const execution = tripwire(known, () => 'depends on the request') as ExecutionContext;
  const context = contextOf(user, params, endpoint.name, execution);
  const decision = new Decision(new Caller(runtime, context, undefined), false);
  decision.loader = { scopeOf: (permission) => new RowsOf(loaders.length > 1 ? permission : undefined) };
  return evaluateWhole(node, decision, new Scope(Subject.Missing));
}

function tripwire(known: object, describe: (key: string) => string): object {
  const trip = (key: string | symbol): never => {
    throw new NeedsRequest(describe(String(key)));
  };
  return new Proxy(known, {
    get: (target, key) => (Object.hasOwn(target, key) ? (Reflect.get(target, key) as unknown) : trip(key)),
    has: (_, key) => trip(key),
    ownKeys: () => trip('*'),
  });
}

/** Where a handler loads several resources, each condition says whose it is. */
class RowsOf extends Scope {
  constructor(private readonly permission: Node | undefined) {
    super(Subject.Rows);
  }

  override claim(outcome: Outcome): Outcome {
    if (!this.permission) return outcome;
    return opaque(`${this.permission.describe()}(${describeFormula(toFormula(outcome))})`, '');
  }
}

function markdown({ personas, rows }: Pick<AccessMatrix, 'personas' | 'rows'>): string {
  const escape = (text: string): string =>
    text.replace(/[\\|`*[\]&]|<(?=[^\s=])|\b_|_\b/g, '\\$&').replace(/[\r\n]+/g, ' ');
  const line = (texts: readonly string[]): string => `| ${texts.map(escape).join(' | ')} |\n`;
  const text = (cell: AccessCell): string => (cell.access === 'conditional' ? cell.condition : cell.access);
  const header = ['Handler', ...personas];
  const body = rows.map(({ endpoint, cells }) => line([endpoint, ...personas.map((name) => text(cells[name]!))]));
  return line(header) + line(header.map(() => '---')) + body.join('');
}
