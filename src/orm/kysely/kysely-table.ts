import { assertKnownKeys, AuthzError } from '../../core/errors.js';
import { entryOf } from '../../core/memoize.js';
import { linksBetween } from '../../core/tables/fields.js';
import type { Column, Relation, Table } from '../../core/tables/table.js';
import type { Row } from '../../core/values.js';
import { UNKNOWN } from '../column-type.js';
import { assertNotReserved } from '../sql/aliases.js';
import type { KyselyRelation, KyselyWhereOptions } from './options.js';

export interface KyselyColumn extends Column {
  readonly table: KyselyTable;
}

/** Any field that is not a declared relation is taken for a column, and the database rejects one that is not. */
export class KyselyTable implements Table {
  readonly name: string;
  readonly id: string;
  readonly key = [];
  readonly hasUnknownColumns = true;
  readonly advice = "Describe the relation in the 'relations' option.";
  private readonly columns = new Map<string, KyselyColumn>();
  private readonly relations = new Map<string, Relation>();

  constructor(readonly shape: Pick<KyselyWhereOptions, 'table' | 'columns' | 'relations'>) {
    this.id = this.name = shape.table ?? 'table';
    assertNotReserved(this.name.slice(this.name.lastIndexOf('.') + 1));
  }

  fields(): Set<string> {
    return new Set(Object.keys({ ...this.shape.columns, ...this.shape.relations }));
  }

  column(name: string): KyselyColumn | undefined {
    if (own(this.shape.relations, name)) return undefined;
    const read = (record: Row): unknown => record[name];
    return entryOf(this.columns, name, () => ({ table: this, name, type: UNKNOWN, nullable: undefined, read }));
  }

  relation(field: string): Relation | undefined {
    const relation = own(this.shape.relations, field);
    return relation && entryOf(this.relations, field, () => this.describe(relation, field));
  }

  embedded(): undefined {}

  computed(): undefined {}

  private describe(relation: KyselyRelation, field: string): Relation {
    this.assertUsable(relation, field);
    const { through, table } = relation;
    // A relation to its own table need not describe that table again.
    const around = table === this.shape.table ? this.shape : relation;
    const { columns = around.columns, relations = around.relations } = relation;
    const isThis = around === this.shape && columns === around.columns && relations === around.relations;
    const target = isThis ? this : new KyselyTable({ table, columns, relations });
    const middle = through && new KyselyTable(through);
    return {
      many: relation.kind === 'many',
      target,
      links: linksBetween(this, middle ?? target, Object.entries(relation.on)),
      ownsKey: relation.kind === 'one' && !through,
      junction: middle && { table: middle, links: linksBetween(middle, target, Object.entries(through.on)) },
    };
  }

  private assertUsable(relation: KyselyRelation, field: string): void {
    const where = `The relation '${field}' in the 'relations' option`;
    assertKnownKeys(relation, ['kind', 'table', 'on', 'through', 'columns', 'relations'], 'INVALID_OPTIONS', where);
    if (!['one', 'many'].includes(relation.kind) || !leadsSomewhere(relation)) {
      throw new AuthzError('INVALID_OPTIONS', `${where} needs a kind ('one' or 'many'), a table, and fields in 'on'.`);
    }
    if (relation.through !== undefined) {
      if (!leadsSomewhere(relation.through)) {
        throw new AuthzError('INVALID_OPTIONS', `${where} needs a table, and fields in 'on', in its 'through'.`);
      }
      assertKnownKeys(relation.through, ['table', 'on'], 'INVALID_OPTIONS', `The 'through' of '${field}'`);
    }
    if (this.shape.table === undefined) {
      throw new AuthzError('INVALID_OPTIONS', `${where} has to refer to the table being queried. Pass it as 'table'.`);
    }
  }
}

function leadsSomewhere(step: KyselyRelation['through']): boolean {
  return Boolean(step?.table) && Object.keys(step?.on ?? {}).length > 0;
}

export function own<T>(record: Readonly<Record<string, T>> | undefined, key: string): T | undefined {
  return record && Object.hasOwn(record, key) ? record[key] : undefined;
}
