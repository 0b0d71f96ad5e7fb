// How the server reads the records that ORMs give, and what it says of one that a condition can't judge.
import { AuthzError, didYouMean, kindOf } from '../errors.js';
import { typeOfValue } from '../filters/comparison.js';
import { digitsOf, isDecimalObject, objectIdOf } from '../filters/digits.js';
import type { ExtendedFilterNode, Source } from '../filters/filter.js';
import { inFamily, isValueTest, isWalk, valuesOf } from '../filters/kinds.js';
import { compare, type FieldNode, type FieldReader, type Matcher, matcherWith } from '../filters/matcher.js';
import { orderOfReadings, readingOf } from '../filters/text-order.js';
import {
  dataKeysOf,
  hasFields,
  isFromMongoDb,
  isKeyOf,
  LEAN,
  mayBeMissingRow,
  mayHaveFields,
  NotLoaded,
  PartlyLoaded,
  readField,
} from '../guesses/index.js';
import { isDate, isList, isObject, isPending, isPlainObject, isThenable, type Row } from '../values.js';
import { ASK_BY_KEY, isRedactedCopy, lacksRows, mayLackRows } from './redacted-copies.js';
import { joinPlainly } from './plain-equality.js';
import { isServerRelation, relationMatcher } from './relation-matchers.js';

const LOOKUP =
  "Load the relation, or let the database judge it with withLookup() and a lookup in the resource's own table.";
const RELATIONS =
  'is.related(), via() and inherit() read one loaded row, is.some(), is.count() and viaSome() an array of them.';

export class RecordReader implements FieldReader {
  readonly isRow = mayHaveFields;
  readonly join = joinPlainly;

  constructor(private readonly source: Source) {}

  read(record: Row, node: FieldNode): unknown {
    const { kind } = node;
    const follows = inFamily('relation', node);
    if ((follows || kind === 'null') && mayLackRows(record, node.field)) throw lacksRows(this.source, node.field);
    const actual = readField(record, node.field, follows ? 'follow' : 'compare');
    if (typeof actual !== 'object' || actual === null) return actual;
    if (actual instanceof PartlyLoaded && this.isSettledBy(actual, node)) return actual.value;
    if (actual instanceof NotLoaded) throw this.missing(record, node, actual.advice);
    // An object of NULLs may be a row, or stand for none. If it fails the relation's condition, the answer is no either way.
    const inDoubt = (follows || kind === 'null') && mayBeMissingRow(record, actual);
    if (!inDoubt || (follows && !matcherWith(node.filter, this)(actual))) return actual;
    throw new AuthzError(
      'MISSING_FIELD',
      `${String(this.source)} reads '${node.field}', an object of NULLs, which may be a relation with no row, as ` +
        "Sequelize's raw with nest gives one. Select its foreign key too, load instances, or use withLookup(). For JSON, use is.at().",
    );
  }

  mismatch(node: FieldNode, actual: unknown): AuthzError {
    if (inFamily('relation', node) && objectIdOf(actual)) {
      return new AuthzError(
        'MISSING_FIELD',
        `${String(this.source)} reads '${node.field}', of which the resource has only the id. ${LOOKUP}`,
      );
    }
    return new AuthzError(
      'TYPE_MISMATCH',
      `${String(this.source)} compares '${node.field}' ${testedHow(node)}, but the resource holds ${kindOf(actual)}. ` +
        remedy(node, actual),
    );
  }

  /** A lazy relation, a method or a failed conversion would pass for "is there", whatever the database holds. */
  isLoaded(value: unknown): boolean {
    return typeOfValue(value) !== undefined || (isObject(value) && !isPending(value) && !isDate(value));
  }

  onServer(node: ExtendedFilterNode): Matcher | undefined {
    if (node.kind === 'field') return this.twoFields(node);
    return isServerRelation(node) ? relationMatcher(node, this) : undefined;
  }

  private twoFields(node: Extract<FieldNode, { kind: 'field' }>): Matcher {
    return (record) => {
      const [left, right] = [this.read(record, node), this.read(record, { ...node, field: node.other })];
      const result = left !== null && right !== null && compare(node, node.comparator, left, right, this);
      if (result === undefined) throw this.mismatch(node, left);
      return result;
    };
  }

  checkOrder(node: FieldNode, left: string, right: string, holds: (sign: number) => boolean, result: boolean): void {
    const sign = orderOfReadings(left, right);
    if (sign === undefined || Number.isNaN(sign) || holds(sign) === result) return;
    const [what, fix] =
      readingOf(left) === 'number'
        ? ['numbers', 'Give the limit as decimal(limit), or read the column as a number.']
        : [
            'times',
            'Read the column as a Date and give a Date, or write the limit exactly as the driver writes times.',
          ];
    throw new AuthzError(
      'TYPE_MISMATCH',
      `${String(this.source)} orders '${node.field}' as text, but both strings are ${what}, whose order differs. ${fix}`,
    );
  }

  /** Whether the rows that were left out can't matter: a loaded one matches, or none of them could. */
  private isSettledBy({ value, keeps }: PartlyLoaded, node: FieldNode): boolean {
    if (node.kind !== 'some' && node.kind !== 'related') return false;
    const { filter } = node;
    const tests = filter.kind === 'and' ? filter.operands : [filter];
    const isDemanded = ([field, kept]: readonly [string, unknown]): boolean =>
      tests.some((test) => test.kind === 'eq' && test.field === field && test.value === kept);
    return keeps?.every(isDemanded) === true || (isList(value) && (value as Row[]).some(matcherWith(filter, this)));
  }

  private missing(record: Row, node: FieldNode, reason: string | undefined): AuthzError {
    const [source, { field }] = [String(this.source), node];
    if (isList(record)) {
      return new AuthzError(
        'INVALID_RESOURCE',
        `${source} was given an array as one resource. For a list, use filter().`,
      );
    }
    const lacks = (advice: string): AuthzError =>
      new AuthzError('MISSING_FIELD', `${source} reads '${field}', which the resource lacks.${advice}`);
    if (!hasFields(record)) return lacks(` It is ${kindOf(record)}: give the loaded record, not its id.`);
    const [first, ...rest] = field.split('.');
    if (rest.length > 0) {
      return lacks(
        ` A field is one name, not a path. Write { ${first}: is.related({ … }) } for a relation or an embedded ` +
          `object, or { ${first}: is.at(${JSON.stringify(rest)}, …) } for JSON.`,
      );
    }
    if (isRedactedCopy(record)) return lacks(` ${ASK_BY_KEY}`);
    if (reason !== undefined) return lacks(` ${reason}`);
    const present = dataKeysOf(record).filter((key) => key !== field && !isKeyOf(key, field));
    if (isPlainObject(record) && isFromMongoDb(record) && !inFamily('relation', node))
      return lacks(`${didYouMean(field, present)} ${LEAN}`);
    const fix = inFamily('relation', node) ? `${LOOKUP} One` : 'Select the column or load the relation; one';
    return lacks(`${didYouMean(field, present)} ${fix} that is empty must be null, not undefined.`);
  }
}

function testedHow(node: FieldNode): string {
  if (inFamily('digits', node)) return node.kind === 'decimal' ? 'with a decimal' : 'with an ObjectId';
  if (isValueTest(node)) return `with ${kindOf(valuesOf(node)[0])}`;
  if (node.kind === 'field') return `with '${node.other}'`;
  if (node.kind === 'inheritSome') return 'by inheritSome()';
  return isWalk(node) ? 'by inherit()' : `by is.${node.kind}()`;
}

function remedy(node: FieldNode, actual: unknown): string {
  if (isThenable(actual)) return `That is a lazy relation, which a check does not await. Make it eager. ${LOOKUP}`;
  if (node.kind === 'inheritSome') return 'It reads a loaded row, or an array of them.';
  if (inFamily('relation', node)) return RELATIONS;
  if (node.kind === 'null') return 'Give the field a loaded, valid value, or null.';
  if (node.kind === 'has') return 'is.has() reads an array whose items have the type of the value.';
  if (node.kind === 'at') return 'is.at() reads parsed JSON: plain objects, arrays, strings, numbers and booleans.';
  const expected = (inFamily('comparison', node) || node.kind === 'oneOf') && valuesOf(node)[0];
  const isNumber = (value: unknown): boolean => digitsOf(value) !== undefined;
  const readsAsText = typeof actual === 'string' || isDecimalObject(actual);
  return readsAsText && isNumber(actual) && isNumber(expected)
    ? 'If the column holds numbers, give the value as decimal(value); otherwise convert one of them.'
    : 'Convert one of them.';
}

/** Turns a filter into a test of loaded records. Its errors name `source`. */
export function matcher(filter: ExtendedFilterNode, source: Source): Matcher {
  return matcherWith(filter, new RecordReader(source));
}
