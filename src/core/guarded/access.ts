// What a guarded client asks of the rules. The adapter rewrites its ORM's queries with these filters, and decides nothing.
import { AuthzError } from '../errors.js';
import type { Caller, Weight } from '../evaluation/caller.js';
import { compile, decisionOnMany, remembered } from '../evaluation/decide.js';
import { Decision } from '../evaluation/decision.js';
import { isInRule } from '../evaluation/in-rule.js';
import { withEntry } from '../evaluation/memo.js';
import { Node } from '../evaluation/node.js';
import { toFormula } from '../evaluation/outcome.js';
import { type Passes, RecordBatch } from '../fields/record-batch.js';
import { isRedacted, markRedacted } from '../records/redacted-copies.js';
import { ALL, type ExtendedFilterNode, type Formula, NONE } from '../filters/filter.js';
import { allOf, implies } from '../filters/logic.js';
import { obstacleIn } from '../filters/obstacle.js';
import { entryOf } from '../memoize.js';
import { Declaration } from '../resources/declaration.js';
import { planned, withKeys } from '../resources/list-filter.js';
import { openOn, OpenTable } from '../resources/open-table.js';
import { inverseRequirement, readRequirement } from '../resources/read-rules.js';
import { actionNode, onAnyRow } from '../resources/reads.js';
import { answering } from '../resources/refused.js';
import { Resources, resourcesOf } from '../resources/resources.js';
import { TableRules } from '../resources/table-rules.js';
import { inTransaction } from '../resources/write.js';
import type { Connection } from '../tables/connection.js';
import type { TableSource } from '../tables/resource-table.js';
import type { Table } from '../tables/table.js';
import type { Awaitable, Later, Row } from '../values.js';
import { GuardedWrites } from './writes.js';

/** How one ORM's guarded client finds its resources. */
export interface GuardedClient {
  /** The `ask` of the authorizer that it was given. */
  readonly ask: <T>(weight: Weight, answer: (caller: Caller) => Later<T>) => Promise<T>;
  /** Whether a resource belongs to this client's schema. `described` is its table, where that is known. */
  owns(source: TableSource, described: Table | undefined): boolean;
  /** Of several such resources for one table, whether this is the one for this client's own database. */
  prefers?(described: Table | undefined): boolean;
}

/** What a query is, for the audit log. */
export interface GuardedQuery {
  readonly table: Table;
  readonly action: 'read' | 'create' | 'update' | 'delete';
}

/** Carries an error of the ORM past the authorizer, which would take it for a rule's failure and hide it from the application's client. */
class OrmError extends Error {}

/** One query of a guarded client, for one caller. Each rule is judged once in it. */
export class GuardedAccess {
  private readonly decision: Decision;
  private readonly resources: Resources;
  private readonly rules = new Map<Table, TableRules>();
  private readonly filters = new Map<Node, Promise<Formula>>();
  private readonly said = new Map<Table, Map<ExtendedFilterNode, Promise<ExtendedFilterNode>>>();
  private readonly plans = new Map<Table, Promise<ExtendedFilterNode>>();
  /** That of the query, which `open` is given before any filter is asked for. */
  private connection!: Connection;

  private constructor(
    private readonly client: GuardedClient,
    readonly caller: Caller,
  ) {
    this.decision = decisionOnMany(caller);
    this.resources = resourcesOf(caller.host);
  }

  /** Runs a query as one decision. It counts for `@ChecksInHandler()`, and throws a `Refused` as its denial. */
  static async run<T>(
    client: GuardedClient,
    { table, action }: GuardedQuery,
    work: (access: GuardedAccess) => Promise<T>,
  ): Promise<T> {
    assertNotInRule(table);
    const settled = await client.ask('authorizes', async (caller) => {
      const access = new GuardedAccess(client, caller);
      const { resource } = access.rulesOf(table);
      const about = () => ({
        requirement: `${resource.name}.can('${action}')`,
        resource: { name: resource.name, key: undefined },
        action,
      });
      try {
        return {
          result: await answering(caller, actionNode(resource, action, access.decision), about, () => work(access)),
        };
      } catch (error) {
        if (error instanceof OrmError) return { error: error.cause };
        throw error;
      }
    });
    if ('error' in settled) throw settled.error;
    return settled.result;
  }

  /** Runs a query of the plain client, or throws one of its errors, so that the application gets that error as it is. */
  async plainly<T>(query: () => Awaitable<T>): Promise<T> {
    try {
      return await query();
    } catch (cause) {
      throw new OrmError('The ORM has failed.', { cause });
    }
  }

  /** It throws for a table that has no resource. */
  rulesOf(table: Table): TableRules {
    return entryOf(this.rules, table, () => this.resources.rulesOf(this.resourceOf(table), table));
  }

  private resourceOf(table: Table): Declaration {
    const { resources, client } = this;
    const all = [...resources.all].filter(
      (each) => each.source.id === table.id && client.owns(each.source, resources.tableOf(each)),
    );
    const own = all.length > 1 ? all.filter((each) => client.prefers?.(resources.tableOf(each))) : all;
    if (own.length === 1) return own[0]!;
    if (all.length > 1) {
      throw new AuthzError(
        'PROVIDER_REPEATED',
        `A guarded client can't tell which of several resources of ${table.name} is its own. Guard the client that one of them names.`,
      );
    }
    throw new AuthzError(
      'NOT_REGISTERED',
      `A guarded client can't use ${table.name}, which has no resource. Declare one and add it to AuthzModule.forFeature([…]), ` +
        'or use the plain client for trusted work.',
    );
  }

  /** The rows that the caller may read. `among` names by key the only ones that matter. */
  async rows(table: Table, among?: ExtendedFilterNode): Promise<ExtendedFilterNode> {
    const rule = await this.readRule(table);
    return among ? withKeys(this.on(table), rule, among) : this.sayable(table, rule);
  }

  /** The same, for a query that would otherwise read the whole table to find them. It may ask the database. */
  listed(table: Table): Promise<ExtendedFilterNode> {
    return entryOf(this.plans, table, async () => planned(this.on(table), await this.rows(table)));
  }

  /** The rule of those rows, which the ORM may not be able to say. */
  async readRule(table: Table): Promise<ExtendedFilterNode> {
    const { resource } = this.rulesOf(table);
    return filterable(await this.filterOf(actionNode(resource, 'read', this.decision)), `the rows of ${table.name}`);
  }

  /**
   * Of those rows, the ones on which the caller may read a field: `all` where that is every one, and `none` for a field that
   * is not listed. A relation's includes its key's. `undefined` if the rule is a function, which only `redact` can run.
   * Before it goes into a query, it may need `sayable`.
   */
  async field(table: Table, field: string): Promise<ExtendedFilterNode | undefined> {
    const { resource } = this.rulesOf(table);
    return resource.definition.read.has(field) ? this.among(table, readRequirement(resource, table, field)) : NONE;
  }

  /**
   * The related rows that the caller may see through a relation: those that they may read, and whose key is not hidden.
   * `field` says on which of its own rows the relation shows at all. It throws for one that `read` does not name.
   */
  async related(table: Table, field: string): Promise<ExtendedFilterNode> {
    const { resource } = this.rulesOf(table);
    if (!resource.definition.read.has(field)) {
      throw new AuthzError(
        'UNKNOWN_FIELD',
        `A guarded query follows ${table.name}.${field}, which its resource does not list in read. List it there, or leave it out.`,
      );
    }
    const relation = table.relation(field)!;
    const key = await this.among(relation.target, inverseRequirement(this.rulesOf(relation.target).resource, relation));
    return allOf([
      await this.rows(relation.target),
      await this.sayable(relation.target, filterable(key, `the key of ${table.name}.${field}`)),
    ]);
  }

  /** On which records each of these listed fields can be read. A record has all of its columns. */
  async readableFields(table: Table, fields: Iterable<string>, records: readonly Row[]): Promise<Map<string, Passes>> {
    const [batch, passes] = [new RecordBatch(this.decision, records), new Map<string, Passes>()];
    for (const field of fields) {
      const { requirement } = this.rulesOf(table).fields.read.get(field)!;
      passes.set(field, await batch.judge(remembered(compile(this.caller, requirement))));
    }
    return passes;
  }

  /** Lets a row that the client gives pass through `@Redact` unchanged. Call it once the row is complete. */
  mark(table: Table, row: Row): Row {
    return markRedacted(row, this.rulesOf(table).fields, this.caller);
  }

  /** Whether it still would. */
  isMarked(table: Table, row: Row): boolean {
    return isRedacted(row, this.rulesOf(table).fields, this.caller);
  }

  /** Has the lookups of this table's rules use this connection, such as the application's transaction. */
  open(table: Table, connection: Connection): OpenTable {
    this.connection = connection;
    const open = this.on(table);
    this.decision.memo = withEntry(this.decision.memo, this.rulesOf(table).resource, open);
    return open;
  }

  /** Runs the writes of one query in one transaction or savepoint. `work` makes its reads on the connection that it is given. */
  async write<T>(table: Table, connection: Connection, work: (writes: GuardedWrites) => Promise<T>): Promise<T> {
    const open = this.open(table, connection);
    try {
      return await inTransaction(open, (inside) => work(new GuardedWrites(this, inside, this.decision)));
    } catch (error) {
      await open.settled();
      throw error;
    } finally {
      this.connection = connection;
      this.forgetKeys();
    }
  }

  private async among(table: Table, requirement: unknown): Promise<ExtendedFilterNode | undefined> {
    const filter = await this.filterOf(remembered(compile(this.caller, requirement)));
    if (filter === NONE || filter === ALL) return filter as ExtendedFilterNode;
    if (obstacleIn(filter) !== undefined) return undefined;
    return implies(await this.readRule(table), filter) ? ALL : (filter as ExtendedFilterNode);
  }

  /** The same rows, with keys in place of what the ORM can't say. */
  sayable(table: Table, filter: ExtendedFilterNode): Promise<ExtendedFilterNode> {
    return entryOf(
      entryOf(this.said, table, () => new Map()),
      filter,
      () => withKeys(this.on(table), filter),
    );
  }

  /** A write may add rows that pass, which the keys that were found before it lack. */
  forgetKeys(): void {
    this.said.clear();
    this.plans.clear();
  }

  private on(table: Table): OpenTable {
    return openOn(this.connection, true, () => table);
  }

  /** A decision does one thing at a time. */
  private filterOf(node: Node): Promise<Formula> {
    const earlier = [...this.filters.values()].at(-1);
    return entryOf(this.filters, node, async () => (await earlier, toFormula(await onAnyRow(node, this.decision))));
  }
}

function filterable(formula: Formula | undefined, what: string): ExtendedFilterNode {
  const obstacle = formula ? obstacleIn(formula) : 'its rule is a function, which no query can run.';
  if (obstacle === undefined) return formula as ExtendedFilterNode;
  throw new AuthzError('NOT_FILTERABLE', `A guarded client can't filter ${what}: ${obstacle}`);
}

function assertNotInRule({ name }: Table): void {
  if (!isInRule()) return;
  throw new AuthzError(
    'INVALID_REQUIREMENT',
    `A role, a permission or a policy reads ${name} through a guarded client, where a ban that the caller can't see would ` +
      'not count. Give it the plain client.',
  );
}
