// Answers the questions of `withLookup()`, by giving each record's key a number and asking the database which numbers
// pass. So no key has to be recognised in what the driver reads back.
import { ALL, type ExtendedFilterNode } from '../../core/filters/filter.js';
import { readsMany, rowsNeededBy } from '../../core/filters/kinds.js';
import { entryOf } from '../../core/memoize.js';
import { relationOf } from '../../core/tables/fields.js';
import type { LookupQuestion, Relations, Visibility } from '../../core/tables/lookup.js';
import { along, type Alternatives, type PathStep } from '../../core/tables/paths.js';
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
import { GAP, suitsTable } from './who-may-values.js';
import { checkKey } from './bind-key.js';
import { judge, leadsToRelation, type Pending } from './embedded.js';
import { assemble } from './fragment.js';
import { type Group, LookupQueries, type SqlLookup } from './lookup-queries.js';
import { planned } from './planned.js';
import { visibilityIn } from './visibility.js';

/** MySQL joins 61 tables at most, and a step may take two. */
const MOST_JOINED = 28;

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
    const tabled: Group[] = [];
    /** `undefined` if no row is related. */
    const checkedStart = (record: Row, via: RelationPath): Start | undefined => {
      const start = startOf(record, via);
      if (!start) return undefined;
      if (isDoubtful(start, via) && !via.relation.many) mustPass.set(numberOf(via, ALL, start), via);
      if (!start.claimsNoRow) return start;
      mustFail.set(numberOf(via, ALL, start), via);
      return undefined;
    };
    const ask = (test: ExtendedFilterNode, record: Row): Pending =>
      judge(test, table, record, [], (path, relation, asked) => {
        const via = { table, path, relation };
        const start = checkedStart(record, via);
        if (!start) return () => false;
        const number = numberOf(via, asked.filter, start, rowsNeededBy(asked));
        return () => passed.has(number);
      });
    const askEach = ({ path, tests }: Alternatives, record: Row): Pending[] => {
      const step = path[0]!;
      if (table.embedded(step.field) || path.length > MOST_JOINED || !tests.every(suitsTable)) {
        return tests.map((test) => ask(along(path, test), record));
      }
      const via = { table, path: [step.field], relation: relationOf(table, step.field, readsMany(step)) };
      const start = checkedStart(record, via);
      if (!start) return tests.map(() => () => false);
      const [first, { filter }] = [count, along(path, GAP) as PathStep];
      count += tests.length;
      tabled.push({
        via,
        filter,
        atLeast: 1,
        starts: new Map([[identityOf(start, via), [first, start]]]),
        each: tests,
      });
      return tests.map((_, index) => () => passed.has(first + index));
    };
    const pending = questions.map(({ test, records, each }) =>
      each ? askEach(each, records[0]!) : records.map((record) => ask(test, record)),
    );
    const all = [...[...groups.values()].flatMap((shapes) => [...shapes.values()]), ...tabled];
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
