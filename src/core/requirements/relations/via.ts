import type { Decision } from '../../evaluation/decision.js';
import { evaluate } from '../../evaluation/evaluate.js';
import type { Node } from '../../evaluation/node.js';
import { blame, type Outcome, Refusal, toFormula, toOutcome } from '../../evaluation/outcome.js';
import { Rows, type Scope } from '../../evaluation/scope.js';
import { ALL, type Formula, NONE } from '../../filters/filter.js';
import { partsOf } from '../../filters/kinds.js';
import { allOf } from '../../filters/logic.js';
import { relatedRows } from '../../filters/matcher.js';
import { RecordReader } from '../../records/record-reader.js';
import { andThen, type Later, type Row, type Unwrapped } from '../../values.js';
import { OR } from '../or.js';
import type { AnyRequirement, Expression, Requirement, ResourceOf } from '../requirement.js';
import { related, RelationRequirement, through } from './relation.js';

/** For each to-one relation of `T`, its name and a requirement on its record. */
type ToOne<T> = {
  [K in keyof T & string]-?: NonNullable<T[K]> extends readonly unknown[] | string | number | bigint | boolean | Date
    ? never
    : [field: K, requirement: Requirement<NonNullable<Unwrapped<T[K]>>>];
}[keyof T & string];

/** The same for each to-many relation. */
type ToMany<T> = {
  [K in keyof T & string]-?: NonNullable<T[K]> extends Iterable<infer R extends object>
    ? [field: K, requirement: Requirement<R>]
    : never;
}[keyof T & string];

// What a to-one relation may hold, which is a record, MikroORM's `Ref` or NULL, is spelled out here and in `inherit`: under
// `declaration`, an application could not name an alias for it.

/**
 * Passes when the to-one relation has a row, and the requirement passes on it.
 *
 * @example
 * ```ts
 * const ReadTask = or(Assignee, via('project', ProjectMember));
 * ```
 */
export function via<const K extends string, R extends AnyRequirement>(
  field: K,
  requirement: R,
): Expression<{
  readonly [P in K]:
    | (object & NonNullable<ResourceOf<R>>)
    | { unwrap(): object & NonNullable<ResourceOf<R>>; isInitialized(): boolean }
    | null;
}>;
/** The same, checked at once against the resource `T`, whose relation may be optional. */
export function via<T>(...relation: ToOne<T>): Expression<T>;
export function via(field: string, requirement: unknown): Expression {
  return new Via('via', field, requirement);
}

/** Passes when the requirement passes on some row of the to-many relation. */
export function viaSome<const K extends string, R extends AnyRequirement>(
  field: K,
  requirement: R,
): Expression<{ readonly [P in K]: Iterable<object & NonNullable<ResourceOf<R>>> }>;
/** The same, checked at once against the resource `T`, whose relation may be optional. */
export function viaSome<T>(...relation: ToMany<T>): Expression<T>;
export function viaSome(field: string, requirement: unknown): Expression {
  return new ViaSome('viaSome', field, requirement);
}

class ViaSome extends RelationRequirement {
  override get startsAtRecord(): boolean {
    return false;
  }

  records(record: Row): Iterable<Row> {
    return relatedRows(record, { kind: 'some', field: this.field, filter: NONE }, new RecordReader(this));
  }

  filter(inner: Formula): Formula {
    return { kind: 'some', field: this.field, filter: inner };
  }
}

class Via extends RelationRequirement {
  override get startsAtRecord(): boolean {
    return false;
  }

  records(record: Row): Iterable<Row> {
    return relatedRows(record, { kind: 'related', field: this.field, filter: ALL }, new RecordReader(this));
  }

  filter(inner: Formula): Formula {
    return { kind: 'related', field: this.field, filter: inner };
  }

  /** There is only one row, so each condition can be asked by itself, which tells the role that failed. */
  override lookUp(node: Node, decision: Decision, scope: Scope): Later<Outcome> {
    node.prepared ??= [...node.reachable()].every(hasOneBlame);
    if (node.prepared && decision.tracer === undefined) return super.lookUp(node, decision, scope);
    const judge = (filter: Formula): Later<Formula> => scope.judge!(this.filter(filter), this);
    return andThen(judge(ALL), (exists) => {
      if (exists === NONE) return blame(node);
      return andThen(
        evaluate(node.operands[0]!, decision, Object.assign(related(new Rows('query')), { judge })),
        (inner) => {
          if (inner instanceof Refusal) return through(node, inner);
          // The lookup refuses what no query can say.
          const unsayable = unsayableIn(toFormula(inner));
          return andThen(unsayable ? judge(unsayable) : ALL, () => toOutcome(allOf([exists, toFormula(inner)])));
        },
      );
    });
  }
}

/** Whether, when this node fails, the same operand is to blame whatever the record holds. */
function hasOneBlame({ kind, operands }: Node): boolean {
  // With `and(A, B)`, a record can fail at A or at B, unless A does not read it. A role's base is such an A.
  const earlier = kind.operands === 'base' || kind.operands === 'negated' ? operands : operands.slice(0, -1);
  return kind === OR || !earlier.some((operand) => operand.usesResource);
}

function unsayableIn(formula: Formula): Formula | undefined {
  if (formula.kind === 'unfilterable' && formula.parts.length === 0) return formula;
  return partsOf(formula).map(unsayableIn).find(Boolean);
}
