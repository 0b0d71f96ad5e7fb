// A resource's fields as field rules, by what its table says each one holds.
import { AuthzError } from '../errors.js';
import { type AnyFieldRules, FieldRules } from '../fields/field-rules.js';
import { type FieldEntry, RuleList } from '../fields/rule-list.js';
import { hasOwnFields, isValue } from '../guesses/index.js';
import { entryOf } from '../memoize.js';
import { and } from '../requirements/and.js';
import { anyone, nobody } from '../requirements/function-role.js';
import type { AnyRequirement } from '../requirements/requirement.js';
import { isKnown } from '../tables/fields.js';
import type { Column, Relation, Table } from '../tables/table.js';
import { Can, OnTable } from './can.js';
import { assertField } from './check-rules.js';
import type { Declaration } from './declaration.js';
import type { Resources } from './resources.js';

/** `when` is added to the resource's `read`, for rows that are shown inside another. */
export function fieldRulesOf(
  resources: Resources,
  resource: Declaration,
  table: Table,
  when: unknown = anyone,
): AnyFieldRules {
  const { read, write } = resource.definition;
  const wrapped = new Map<unknown, unknown>();
  const onTable = (requirement: unknown): unknown =>
    entryOf(wrapped, requirement, () => new OnTable(() => resources, resource, requirement));
  const reads = [...read.keys()].map((name): FieldEntry => {
    assertField(resource, table, name, 'read');
    return {
      name,
      requirement: onTable(readRequirement(resource, table, name)),
      ...contentsOf(resources, resource, table, name),
    };
  });
  const writes = [...write].map(([name, rule]): FieldEntry => ({
    name,
    requirement: onTable(rule.when),
    holds: 'whole',
  }));
  const visible = new Can(() => resources, resource, 'read');
  return new FieldRules(
    when === anyone ? visible : and(visible, onTable(when) as AnyRequirement),
    new RuleList('read', reads),
    new RuleList('write', writes),
    resource,
    table,
  );
}

/** A relation would show its key, so it needs the key's rule too. */
export function readRequirement(resource: Declaration, table: Table, field: string): unknown {
  const relation = table.relation(field);
  const own = resource.definition.read.get(field);
  // A relation that is a column too is its own key.
  return relation?.ownsKey && !table.column(field)
    ? allOfRules([
        own,
        keyRequirement(
          resource,
          table,
          relation.links.map(([key]) => key),
        ),
      ])
    : own;
}

/** What a related row needs beside `read` to be shown through this relation, if it is the one that holds the key. */
export function inverseRequirement(other: Declaration, relation: Relation): unknown {
  const { target, links, junction, ownsKey, mayBeInverse } = relation;
  return (ownsKey && !mayBeInverse) || junction
    ? anyone
    : keyRequirement(
        other,
        target,
        links.map(([, key]) => key),
      );
}

/** Who may read a foreign key. If records have no field for it, its relation stands for it. */
function keyRequirement({ definition }: Declaration, table: Table, key: readonly Column[]): unknown {
  const fieldOf = (column: Column): string | undefined =>
    table.column(column.name) === column
      ? column.name
      : [...table.fields()].find(
          (field) => table.relation(field)?.ownsKey && table.relation(field)!.links.some(([own]) => own === column),
        );
  return allOfRules(
    key.map((column) => (definition.read.has(fieldOf(column)!) ? definition.read.get(fieldOf(column)!) : nobody)),
  );
}

function allOfRules(requirements: readonly unknown[]): unknown {
  const needed = [...new Set(requirements)].filter((each) => each !== anyone) as AnyRequirement[];
  if (needed.includes(nobody)) return nobody;
  return needed.length > 1 ? and(...needed) : needed.length === 0 ? anyone : needed[0];
}

function contentsOf(
  resources: Resources,
  resource: Declaration,
  table: Table,
  field: string,
): Omit<FieldEntry, 'name' | 'requirement'> {
  const [column, relation, embedded] = [table.column(field), table.relation(field), table.embedded(field)];
  if (embedded) return { holds: 'whole', inspect: (value) => assertNoRecords(value, embedded) };
  if (!relation) {
    // A getter may give related records, which would then be shown with all of their fields.
    if (!column) return computedContents(resource, table, field);
    const { kind } = column.type.kind === 'list' ? column.type.of : column.type;
    const holdsObjects = column.conversion ?? ['json', 'unknown', 'unsupported'].includes(kind);
    return { holds: holdsObjects ? 'whole' : 'value', isQueryable: kind !== 'json' };
  }
  if (column && !relation.many && !isKnown(relation)) return { holds: 'value', keyOf: column.read, isQueryable: true };
  const { target, links, ownsKey, many } = relation;
  const other = resources.find(resource, target.id);
  const keyOf = column && !many ? column.read : undefined;
  if (!other && keyOf) return { holds: 'value', keyOf, isQueryable: true };
  if (!other) {
    throw new AuthzError(
      'NOT_REGISTERED',
      `The resource of ${resource.name} shows the relation '${field}', but ${target.name} has no resource to say which of ` +
        `its rows and fields may be read. Declare one and add it to AuthzModule.forFeature([…]), or take '${field}' out of read.`,
    );
  }
  const when = inverseRequirement(other, relation);
  if (
    when === nobody ||
    (ownsKey &&
      keyRequirement(
        resource,
        table,
        links.map(([key]) => key),
      ) === nobody)
  ) {
    const key = links.map((link) => link[when === nobody ? 1 : 0].name).join(', ');
    resources.host.warnOnce(
      `The resource of ${resource.name} never shows '${field}', since that would reveal its key, which nobody may read. ` +
        `List ${key} in the read of ${when === nobody ? other.name : resource.name}.`,
    );
  }
  const fields = (): AnyFieldRules =>
    when === anyone ? resources.rulesOf(other, target).fields : fieldRulesOf(resources, other, target, when);
  return { holds: 'records', fields, keyOf, isPopulated: relation.isPopulated, isQueryable: keyOf !== undefined };
}

function computedContents(
  resource: Declaration,
  table: Table,
  field: string,
): Pick<FieldEntry, 'holds' | 'isQueryable'> {
  const { keysOf } = table.computed(field)!;
  if (keysOf === undefined || !table.relation(keysOf)?.many) return { holds: 'value', isQueryable: false };
  throw resource.definition.faulty(
    `has '${field}' in read, whose keys would reveal hidden rows. List '${keysOf}' in its place.`,
  );
}

/** Whether it has a relation, at any depth. */
export function embedsRelation(table: Table): boolean {
  return [...table.fields()].some(
    (field) => table.relation(field) ?? (table.embedded(field) && embedsRelation(table.embedded(field)!)),
  );
}

function assertNoRecords(value: unknown, table: Table): void {
  for (const object of [value].flat().filter(hasOwnFields)) {
    for (const field of table.fields()) {
      if (table.embedded(field)) assertNoRecords(object[field], table.embedded(field)!);
      if (!table.relation(field) || isValue(object[field])) continue;
      throw new AuthzError(
        'INVALID_RESOURCE',
        `${table.name} is shown whole, but has its relation '${field}' loaded, whose fields no rule would judge. Don't load it.`,
      );
    }
  }
}
