// A resource's rules as requirements. They judge a row as `withLookup` does, on the resource's own connection.
import type { Host } from '../evaluation/caller.js';
import { Decision } from '../evaluation/decision.js';
import { evaluate } from '../evaluation/evaluate.js';
import { OpenQuestions } from '../evaluation/lookup-scope.js';
import { defineKind, Node } from '../evaluation/node.js';
import type { Outcome } from '../evaluation/outcome.js';
import { Scope } from '../evaluation/scope.js';
import { hasFields } from '../guesses/index.js';
import { memoize } from '../memoize.js';
import { and } from '../requirements/and.js';
import { withoutResource } from '../requirements/conditions.js';
import { lookUp, preparedForLookup, withNoLookup } from '../requirements/relations/with-lookup.js';
import { type Builder, COMPILE, Expression } from '../requirements/requirement.js';
import { assertExpected } from '../tables/expected-tables.js';
import { Lookup } from '../tables/lookup.js';
import { andThen, type Later, type Row } from '../values.js';
import { READ, requirementsOf } from './actions.js';
import { compileAction } from './check-rules.js';
import type { Declaration } from './declaration.js';
import { shownKey, tableOfRecord } from './find-rows.js';
import { KeyedRow } from './keyed-row.js';
import { OpenTable } from './open-table.js';
import type { Resources } from './resources.js';
import { TableScope } from './table-scope.js';
import type { CanOptions } from './types.js';

export const RESOURCE = defineKind(run, { resource: 'needs' });

/** Finds an application's resources. It is handed in, since their field rules are made of the requirements below. */
type ResourcesIn = (host: Host) => Resources;

/** A requirement that is about a row of this resource. */
export class OnTable extends Expression {
  constructor(
    readonly resourcesIn: ResourcesIn,
    readonly resource: Declaration,
    private readonly requirement: unknown,
  ) {
    super();
  }

  /** @internal */
  [COMPILE](builder: Builder): Node {
    const inner = builder.operand(this.requirement);
    return inner.usesResource ? nodeOn(this, inner.describe(), inner) : inner;
  }
}

/** What `can()` gives. */
export class Can extends Expression {
  constructor(
    readonly resourcesIn: ResourcesIn,
    readonly resource: Declaration,
    readonly action: string,
    private readonly field?: string,
    /** Where the guard finds the key, if not by the usual names. */
    readonly key?: CanOptions<unknown>['key'],
  ) {
    super();
  }

  /** @internal */
  [COMPILE](builder: Builder): Node {
    const { resource, action, field } = this;
    const name = `${resource.name}.can('${action}'${field === undefined ? '' : `, { field: '${field}' }`})`;
    const resources = this.resourcesIn(builder.host);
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
  return andThen(question.resourcesIn(decision.caller.host).open(question.resource, decision), (open) => {
    const loadedFrom = tableOfRecord(scope.resource as Row);
    if (loadedFrom) assertExpected(loadedFrom, [{ path: [], table: node.table! }], 'A check');
    return lookUp(node, decision, new TableScope(scope, new OpenQuestions(node, decision, lookupOf(open)), open.table));
  });
}

function noteAsked({ resourcesIn, resource, action }: Can, decision: Decision, { resource: record }: Scope): void {
  if (!decision.caller.host.observer) return;
  const columns = resourcesIn(decision.caller.host).tableOf(resource)?.key;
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

/** Whether a node passes exactly when its one operand does. */
export function isOfResource({ kind }: Node): boolean {
  return kind === RESOURCE || kind === READ;
}
