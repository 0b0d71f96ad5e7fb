// Answers the questions of `withLookup()`, by giving each record's key a number and asking the database which numbers
// pass. So no key has to be recognised in what the driver reads back.
import { ALL, type ExtendedFilterNode } from '../../core/filters/filter.js';
import { rowsNeededBy } from '../../core/filters/kinds.js';
import { entryOf } from '../../core/memoize.js';
import type { LookupQuestion, Relations, Visibility } from '../../core/tables/lookup.js';
import type { Table } from '../../core/tables/table.js';
import type { Row } from '../../core/values.js';
import {
  disagreement,
  hasNullKey,
  identityOf,
  labelOf,
  type RelationPath,
  type Start,
  startOf,
  unfitKey,
} from '../record-keys.js';
import { checkKey } from './bind-key.js';
import { judge, leadsToRelation } from './embedded.js';
import { assemble } from './fragment.js';
import { type Group, LookupQueries, type SqlLookup } from './lookup-queries.js';
import { planned } from './planned.js';
import { visibilityIn } from './visibility.js';

export class SqlRelations<S> implements Relations {
  readonly table: Table;
  readonly otherModelOf: Relations['otherModelOf'];

  constructor(private readonly lookup: SqlLookup<S>) {
    this.table = lookup.table;
    this.otherModelOf = lookup.otherModelOf;
  }

  cardinalityOf(field: string): 'one' | 'many' | undefined {
    if (!leadsToRelation(this.table, field)) return undefined;
    return this.table.relation(field)?.many ? 'many' : 'one';
  }

  hasNullKey(record: Row, field: string): boolean {
    return hasNullKey(record, this.table, field);
  }

  planned(filter: ExtendedFilterNode): Promise<ExtendedFilterNode> {
    return planned(this.lookup, filter);
  }

  visibility(): Promise<Visibility> {
    const { adapter } = this.lookup;
    return visibilityIn(adapter.dialect.name!, (text) => this.lookup.run(assemble<S>(text, adapter.tag)));
  }

  async answer(questions: readonly LookupQuestion[]): Promise<boolean[][]> {
    const { table } = this;
    const groups = new Map<ExtendedFilterNode, Map<string, Group>>();
    let count = 0;
    const numberOf = (via: RelationPath, filter: ExtendedFilterNode, start: Start, atLeast = 1): number => {
      const shapes = entryOf(groups, filter, () => new Map());
      const shape = `${via.path.join('.')} ${atLeast} ${start.values.map((value) => value === undefined).join()}`;
      const { starts } = entryOf(shapes, shape, () => ({ via, filter, atLeast, starts: new Map() }));
      return entryOf(starts, identityOf(start, via), () => [count++, start] as const)[0];
    };

    const mustFail = new Map<number, RelationPath>();
    const mustPass = new Map<number, RelationPath>();
    const pending = questions.map(({ test, records }) =>
      records.map((record) =>
        judge(test, table, record, [], (path, relation, asked) => {
          const via = { table, path, relation };
          const start = startOf(record, via);
          if (!start) return () => false;
          const number = start.claimsNoRow
            ? numberOf(via, ALL, start)
            : numberOf(via, asked.filter, start, rowsNeededBy(asked));
          if (isDoubtful(start, via) && !relation.many) mustPass.set(numberOf(via, ALL, start), via);
          if (start.claimsNoRow) mustFail.set(number, via);
          return () => passed.has(number);
        }),
      ),
    );
    const all = [...groups.values()].flatMap((shapes) => [...shapes.values()]);
    const passed: Set<number> = await new LookupQueries(this.lookup).run(all);
    for (const [number, via] of mustFail) if (passed.has(number)) throw disagreement(labelOf(via));
    for (const [number, via] of mustPass) if (!passed.has(number)) throw unfitKey([via], 'a value');
    return pending.map((answers) => answers.map((answer) => answer()));
  }
}

/** It also refuses a key that is certainly unfit. */
function isDoubtful({ values, stored = [] }: Start, via: RelationPath): boolean {
  stored.forEach((value, index) => checkKey(via.table.key[index]!, value, via));
  const fits = values.map((value, index) => value !== undefined && checkKey(via.relation.links[index]![0], value, via));
  return fits.includes('doubtful');
}
