import { AuthzError } from '../errors.js';
import type { ExtendedFilterNode, RelationTest, Source } from '../filters/filter.js';
import { FilterKeys } from '../filters/key.js';
import type { Matcher } from '../filters/matcher.js';
import { entryOf } from '../memoize.js';
import { matcher } from '../records/record-reader.js';
import type { Relations } from '../tables/lookup.js';
import type { Row } from '../values.js';
import type { Service } from './batch.js';

export interface RecordQuestion {
  readonly record: Row;
  readonly test: RelationTest;
}

/** A question as it stands in a formula, until it has its answer. */
export interface PendingQuestion extends RecordQuestion {
  readonly kind: 'pending';
  readonly name: string;
  answer: boolean | undefined;
}

/** A lookup for the length of one decision. It puts together the records that ask the same thing. */
export class LookupService implements Service<readonly RecordQuestion[], readonly boolean[]> {
  /** Tells equal filters by a number, since a relation or a policy makes its filter anew for each record. */
  readonly keyOf = new FilterKeys().of;
  private readonly matchers = new Map<Source, Map<number, Matcher>>();

  constructor(readonly relations: Relations) {}

  /** One matcher serves all the records, since making it takes as long as the filter's lists of values are. */
  matcherOf(filter: ExtendedFilterNode, source: Source): Matcher {
    const known = entryOf(this.matchers, source, () => new Map());
    return entryOf(known, this.keyOf(filter), () => matcher(filter, source));
  }

  async answer(asked: readonly (readonly RecordQuestion[])[]): Promise<boolean[][]> {
    const groups = new Map<number, { index: number; test: RelationTest; records: Row[] }>();
    const positions = asked.map((questions) =>
      questions.map(({ record, test }) => {
        const group = entryOf(groups, this.keyOf(test), () => ({ index: groups.size, test, records: [] }));
        return [group.index, group.records.push(record) - 1] as const;
      }),
    );
    const answers = await this.relations.answer([...groups.values()]);
    return positions.map((own) =>
      own.map(([group, record]) => {
        const answer = answers[group]?.[record];
        return typeof answer === 'boolean' ? answer : unanswered();
      }),
    );
  }
}

export function unanswered(): never {
  throw new AuthzError('INVALID_RESULT', 'A lookup left a question unanswered. This is a fault of its adapter.');
}
