import { inspect } from 'node:util';
import { describeFormula } from '../filters/describe.js';
import type { Formula } from '../filters/filter.js';
import type { Node } from './node.js';
import { BLAMELESS, type Outcome, Refusal } from './outcome.js';
import type { Scope } from './scope.js';

/** One requirement that a decision reached. Those that a short circuit skipped do not appear. */
export interface TraceStep {
  /** A role, permission, operator, policy question or rule. */
  readonly name: string;
  /**
   * `unknown` is a policy's condition that had no resource to judge, a stored rule's `ref` for a guest, or a condition
   * that a lookup judged as part of a larger query.
   */
  readonly outcome: 'passed' | 'failed' | 'unknown';
  /** The condition that was tested. It shows the values that the rule gave, never the resource's. */
  readonly condition?: string;
  /** Set when the outcome was known from an earlier step. */
  readonly repeated?: true;
  /** Operands, a role's base, or a policy's rules. */
  readonly children: readonly TraceStep[];
  /** This step and its children as an indented tree. */
  toString(): string;
}

/** Why a decision went as it did. It is safe to serialise as JSON. */
export interface Explanation {
  /** The same answer as `check`. */
  readonly allowed: boolean;
  /** The name of the role to blame, if a denial has one. */
  readonly deniedBy: string | null;
  /**
   * The step of a policy's rule that refused: a `deny`, a `cannot` or a restriction. It is absent if the caller only lacks
   * an allow. Of several, it is the first that was reached.
   */
  readonly denyRule?: TraceStep;
  /** The requirement that was asked about. */
  readonly trace: TraceStep;
  /** The verdict, and the trace as an indented tree. */
  toString(): string;
}

type Draft = { -readonly [K in keyof TraceStep]: TraceStep[K] } & { children: TraceStep[] };

/** A step, with what was judged in it. */
export interface Visit {
  readonly step: Draft;
  readonly node: Node;
  readonly scope: Scope;
  readonly children: Visit[];
  outcome: Outcome;
}

const MARKS = { passed: '✓', failed: '✗', unknown: '?' } as const;

/** Records a decision's steps. A decision does one thing at a time, so a stack is enough, also across awaits. */
export class Tracer {
  /** In the order in which they ended, so the whole requirement's is the last. */
  readonly visits: Visit[] = [];
  private readonly open: Visit[] = [];

  enter(node: Node, repeated: boolean, scope: Scope): void {
    const step: Draft = { name: String(node.label), outcome: 'unknown', ...(repeated && { repeated }), children: [] };
    const visit: Visit = { step, node, scope, children: [], outcome: BLAMELESS };
    const parent = this.open.at(-1);
    parent?.children.push(visit);
    parent?.step.children.push(step);
    this.open.push(visit);
  }

  note(condition: Formula): void {
    this.open.at(-1)!.step.condition = describeFormula(condition);
  }

  leave(outcome: Outcome): void {
    const visit = this.open.pop()!;
    const { step } = visit;
    visit.outcome = outcome;
    if (outcome === true) step.outcome = 'passed';
    else if (outcome instanceof Refusal) step.outcome = 'failed';
    printable(step, () => lines(step, '').join('\n'));
    this.visits.push(visit);
  }

  explain(refusal?: Refusal, denyRule?: TraceStep): Explanation {
    const trace = this.visits.at(-1)!.step;
    const deniedBy = refusal?.deniedBy ?? null;
    const denied = deniedBy === null ? 'denied' : `denied by ${deniedBy}`;
    return printable(
      { allowed: !refusal, deniedBy, ...(denyRule && { denyRule }), trace },
      () => `${refusal ? denied : 'allowed'}\n${trace.toString()}`,
    );
  }
}

function lines(step: TraceStep, indent: string, into: string[] = []): string[] {
  const detail = step.repeated ? ' (as above)' : step.condition === undefined ? '' : ` where ${step.condition}`;
  into.push(`${indent}${MARKS[step.outcome]} ${step.name}${detail}`);
  for (const child of step.children) lines(child, `${indent}  `, into);
  return into;
}

/** Not enumerable, so the object still equals its own JSON. */
function printable<T extends object>(value: T, print: () => string): T {
  return Object.defineProperties(value, { toString: { value: print }, [inspect.custom]: { value: print } });
}
