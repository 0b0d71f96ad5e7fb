// Holds a resource's requirements to its table, as far as they can be seen with no caller.
import { AuthzError, didYouMean } from '../errors.js';
import type { Host } from '../evaluation/caller.js';
import type { Node } from '../evaluation/node.js';
import type { Formula } from '../filters/filter.js';
import { inFamily, isFieldTest, partsOf, readsMany } from '../filters/kinds.js';
import { entryOf } from '../memoize.js';
import { tablesExpectedBy } from '../requirements/expected-tables.js';
import { RelationRequirement } from '../requirements/relations/relation.js';
import { WHERE_ROLE } from '../requirements/roles.js';
import { assertExpected } from '../tables/expected-tables.js';
import { columnOf, relationOf } from '../tables/fields.js';
import type { Table } from '../tables/table.js';
import { stepsOf } from '../tables/walks.js';
import { requirementsOf } from './actions.js';
import type { Declaration } from './declaration.js';

/** The nodes of all that a resource asks of its own rows. */
export function compileRules(resource: Declaration, host: Host): Node[] {
  const { actions, read, write } = resource.definition;
  const compile = (requirement: unknown, what: string): Node => compileIn(resource, what, requirement, host);
  return [
    ...[...actions].flatMap(([name, { after }]) => [
      compileAction(resource, name, host),
      ...(after ? [compile(after.requirement, `actions.${name}`)] : []),
    ]),
    ...[...read].map(([field, requirement]) => compile(requirement, `read.${field}`)),
    ...[...write].map(([field, { when }]) => compile(when, `write.${field}`)),
  ];
}

/** The nodes of what it asks of the rows that its keys point at. */
export function compileReferences(resource: Declaration, host: Host): Node[] {
  return [...resource.definition.write].flatMap(([field, { references }]) =>
    references && 'requirement' in references
      ? [compileIn(resource, `the references of '${field}'`, references.requirement, host)]
      : [],
  );
}

/** An error names the action that has the mistake, whoever asks, so that boot reports it once. */
export function compileAction(resource: Declaration, action: string, host: Host): Node {
  if (action !== 'read' && action !== 'create') compileAction(resource, 'read', host);
  return compileIn(resource, `actions.${action}`, requirementsOf(resource, action, 'A rule').before, host);
}

function compileIn({ name }: Declaration, what: string, requirement: unknown, { compiler }: Host): Node {
  return compiler.compile(requirement, `The resource of ${name}, in ${what},`);
}

/** `what` starts the sentence of an error, unless the mistake is inside another resource. */
export function checkNodes(roots: readonly Node[], table: Table, what: string): void {
  const seen = new Map<Table, Set<Node>>();
  let blamed = what;
  const visit = (node: Node, rows: Table, owner: string): void => {
    const known = entryOf(seen, rows, () => new Set());
    if (!node.usesResource || known.size === known.add(node).size) return;
    blamed = owner;
    if (node.kind === WHERE_ROLE && node.data) checkFilter(node.data as Formula, rows);
    const step = node.kind.operands === 'related' ? (node.data as RelationRequirement).filter(STEP) : undefined;
    if (step) checkFilter(step, rows);
    const inner = step && step.kind !== 'inheritSome' ? follow(rows, (node.data as RelationRequirement).field) : rows;
    const innerOwner = node.table ? `The resource of ${node.table.name}` : owner;
    if (inner) for (const operand of node.operands) visit(operand, inner, innerOwner);
  };
  for (const root of roots) {
    assertExpected(table, tablesExpectedBy(root), what);
    try {
      visit(root, table, what);
    } catch (error) {
      throw error instanceof AuthzError
        ? new AuthzError(error.code, `${blamed} does not suit its table. ${error.message}`)
        : error;
    }
  }
}

/** Stands for whatever a related row must meet. */
const STEP: Formula = { kind: 'pending', name: 'a related row' };

function checkFilter(filter: Formula, table: Table): void {
  if (filter.kind === 'inheritSome') {
    stepsOf(table, [filter.field, ...filter.rest]);
    checkFilter(filter.filter, table);
  } else if (inFamily('relation', filter)) {
    if (!table.embedded(filter.field) && !table.column(filter.field)?.type.kind.includes('json')) {
      relationOf(table, filter.field, readsMany(filter));
    }
    const inner = follow(table, filter.field);
    if (inner) for (const part of partsOf(filter)) checkFilter(part, inner);
  } else if (!isFieldTest(filter)) for (const part of partsOf(filter)) checkFilter(part, table);
  else if (!table.embedded(filter.field) && !(filter.kind === 'null' && table.relation(filter.field))) {
    columnOf(table, filter.field);
    if (filter.kind === 'field') columnOf(table, filter.other);
  }
}

function follow(table: Table, field: string): Table | undefined {
  return table.relation(field)?.target ?? table.embedded(field);
}

/** `place` names the list that has it. */
export function assertField({ name }: Declaration, table: Table, field: string, place: string): void {
  if (table.column(field) ?? table.relation(field) ?? table.embedded(field) ?? table.computed(field)) return;
  throw new AuthzError(
    'UNKNOWN_FIELD',
    `The resource of ${name} has '${field}' in ${place}, which is no field of its table.${didYouMean(field, table.fields())}`,
  );
}
