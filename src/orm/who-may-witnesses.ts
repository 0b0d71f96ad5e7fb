// For an ORM that can't join a list of values. It reads the column at the end of the path, and a value that passes a test
// as it stands is a witness for that test. The database is asked about the rest, since a collation may let more pass.
import { AuthzError } from '../core/errors.js';
import { canonical, typeOfValue } from '../core/filters/comparison.js';
import { objectIdOf } from '../core/filters/digits.js';
import type { ExtendedFilterNode, FieldTest, FilterValue, RelationTest } from '../core/filters/filter.js';
import { valuesOf } from '../core/filters/kinds.js';
import { anyOf, oneOf } from '../core/filters/logic.js';
import { matcher } from '../core/records/record-reader.js';
import { keyText } from '../core/tables/key-text.js';
import { along, type Alternatives } from '../core/tables/paths.js';
import { isList, type Row } from '../core/values.js';
import { chunksOf } from './chunks.js';
import { isOrdering } from './comparison.js';

export interface Witnesses {
  readonly values: readonly unknown[];
  /** Set if no test can pass but by one of these values. */
  readonly areAll?: boolean;
}

/** How one ORM reads for one record. */
export interface WitnessSource {
  /** Each value must be one that `ask` would find. It may leave some out, or throw an AuthzError. */
  read(): Promise<Witnesses>;
  ask(test: RelationTest): Promise<boolean>;
  /** How many values of one column a test may hold. */
  readonly mostValues: number;
}

/** An ORM takes long to compile an `or` of more. */
const MOST_OPERANDS = 400;

export async function answerByWitnesses({ path, tests }: Alternatives, source: WitnessSource): Promise<boolean[]> {
  const { values, areAll } = tests.every(canBeWitnessed) ? await source.read().catch(none) : { values: [] };
  const answers = witnessed(tests, values);
  // One question settles that none of some tests pass. If one does, halving finds it.
  const search = async (indexes: readonly number[]): Promise<void> => {
    if (!(await source.ask(along(path, pooled(indexes.map((index) => tests[index]!))) as RelationTest))) return;
    if (indexes.length === 1) return void (answers[indexes[0]!] = true);
    for (const half of chunksOf(indexes, Math.ceil(indexes.length / 2))) await search(half);
  };
  const rest = areAll ? [] : answers.flatMap((passed, index) => (passed ? [] : [index]));
  for (const part of chunksOf(rest, isByValue(tests[0]!) ? source.mostValues : MOST_OPERANDS)) await search(part);
  return answers;
}

/** Whether such tests can be pooled into one list of values. */
export function isByValue(test: FieldTest): boolean {
  return test.kind === 'eq' || (test.kind === 'objectId' && test.comparator === 'eq');
}

/** What `anyOf` gives, and sooner for the usual tests. No two of them are the same. */
export function pooled(tests: readonly FieldTest[]): ExtendedFilterNode {
  const values = tests.map((test) => (test.kind === 'eq' ? test.value : undefined));
  const type = typeOfValue(values[0]);
  if (tests.length === 1 || !type || values.some((value) => typeOfValue(value) !== type)) return anyOf(tests);
  return oneOf(tests[0]!.field, values as FilterValue[]);
}

/** A row that can't be judged is no witness. The database's own answer about it reports what is wrong. */
export function surelyMatching(filter: ExtendedFilterNode): (row: Row) => boolean {
  const matches = matcher(filter, 'whoMay()');
  return (row) => {
    try {
      return matches(row);
    } catch (error) {
      if (error instanceof AuthzError) return false;
      throw error;
    }
  };
}

function none(error: unknown): Witnesses {
  if (error instanceof AuthzError) return { values: [] };
  throw error;
}

/** No collation fails a string that is the very same, or holds the very text. But each has its own order. */
function canBeWitnessed(test: FieldTest): boolean {
  if (test.kind === 'has' || test.kind === 'at') return canBeWitnessed(test.test);
  if (test.kind === 'field') return false;
  return test.kind === 'null' || !isOrdering(test) || typeof test.value !== 'string';
}

function witnessed(tests: readonly FieldTest[], values: readonly unknown[]): boolean[] {
  const { kind, field } = tests[0]!;
  const textOf = (value: unknown): unknown => {
    const type = typeOfValue(value);
    if (type === 'number') return canonical(value as FilterValue);
    return type ? `${type} ${keyText(value)}` : `objectId ${objectIdOf(value)}`;
  };
  const found = new Set((kind === 'has' ? values.filter(isList).flat() : values).map(textOf));
  const rows = [...new Set(values)].map((value) => ({ [field]: value }));
  return tests.map((whole) => {
    const test = whole.kind === 'has' ? whole.test : whole;
    if (test.kind === 'objectId' && isByValue(test)) return test.values.some((hex) => found.has(`objectId ${hex}`));
    if (test.kind === 'eq' || test.kind === 'oneOf') return valuesOf(test).some((value) => found.has(textOf(value)));
    return rows.length > 0 && rows.some(surelyMatching(whole));
  });
}
