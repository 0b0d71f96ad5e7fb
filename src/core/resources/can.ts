// A resource's rules as requirements. They judge a row as `withLookup` does, on the resource's own connection.
import { Decision } from '../evaluation/decision.js';
import { evaluate } from '../evaluation/evaluate.js';
import { LookupScope, OpenQuestions } from '../evaluation/lookup-scope.js';
import { withEntry } from '../evaluation/memo.js';
import { defineKind, Node } from '../evaluation/node.js';
import { type Outcome, Refusal } from '../evaluation/outcome.js';
import { type LookedUp, Scope } from '../evaluation/scope.js';
import type { Source } from '../filters/filter.js';
import { hasFields } from '../guesses/index.js';
import { entryOf, memoize } from '../memoize.js';
import { and } from '../requirements/and.js';
import { withoutResource } from '../requirements/conditions.js';
import { lookUp, preparedForLookup, withNoLookup } from '../requirements/relations/with-lookup.js';
import { type AnyRequirement, type Builder, COMPILE, Expression } from '../requirements/requirement.js';
import { assertExpected } from '../tables/expected-tables.js';
import { Lookup } from '../tables/lookup.js';
import type { Table } from '../tables/table.js';
import { andThen, type Later, type Row } from '../values.js';
import { compileAction } from './check-rules.js';
import type { Declaration } from './declaration.js';
import type { DeclaredAction } from './definition.js';
import { shownKey, tableOfRecord } from './find-rows.js';
import { KeyedRow } from './keyed-row.js';
import { OpenTable, openTable } from './open-table.js';
import { resourcesOf } from './resources.js';
import { withoutRelations } from './row-judge.js';
import type { CanOptions } from './types.js';

export const RESOURCE = defineKind(run, { resource: 'needs' });

/** A requirement that is about a row of this resource. */
export class OnTable extends Expression {
  constructor(
    readonly resource: Declaration,
    private readonly requirement: unknown,
  ) {
    super();
  }

  [COMPILE](builder: Builder): Node {
    const inner = builder.operand(this.requirement);
    return inner.usesResource ? nodeOn(this, inner.describe(), inner) : inner;
  }
}

/** What `can()` gives. */
export class Can extends Expression {
  constructor(
    readonly resource: Declaration,
    readonly action: string,
    private readonly field: string | undefined,
    /** Where the guard finds the key, if not by the usual names. */
    readonly key: CanOptions<unknown>['key'],
  ) {
    super();
  }

  [COMPILE](builder: Builder): Node {
    const { resource, action, field } = this;
    const name = `${resource.name}.can('${action}'${field === undefined ? '' : `, { field: '${field}' }`})`;
    const resources = resourcesOf(builder.host);
    resources.assertRegistered(resource);
    const { before } = requirementsOf(resource, action, name);
    const inner = resources.withoutCircle(name, () => {
      compileAction(resource, action, builder.host);
      return builder.operand(
        field === undefined ? before : and(before, resources.fieldRequirement(resource, action, field)),
      );
    });
    const node = nodeOn(this, name, inner);
    node.loads = true;
    return node;
  }
}

function nodeOn(question: OnTable | Can, name: string, inner: Node): Node {
  const node = preparedForLookup(new Node(RESOURCE, name, [inner], question));
  node.table = question.resource.source;
  return node;
}

function run(node: Node, decision: Decision, scope: Scope): Later<Outcome> {
  const question = node.data as OnTable | Can;
  const inner = node.operands[0]!;
  if (scope.table) {
    assertExpected(scope.table, [{ path: [], table: node.table! }], 'A rule');
    return evaluate(inner, decision, scope);
  }
  if (scope.isMissing && decision.loader && node.loads) {
    return decision.loader.within(node, (own) =>
      own instanceof KeyedRow ? own.decide(node) : evaluate(inner, decision, own),
    );
  }
  if (scope.holds === 'nothing') return withoutResource(run, node, decision, scope);
  if (question instanceof Can && !scope.related) noteAsked(question, decision, scope);
  if (scope.holds === 'rows') return withNoLookup(node, decision, scope);
  return andThen(checkedTable(question.resource, decision), (open) => {
    const loadedFrom = tableOfRecord(scope.resource as Row);
    if (loadedFrom) assertExpected(loadedFrom, [{ path: [], table: node.table! }], 'A check');
    return lookUp(node, decision, new TableScope(scope, new OpenQuestions(node, decision, lookupOf(open)), open.table));
  });
}

function noteAsked({ resource, action }: Can, decision: Decision, { resource: record }: Scope): void {
  if (!decision.caller.host.observer) return;
  const columns = resourcesOf(decision.caller.host).tableOf(resource)?.key;
  const key =
    columns && hasFields(record)
      ? shownKey(
          columns,
          columns.map(({ read }) => read?.(record)),
        )
      : undefined;
  decision.asked ??= { resource: { name: resource.name, key }, action };
}

const lookupOf = memoize((open: OpenTable) => new Lookup(() => open.relations()));

/** The resource's table on its connection, found once in a decision. It throws if the rules don't suit the table. */
export function checkedTable(
  resource: Declaration,
  decision: Decision,
  transaction?: readonly unknown[],
): Later<OpenTable> {
  const known = decision.memo?.get(resource) as OpenTable | undefined;
  return (
    known ??
    andThen(openTable(resource, decision, resourcesOf(decision.caller.host), transaction), (open) => {
      resourcesOf(decision.caller.host).rulesOf(resource, open.table);
      decision.memo = withEntry(decision.memo, resource, open);
      return open;
    })
  );
}

/** A record that the application has given to `can()`. */
class TableScope extends LookupScope {
  constructor(outer: Scope, open: OpenQuestions, table: Table) {
    super(outer, open);
    this.table = table;
  }

  override row(source: Source, lookedUp?: LookedUp): Row {
    const record = super.row(source, lookedUp);
    return lookedUp || !hasFields(record) ? record : withoutRelations(record, this.table!);
  }

  override afresh(): LookupScope {
    return new TableScope(this.outer, this.open, this.table!);
  }
}

/** The `read` inside every action. A caller who fails it on a record of their own asking is told that there is none. */
const READ = defineKind((node, decision, scope) =>
  andThen(evaluate(node.operands[0]!, decision, scope), (outcome) => {
    const hides = scope instanceof TableScope && !scope.related && decision.caller.context.user !== null;
    return hides && outcome instanceof Refusal ? outcome.within(node) : outcome;
  }),
);

class Read extends Expression {
  constructor(private readonly requirement: unknown) {
    super();
  }

  [COMPILE](builder: Builder): Node {
    const node = new Node(READ, 'read', [builder.operand(this.requirement)]);
    node.denies = true;
    return node.bind({ instance: { deny: () => builder.host.notFound() } });
  }
}

/** Whether a node passes exactly when its one operand does. */
export function isOfResource({ kind }: Node): boolean {
  return kind === RESOURCE || kind === READ;
}

/** What an action asks: `before` of a row as it is, with `read` unless the row is new, and `after` if it is a pair. */
export function requirementsOf(
  resource: Declaration,
  name: unknown,
  asker: string,
): DeclaredAction & { before: AnyRequirement } {
  const action = resource.definition.action(name, asker);
  return entryOf(requirements, action, ({ before, after }) => {
    if (name === 'read') return { before: new Read(before) };
    if (name === 'create') return { before: and(before as AnyRequirement), after };
    return { before: and(requirementsOf(resource, 'read', asker).before, before as AnyRequirement), after };
  });
}

const requirements = new WeakMap<DeclaredAction, DeclaredAction & { before: AnyRequirement }>();
