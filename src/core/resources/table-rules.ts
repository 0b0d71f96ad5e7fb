import { Node } from '../evaluation/node.js';
import type { AnyFieldRules } from '../fields/field-rules.js';
import type { AnyRequirement } from '../requirements/requirement.js';
import { isKnown } from '../tables/fields.js';
import type { Column, Relation, Table } from '../tables/table.js';
import { requirementsOf } from './actions.js';
import { assertField, checkNodes, compileRules } from './check-rules.js';
import type { Declaration } from './declaration.js';
import type { FieldWrite } from './definition.js';
import { embedsRelation, fieldRulesOf } from './read-rules.js';
import type { Resources } from './resources.js';

/** A resource's rules, once they have been held to a description of its table. */
export class TableRules {
  readonly fields: AnyFieldRules;
  /** The to-one relations whose keys are columns of this table. */
  readonly foreignKeys = new Map<string, Relation>();
  private readonly mirrors: Column[] = [];

  constructor(
    private readonly resources: Resources,
    readonly resource: Declaration,
    readonly table: Table,
  ) {
    const { definition } = resource;
    if (table.key.length === 0)
      throw definition.faulty('has a table with no primary key, by which to find and lock its rows.');
    for (const field of table.fields()) {
      const [column, relation] = [table.column(field), table.relation(field)];
      if (column?.isMirror) this.mirrors.push(column);
      if (relation?.ownsKey && !relation.many && isKnown(relation)) this.foreignKeys.set(field, relation);
    }
    checkNodes(compileRules(resource, resources.host), table, `The resource of ${resource.name}`);
    this.fields = fieldRulesOf(resources, resource, table);
    for (const [field, rule] of definition.write) this.checkWrite(field, rule);
  }

  /** The columns that writing a field sets. It throws for a field that can't be written. `place` names where it stands. */
  columnsOf(field: string, place: string): readonly Column[] {
    const { table, resource } = this;
    assertField(resource, table, field, place);
    const [column, relation, embedded] = [table.column(field), table.relation(field), table.embedded(field)];
    const refuse = (problem: string): never => {
      throw resource.definition.faulty(`has '${field}' in ${place}, ${problem}`);
    };
    if (embedded)
      return embedsRelation(embedded)
        ? refuse("which holds a relation whose key can't be checked there. Move that key to the row itself.")
        : [];
    if (relation && isManyToMany(relation)) return [];
    if (column?.isMirror) return refuse('which only shows a column that another field writes. List that field.');
    if (column) return [column];
    if (!relation) return refuse('which is not stored. List the columns that it comes from.');
    if (!relation.ownsKey)
      return refuse(
        `whose key is in ${relation.target.name}. Write those rows by their own resource, in the same transaction.`,
      );
    const keys = relation.links.map(([own]) => own);
    const named = keys.filter((key) => table.column(key.name) === key).map(({ name }) => `'${name}'`);
    if (named.length > 0) return refuse(`which is a relation. List its key, ${named.join(' and ')}.`);
    // Writing it would move the other relation too, past that one's rules.
    const [shared] = [...this.foreignKeys].filter(
      ([, { links, target }]) => target.id !== relation.target.id && links.some(([own]) => keys.includes(own)),
    );
    return shared
      ? refuse(`whose key shares a column with '${shared[0]}'. Give each column a field of its own, and list those.`)
      : keys;
  }

  /** The names of the other fields that show this column. */
  mirrorsOf({ storedAs }: Column): string[] {
    return this.mirrors.flatMap((mirror) => (mirror.storedAs === storedAs ? [mirror.name] : []));
  }

  /** Throws for a field whose value must not come from a client. */
  assertWritable(field: string, place: 'write' | 'set'): void {
    const reason = this.table.whyUnwritable?.(field);
    if (reason) throw this.resource.definition.faulty(`has '${field}' in ${place}, which ${reason}`);
  }

  /** The relations whose rows a written field points at. */
  relationsOf(field: string): [string, Relation][] {
    const relation = this.table.relation(field);
    if (relation?.links) return [[field, relation]];
    return [...this.foreignKeys].filter(([, { links }]) => links.some(([own]) => own.name === field));
  }

  /** Who may read a related row, if its table has a resource. */
  readOf({ target }: Relation): AnyRequirement | undefined {
    const other = this.resources.find(this.resource, target.id);
    if (other) this.resources.rulesOf(other, target);
    return other && requirementsOf(other, 'read', 'A key').before;
  }

  /** The node of what a written key's row must pass. */
  compileReference(requirement: unknown, field: string, { target }: Relation): Node {
    const what = `The resource of ${this.resource.name}, in the references of '${field}',`;
    const node = this.resources.host.compiler.compile(requirement, what);
    checkNodes([node], target, what);
    return node;
  }

  /** Throws if nothing says which rows this key may point at. */
  assertReferable(field: string, [name, { target }]: [string, Relation]): void {
    if (this.resources.find(this.resource, target.id)) return;
    throw this.resource.definition.faulty(
      `writes '${field}', the key of '${name}', but ${target.name} has no resource to say who may point at its rows. ` +
        `Register one, or list { ${field}: { references: requirement } } in write.`,
    );
  }

  private checkWrite(field: string, { references }: FieldWrite): void {
    const { definition } = this.resource;
    this.assertWritable(field, 'write');
    this.columnsOf(field, 'write');
    const relations = this.relationsOf(field);
    if (references && relations.length === 0) {
      throw definition.faulty(
        `has references for '${field}', which is not the key of a relation that the table declares.`,
      );
    }
    for (const [name, relation] of relations) {
      const { target } = relation;
      if (target.hasUnknownColumns) {
        throw definition.faulty(
          `writes '${field}', which points at ${target.name}, whose columns are not known. Register a resource for that ` +
            `table, or give the relation '${name}' its key and types.`,
        );
      }
      if (references && 'requirement' in references) this.compileReference(references.requirement, field, relation);
      if (relation.junction && relation.junction.links.some(([, far], index) => far !== relation.target.key[index])) {
        throw definition.faulty(
          `writes the links of '${field}', which go by another column than the primary key of ${relation.target.name}.`,
        );
      }
      if (references) continue;
      if (relation.many)
        throw definition.faulty(
          `writes the links of '${field}', and needs references to say which rows may be linked.`,
        );
      this.assertReferable(field, [name, relation]);
    }
  }
}

export function isManyToMany({ many, junction, ownsKey }: Relation): boolean {
  return many && (junction !== undefined || ownsKey);
}
