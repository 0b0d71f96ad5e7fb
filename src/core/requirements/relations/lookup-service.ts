import type { ExtendedFilterNode, Source } from '../../conditions/filter.js';
import { matcher } from '../../conditions/match.js';
import type { Matcher, Row } from '../../conditions/matcher.js';
import { AuthzError } from '../../errors.js';
import type { Service } from '../../evaluation/batch.js';
import type { Relations, RelationTest } from '../../lookup.js';
import { isDate } from '../../values.js';

export interface RecordQuestion {
  readonly record: Row;
  readonly test: RelationTest;
}

/** A lookup for the length of one decision. It puts together the records that ask the same thing. */
export class LookupService implements Service<readonly RecordQuestion[], readonly boolean[]> {
  private readonly keys = new WeakMap<object, number>();
  private readonly keysByText = new Map<string, number>();
  private readonly matchers = new Map<Source, Map<number, Matcher>>();

  constructor(readonly relations: Relations) {}

  /**
   * Equal for equal filters, which a relation or a policy makes anew for each record. It is a number, so that a long list
   * of values is not spelt out again in the key of each filter around it.
   */
  keyOf(filter: ExtendedFilterNode): number {
    let key = this.keys.get(filter);
    if (key !== undefined) return key;
    const text = this.textOf(filter);
    key = this.keysByText.get(text) ?? this.keysByText.size;
    this.keysByText.set(text, key);
    this.keys.set(filter, key);
    return key;
  }

  /** One matcher serves all the records, since making it takes as long as the filter's lists of values are. */
  matcherOf(filter: ExtendedFilterNode, source: Source): Matcher {
    const key = this.keyOf(filter);
    const known = this.matchers.get(source) ?? new Map<number, Matcher>();
    const matches = known.get(key) ?? matcher(filter, source);
    this.matchers.set(source, known.set(key, matches));
    return matches;
  }

  async answer(inquiries: readonly (readonly RecordQuestion[])[]): Promise<boolean[][]> {
    const groups = new Map<number, { index: number; test: RelationTest; records: Row[] }>();
    const places = inquiries.map((questions) =>
      questions.map(({ record, test }) => {
        const key = this.keyOf(test);
        const group = groups.get(key) ?? { index: groups.size, test, records: [] };
        groups.set(key, group);
        return [group.index, group.records.push(record) - 1] as const;
      }),
    );
    const answers = await this.relations.answer([...groups.values()]);
    return places.map((own) =>
      own.map(([group, record]) => {
        const answer = answers[group]?.[record];
        if (typeof answer === 'boolean') return answer;
        throw new AuthzError('INVALID_RESULT', 'A lookup left a question unanswered. This is a fault of its adapter.');
      }),
    );
  }

  private textOf(filter: ExtendedFilterNode): string {
    if ('filter' in filter) return `${filter.kind} ${JSON.stringify(filter.field)} ${this.keyOf(filter.filter)}`;
    if ('operands' in filter) return `${filter.kind} ${filter.operands.map((each) => this.keyOf(each)).join()}`;
    return 'operand' in filter ? `not ${this.keyOf(filter.operand)}` : JSON.stringify(filter, typed);
  }
}

/** JSON alone would take a date for a string and an infinity for NULL, and has no bigints. */
function typed(this: Record<string, unknown>, key: string, value: unknown): unknown {
  if (isDate(this[key])) return { date: value };
  return typeof value === 'number' || typeof value === 'bigint' ? { [typeof value]: String(value) } : value;
}
