import { AuthzError } from '../errors.js';
import type { Host } from '../evaluation/caller.js';
import { Decision } from '../evaluation/decision.js';
import { withEntry } from '../evaluation/memo.js';
import { Node } from '../evaluation/node.js';
import { entryOf, memoize } from '../memoize.js';
import { role } from '../requirements/function-role.js';
import type { AnyRequirement } from '../requirements/requirement.js';
import type { TableSource } from '../tables/resource-table.js';
import type { Table } from '../tables/table.js';
import { andThen, type Later } from '../values.js';
import { assertField, compileReferences, compileRules } from './check-rules.js';
import { type Declaration, declarationOf } from './declaration.js';
import { describeAtBoot, openTable, OpenTable } from './open-table.js';
import { readRequirement } from './read-rules.js';
import { TableRules } from './table-rules.js';

export const resourcesOf = memoize((host: Host) => new Resources(host));

/** The resources of one application. */
export class Resources {
  readonly all = new Set<Declaration>();
  /** Those that came after another resource of the same table. They can't be used. */
  readonly repeated = new Set<Declaration>();
  private readonly tables = new Map<Declaration, Table | undefined>();
  private readonly checked = new Map<Declaration, WeakMap<Table, TableRules>>();
  /** The actions that are being compiled, from the outside in. */
  private readonly compiling: string[] = [];

  constructor(readonly host: Host) {}

  /** `place` is the function that lists them. */
  register(list: readonly unknown[], place: string): Declaration[] {
    const resources = Array.from(list, (each) => declarationOf(each, place));
    for (const resource of resources) {
      const first = this.find(resource, resource.source.id) ?? resource;
      (first === resource ? this.all : this.repeated).add(resource);
    }
    return resources;
  }

  assertRegistered(resource: Declaration): void {
    if (this.all.has(resource)) return;
    if (this.repeated.has(resource)) {
      throw new AuthzError(
        'PROVIDER_REPEATED',
        `${resource.name} has two resources, whose rules could disagree. Keep one, with an action for each use.`,
      );
    }
    throw new AuthzError(
      'NOT_REGISTERED',
      `The resource of ${resource.name} is not registered. Add it to AuthzModule.forFeature([…]) in a module's imports.`,
    );
  }

  /** The resource of the table with this id, in the same schema as `beside`. */
  find(beside: { readonly source: Pick<TableSource, 'namespace'> }, id: unknown): Declaration | undefined {
    for (const each of this.all)
      if (each.source.id === id && each.source.namespace === beside.source.namespace) return each;
    return undefined;
  }

  sourceOf(namespace: unknown, id: unknown): TableSource | undefined {
    return this.find({ source: { namespace } }, id)?.source;
  }

  /** Its table, if the boot could describe it or a use has since. */
  tableOf(resource: Declaration): Table | undefined {
    if (!this.tables.has(resource)) this.tables.set(resource, describeAtBoot(resource, this.host, this));
    return this.tables.get(resource);
  }

  /** Its rules, held to this description of its table. It throws each time if they don't suit it. */
  rulesOf(resource: Declaration, table: Table): TableRules {
    const known = entryOf(this.checked, resource, () => new WeakMap());
    return entryOf(known, table, () => {
      this.assertRegistered(resource);
      this.assertAlone(resource, table);
      this.tables.set(resource, this.tables.get(resource) ?? table);
      return new TableRules(this, resource, table);
    });
  }

  /** Its table on its connection, found once in a decision. It throws if the rules don't suit the table. */
  open(resource: Declaration, decision: Decision, transaction?: readonly unknown[]): Later<OpenTable> {
    const known = decision.memo?.get(resource) as OpenTable | undefined;
    return (
      known ??
      andThen(openTable(resource, decision, this, transaction), (open) => {
        this.rulesOf(resource, open.table);
        decision.memo = withEntry(decision.memo, resource, open);
        return open;
      })
    );
  }

  /** A row that two resources reach would be open to whoever passes the laxer one. */
  private assertAlone(resource: Declaration, table: Table): void {
    for (const id of table.overlapping?.() ?? []) {
      const other = this.find(resource, id);
      if (!other || other === resource) continue;
      throw new AuthzError(
        'PROVIDER_REPEATED',
        `${[resource.name, other.name].sort().join(' and ')} each have a resource, but share rows, on which their rules ` +
          'could disagree. Keep one for the whole table, or one for each of its kinds and none for their base.',
      );
    }
  }

  /** For the boot: finds the mistakes in a resource, and gives the nodes of its rules. */
  check(resource: Declaration): Node[] {
    this.assertRegistered(resource);
    const table = this.tableOf(resource);
    if (table) this.rulesOf(resource, table);
    return [...compileRules(resource, this.host), ...compileReferences(resource, this.host)];
  }

  /** What `can(action, { field })` adds to the action. */
  fieldRequirement(resource: Declaration, action: string, field: string): AnyRequirement {
    const { read, write } = resource.definition;
    const table = this.tableOf(resource);
    if (table) assertField(resource, table, field, `can('${action}', { field })`);
    else if (!read.has(field) && !write.has(field)) {
      throw new AuthzError(
        'UNKNOWN_FIELD',
        `${resource.name}.can('${action}') asks about '${field}', which neither read nor write lists. Its table can't be ` +
          'described without a caller, so that may be a typo. List the field, with nobody as its rule if it is hidden.',
      );
    }
    const rule = write.get(field);
    if (action === 'read' ? !read.has(field) : !rule?.on.includes(action)) {
      return role(`'${field}' is listed for ${action}`, () => false);
    }
    return (
      action !== 'read' ? rule!.when : table ? readRequirement(resource, table, field) : read.get(field)
    ) as AnyRequirement;
  }

  withoutCircle(action: string, compile: () => Node): Node {
    const { compiling } = this;
    if (compiling.includes(action)) {
      // It is told from the same action wherever it was entered, so that boot reports it once.
      const circle = compiling.slice(compiling.indexOf(action));
      const start = circle.indexOf([...circle].sort()[0]!);
      throw new AuthzError(
        'CYCLE',
        `These actions need each other: ${[...circle.slice(start), ...circle.slice(0, start + 1)].join(' -> ')}. Every action ` +
          'needs read too. Put a role in place of one of them; for a tree, use inherit().',
      );
    }
    compiling.push(action);
    try {
      return compile();
    } finally {
      compiling.pop();
    }
  }
}
