// Finds the writes whose save would store another row than the new state shows, as far as a lookup's schema tells.
import { parseCondition } from '../../conditions/parse.js';
import { AuthzError } from '../../errors.js';
import type { ExtendedFilterNode, Formula, RelationTest } from '../../filters/filter.js';
import { inFamily, isWalk, partsOf, readsMany } from '../../filters/kinds.js';
import { anyOf } from '../../filters/logic.js';
import { isDirect } from '../../tables/fields.js';
import type { Relations } from '../../tables/lookup.js';
import type { Table } from '../../tables/table.js';
import { isList, type Row } from '../../values.js';
import { isFromMongoDb, keyAmong } from '../foreign-keys.js';
import { dataKeysOf, isOrmRecord } from '../read.js';
import { hasOwnFields } from '../scalars.js';

/** Ends the judging of a new state that depends on a relation whose rows are being written. */
export class WrittenRelation extends Error {
  constructor(
    readonly field: string,
    reason = 'is a relation that the new state is judged on',
  ) {
    super(reason);
  }
}

/** A parent that the write sets, and how many steps up from it the rule looks. */
interface Move {
  readonly relations: Relations;
  readonly written: string;
  readonly row: Row;
  steps: number;
}

export class SideEffects {
  private readonly asked = new Set<Relations>();
  private readonly moves = new Map<string, Move>();

  constructor(
    private readonly record: Row,
    private readonly changes: Row,
    private readonly origin: string,
  ) {}

  /** Hears of each test that a lookup judges on the new state, which it sees as `row`. */
  note(relations: Relations, test: Extract<Formula, { field: string }>, row: Row): void {
    const { table } = relations;
    this.asked.add(relations);
    const names = Object.keys(this.changes);
    const keys = names.find((name) => {
      const relation = table.computed(name)?.keysOf;
      return relation !== undefined && (test.field === relation || test.field === name);
    });
    if (keys !== undefined) throw new WrittenRelation(keys);
    if ((readsMany(test) || test.kind === 'inheritSome') && relations.cardinalityOf(test.field, test as RelationTest)) {
      const isKnown = (name: string): unknown =>
        table.column(name) ?? table.embedded(name) ?? relations.cardinalityOf(name) ?? table.computed(name)?.keysOf;
      const unknown = names.find((name) => isList(this.changes[name]) && !isKnown(name));
      if (unknown !== undefined) throw this.unknownList(unknown, test.field);
    }
    const relation = test.kind === 'related' || isWalk(test) ? table.relation(test.field) : undefined;
    if (!relation || !isDirect(relation)) return;
    const written = [test.field, ...keyFields(table, test.field)].find((name) => (this.changes[name] ?? null) !== null);
    if (!written) return;
    // The path may come back to the record, which the database would judge as it is stored.
    if (test.kind === 'inheritSome') throw new WrittenRelation(written);
    if (!(table.sharesRowsWith?.(relation.target) ?? relation.target.id === table.id)) return;
    const steps = Math.max(stepsAlong(test.field, test), this.moves.get(test.field)?.steps ?? 0);
    this.moves.set(test.field, { relations, written, row, steps });
  }

  /** The database judged the record's new ancestors as they are stored, which is wrong if the record is one of them. */
  async assertNoCycle(): Promise<void> {
    for (const [field, { relations, written, row, steps }] of this.moves) {
      const key = relations.table.relation(field)!.links.map(([, { name }]) => [name, this.record[name]]);
      const itself = parseCondition(Object.fromEntries(key), `the key of the record of ${this.origin}`);
      let filter: ExtendedFilterNode = steps === Infinity ? { kind: 'inherit', field, filter: itself } : itself;
      for (let step = 1; step < steps && steps < Infinity; step++) {
        filter = anyOf([itself, { kind: 'related', field, filter }]);
      }
      const [answers] = await relations.answer([{ test: { kind: 'related', field, filter }, records: [row] }]);
      if (answers![0] !== false) throw new WrittenRelation(written, 'would make the record its own ancestor');
    }
  }

  /** The changes that a save may pass over, each with the reason. TypeORM saves a loaded relation in place of its key. */
  unsaved(declared: readonly Relations[]): Map<string, string> {
    const { record, changes } = this;
    const [names, tables] = [Object.keys(changes), [...this.asked, ...declared].map(({ table }) => table)];
    const unsaved = new Map<string, string>();
    for (const name of names) {
      if (tables.some((table) => table.column(name)?.onUpdate === 'ignored'))
        unsaved.set(name, 'the column is never updated');
    }
    if (isOrmRecord(record) || isFromMongoDb(record)) return unsaved;
    if (tables.length > 0 && !tables.some(({ prefersLoaded }) => prefersLoaded)) return unsaved;
    for (const field of dataKeysOf(record)) {
      if (Object.hasOwn(changes, field) || (record[field] !== null && !hasOwnFields(record[field]))) continue;
      const keys = tables.length > 0 ? tables.flatMap((table) => keyFields(table, field)) : [keyAmong(names, field)];
      for (const key of names.filter((name) => keys.includes(name))) {
        if (record[field] === null && record[key] === null) continue;
        unsaved.set(key, `TypeORM saves the loaded '${field}' in its place. Give the record without that relation`);
      }
    }
    return unsaved;
  }

  private unknownList(name: string, relation: string): AuthzError {
    return new AuthzError(
      'INVALID_REQUIREMENT',
      `${this.origin} judges the relation '${relation}', and can't tell whether writing '${name}', which is no column, ` +
        `changes it. Take '${name}' out of the body, and authorize the rows that it names by themselves.`,
    );
  }
}

/** The fields that hold a to-one relation's key. */
function keyFields(table: Table, field: string): string[] {
  const relation = table.relation(field);
  return relation && isDirect(relation) ? relation.links.map(([{ name }]) => name) : [];
}

function stepsAlong(field: string, part: Formula): number {
  if (!inFamily('logic', part) && !inFamily('placeholder', part) && part.field !== field) return 0;
  if (isWalk(part)) return Infinity;
  return (
    partsOf(part).reduce((most, each) => Math.max(most, stepsAlong(field, each)), 0) + Number(part.kind === 'related')
  );
}
