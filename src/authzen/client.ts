import type { UserContext } from '../core/context.js';
import type { Service } from '../core/evaluation/batch.js';
import type { Caller } from '../core/evaluation/caller.js';
import { andThen, isList, isObject, type Later } from '../core/values.js';
import type { AuthZenDefinition } from './definition.js';
import { subjectJson } from './entity.js';
import { post, serviceFailed } from './http.js';
import { type Settings, settingsOf } from './settings.js';

/** How many requests one decision has under way at a time. */
const MAX_IN_FLIGHT = 8;

export interface Evaluation {
  /** Its `action` and `resource`, as the members of a JSON object. */
  readonly members: string;
  /** The resource's id. */
  readonly id: string;
  /** Whether it is part of a question about many records, as `filter` is. */
  readonly isOfMany: boolean;
}

export function clientFor(policy: AuthZenDefinition, { context }: Caller): Later<Client> {
  const settings = settingsOf(policy);
  return andThen(
    // eslint-disable-next-line @typescript-eslint/no-unnecessary-type-assertion -- needed once AuthzTypes names a user
    policy.subject(context as UserContext),
    (subject) => new Client(policy, settings, subjectJson(subject, `${settings.name}.subject()`)),
  );
}

/** The decision service, for one subject. It keeps no answer. */
export class Client implements Service<Evaluation, boolean> {
  constructor(
    private readonly policy: AuthZenDefinition,
    private readonly settings: Settings,
    /** As JSON. */
    readonly subject: string,
  ) {}

  async answer(evaluations: readonly Evaluation[]): Promise<boolean[]> {
    const size = evaluations[0]!.isOfMany ? this.settings.batchSize : 0;
    const queue = requestsFor(evaluations, size || 1).reverse();
    const answers = new Map<string, boolean>();
    const underWay = new Set<AbortController>();
    const work = async (): Promise<void> => {
      for (let part = queue.pop(); part !== undefined; part = queue.pop()) {
        const request = new AbortController();
        underWay.add(request);
        const decisions = size === 0 ? [await this.one(part[0]!, request)] : await this.several(part, request);
        underWay.delete(request);
        part.forEach((members, index) => answers.set(members, decisions[index]!));
      }
    };
    try {
      await Promise.all(Array.from({ length: Math.min(MAX_IN_FLIGHT, queue.length) }, work));
      return evaluations.map(({ members }) => answers.get(members)!);
    } finally {
      // After one failure the other answers are of no use.
      queue.length = 0;
      for (const request of underWay) request.abort();
    }
  }

  private async one(members: string, request: AbortController): Promise<boolean> {
    const body = `{"subject":${this.subject},${members}}`;
    const message = { path: '/access/v1/evaluation', body, count: 1 };
    return this.decisionIn(await post(this.policy, this.settings, message, request));
  }

  private async several(part: readonly string[], request: AbortController): Promise<boolean[]> {
    const list = part.map((members) => `{${members}}`).join();
    // The specification makes the context optional, but Cerbos refuses a batch with none, or with an empty one.
    const body = `{"subject":${this.subject},"context":{"client":"nestjs-authz"},"evaluations":[${list}]}`;
    const message = { path: '/access/v1/evaluations', body, count: part.length };
    const reply = await post(this.policy, this.settings, message, request);
    const items = isObject(reply) ? reply.evaluations : undefined;
    // Answers are matched by their place alone, so with one too few or too many none can be trusted.
    if (isList(items) && items.length === part.length) return items.map((item) => this.decisionIn(item));
    const given = isList(items) ? items.length : 'none';
    throw serviceFailed(this.settings.name, `it asked for ${part.length} evaluations, and the reply has ${given}.`);
  }

  private decisionIn(item: unknown): boolean {
    const { decision, context } = isObject(item) ? item : ({} as Record<string, unknown>);
    const error = isObject(context) ? (context.error ?? undefined) : undefined;
    if (error !== undefined) {
      const status =
        isObject(error) && Number.isInteger(error.status) ? `, with the status ${Number(error.status)}` : '';
      throw serviceFailed(this.settings.name, `the service reports an error for a record${status}. See its log.`);
    }
    if (typeof decision === 'boolean') return decision;
    throw serviceFailed(this.settings.name, "the reply's decision is neither true nor false.");
  }
}

/**
 * Splits the evaluations into requests, leaving out duplicates. No request holds an id twice: Cerbos answers for
 * all such records by the properties of the first, so an unlocked version of a record would let its locked one pass.
 */
function requestsFor(evaluations: readonly Evaluation[], size: number): string[][] {
  const seen = new Set<string>();
  const versions = new Map<string, number>();
  const requests: string[][] = [];
  /** The request being filled with first versions, that with second versions, and so on. */
  const filling: string[][] = [];
  for (const { members, id } of evaluations) {
    if (seen.has(members)) continue;
    seen.add(members);
    const version = versions.get(id) ?? 0;
    versions.set(id, version + 1);
    if ((filling[version]?.length ?? size) === size) requests.push((filling[version] = []));
    filling[version]!.push(members);
  }
  return requests;
}
