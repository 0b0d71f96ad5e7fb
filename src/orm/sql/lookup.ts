// Answers the questions of `withLookup()`, by giving each start a number and asking the database which of them pass. So
// no key has to be recognised in what the driver reads back.
import { ALL, type ExtendedFilterNode } from '../../core/filters/filter.js';
import type { LookupQuestion, Relations, WriteSchema } from '../../core/tables/lookup.js';
import {
  disagreement,
  hasNullKey,
  identityOf,
  type KeyedRelation,
  type Start,
  startOf,
  unfitKey,
} from '../record-keys.js';
import { aliasAt } from './aliases.js';
import { checkKey } from './bind-key.js';
import { holdsRelation, judge, valueAt } from './embedded.js';
import { type Group, LookupQueries, type SqlLookup } from './lookup-queries.js';
import { keyOf, type SqlKey, type SqlRelation, type SqlSource } from './table.js';

export class SqlRelations<S> implements Relations {
  readonly otherModelOf: Relations['otherModelOf'];
  private readonly table: SqlSource<S>;
  private readonly queries: LookupQueries<S>;
  private readonly keyed = new Map<string, KeyedRelation>();

  constructor(lookup: SqlLookup<S>) {
    this.otherModelOf = lookup.otherModelOf;
    this.table = lookup.table(aliasAt(0));
    this.queries = new LookupQueries(lookup, this.table);
  }

  get writes(): WriteSchema {
    const { table } = this;
    return {
      isColumn: (field) => table.column(field) !== undefined,
      isReadOnly: (field) => table.isReadOnly?.(field) === true,
      relationOfKeys: (field) => table.relationOfKeys?.(field),
      prefersLoaded: table.prefersLoaded,
      keyOf(field) {
        const relation = table.relation(field);
        if (!relation || 'embedded' in relation || relation.many || relation.junction) return undefined;
        const target = relation.target(aliasAt(1));
        const fields = relation.links.map(([own]) => keyOf(table, own).name);
        if (target.name !== table.name) return { fields };
        return { fields, ofParent: relation.links.map(([, related]) => keyOf(target, related).name) };
      },
    };
  }

  kindOf(field: string): 'one' | 'many' | undefined {
    const relation = this.table.relation(field);
    if (!relation || ('embedded' in relation && !holdsRelation(relation.embedded))) return undefined;
    return relation.many ? 'many' : 'one';
  }

  hasNullKey(record: Record<string, unknown>, field: string): boolean {
    const relation = this.table.relation(field);
    return !!relation && !('embedded' in relation) && hasNullKey(record, () => this.keysOf([field], relation));
  }

  async answer(questions: readonly LookupQuestion[]): Promise<boolean[][]> {
    const groups = new Map<ExtendedFilterNode, Map<string, Group<S>>>();
    let count = 0;
    const numberOf = ({ relation, filter, keyed }: Omit<Group<S>, 'starts'>, start: Start): number => {
      const shapes = groups.get(filter) ?? new Map<string, Group<S>>();
      const shape = `${keyed.label} ${start.values.map((value) => value === undefined).join()}`;
      const group = shapes.get(shape) ?? {
        relation,
        filter,
        keyed,
        starts: new Map<string, readonly [number, Start]>(),
      };
      groups.set(filter, shapes.set(shape, group));
      const identity = identityOf(start, keyed);
      if (!group.starts.has(identity)) group.starts.set(identity, [count++, start]);
      return group.starts.get(identity)![0];
    };

    const mustFail = new Map<number, string>();
    const mustPass = new Map<number, KeyedRelation>();
    const pending = questions.map(({ test, records }) =>
      records.map((record) =>
        judge(test, this.table, record, [], (path, relation, { filter }) => {
          const keyed = this.keysOf(path, relation);
          const start = startOf(record, keyed);
          if (!start) return () => false;
          const number = numberOf({ relation, filter: start.claimsNoRow ? ALL : filter, keyed }, start);
          if (this.isDoubtful(start, keyed) && !relation.many) {
            mustPass.set(numberOf({ relation, filter: ALL, keyed }, start), keyed);
          }
          if (start.claimsNoRow) mustFail.set(number, keyed.label);
          return () => passed.has(number);
        }),
      ),
    );
    const passed: Set<number> = await this.queries.run([...groups.values()].flatMap((shapes) => [...shapes.values()]));
    for (const [number, label] of mustFail) if (passed.has(number)) throw disagreement(label);
    for (const [number, keyed] of mustPass) if (!passed.has(number)) throw unfitKey([keyed], 'a value');
    return pending.map((answers) => answers.map((answer) => answer()));
  }

  /** It also refuses a key that is certainly unfit. */
  private isDoubtful({ values, stored = [] }: Start, keyed: KeyedRelation): boolean {
    stored.forEach((value, index) => checkKey(keyed.primaryKey![index] as SqlKey<S>, value, keyed));
    const fits = values.map(
      (value, index) => value !== undefined && checkKey(keyed.links[index]![0] as SqlKey<S>, value, keyed),
    );
    return fits.includes('doubtful');
  }

  private keysOf(path: readonly string[], relation: SqlRelation<S>): KeyedRelation {
    const { table, keyed } = this;
    const label = [table.name, ...path].join('.');
    if (!keyed.has(label)) {
      const target = relation.many || relation.junction ? undefined : relation.target(aliasAt(1));
      keyed.set(label, {
        label,
        links: relation.links.map(([own, related]) => [keyOf(table, own), target && keyOf(target, related)]),
        loaded: target && (relation.loaded ?? ((record) => valueAt(record, path))),
        primaryKey: this.queries.primaryKey(),
      });
    }
    return keyed.get(label)!;
  }
}
