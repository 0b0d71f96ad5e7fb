import { remembered } from '../../core/evaluation/decide.js';
import type { Decision } from '../../core/evaluation/decision.js';
import type { Node } from '../../core/evaluation/node.js';
import type { ExtendedFilterNode } from '../../core/filters/filter.js';
import {
  allNodes,
  anyNode,
  FAIL,
  filterNode,
  namedNode,
  PASS,
  unlessNode,
} from '../../core/requirements/rule-nodes.js';
import { spelledOtherwise } from '../lookalikes.js';
import { quote } from '../names.js';
import { needingRecord } from '../records.js';
import type { Coverage } from './coverage.js';
import type { HeldRoles } from './held-roles.js';
import { ANY } from './keys.js';
import { ANY_ROLE, type Rule, type RuleSet } from './rule-set.js';

interface Question {
  readonly resource: unknown;
  toString(): string;
}

/** The rules that reach a caller through one role that they hold, if they depend on something. */
interface Pending {
  readonly held: unknown;
  readonly where: ExtendedFilterNode | undefined;
  readonly rules: Rule[];
}

/** Gathers the rules on one action and resource that concern one caller, and makes a node of them. */
export class RuleSelection {
  private allow: Node | undefined = undefined;
  private deny: Node | undefined = undefined;
  private pending: Pending[] | undefined = undefined;
  private mismatch: string | undefined = undefined;

  constructor(
    private readonly set: RuleSet,
    private readonly coverage: Coverage,
    private readonly decision: Decision,
  ) {}

  select({ everywhere, somewhere }: HeldRoles, question: Question): Node {
    for (let index = 0; index < everywhere.length; index++) this.gather(everywhere[index], undefined);
    if (somewhere) for (const [role, where] of somewhere) this.gather(role, where);
    if (this.coverage.hasAnyRole) this.gather(ANY_ROLE, undefined);

    if (this.deny) return unlessNode(this.deny);
    const rules = this.pending ? this.conditionally(question) : (this.allow ?? this.nothing());
    return this.mismatch === undefined || this.allow ? rules : spelledOtherwise(rules, question, this.mismatch);
  }

  private gather(role: unknown, where: ExtendedFilterNode | undefined): void {
    const { coverage } = this;
    const held = role === ANY_ROLE ? ANY : role;
    if (!coverage.isDirect) {
      const { rules, mismatch } = coverage.reachOf(this.set, role);
      for (let index = 0; index < rules.length; index++) this.take(rules[index]!, held, where);
      this.mismatch ??= mismatch;
      return;
    }
    const { buckets } = coverage;
    for (let index = 0; index < buckets.length; index++) {
      for (let rule = buckets[index]!.get(role); rule !== undefined; rule = rule.next) this.take(rule, held, where);
    }
  }

  private take(rule: Rule, held: unknown, where: ExtendedFilterNode | undefined): void {
    if (rule.allows && rule.role === ANY && this.decision.caller.context.user === null) return;
    if (where !== undefined || rule.when !== undefined) {
      const last = (this.pending ??= []).at(-1);
      if (last && last.held === held && last.where === where) last.rules.push(rule);
      else this.pending.push({ held, where, rules: [rule] });
    } else if (rule.allows) this.allow ??= this.nodeOf(rule, held);
    else this.deny ??= this.nodeOf(rule, held);
  }

  private nothing(): Node {
    return this.decision.tracer ? namedNode("no rule allows it to the caller's roles", FAIL) : FAIL;
  }

  private conditionally(question: Question): Node {
    const allow = this.allow ?? this.anyPending(true);
    if (allow === FAIL) return this.nothing();
    const unless = unlessNode(this.anyPending(false));
    // A question that names a class is about a record. Under another name, a deny's role may be written for ids.
    const isAboutRecord = unless.usesResource && typeof question.resource === 'function';
    return allNodes([allow, isAboutRecord ? needingRecord(unless, question) : unless]);
  }

  /** A role's condition stands once before all its rules, so that a long list of tenants is not repeated. */
  private anyPending(allows: boolean): Node {
    const options: Node[] = [];
    for (const { held, where, rules } of this.pending!) {
      const own = rules.filter((rule) => rule.allows === allows);
      const sure = own.find((rule) => rule.when === undefined);
      const matching = anyNode((sure ? [sure] : own).map((rule) => this.nodeOf(rule, held)));
      options.push(where ? allNodes([filterNode(`role ${quote(held)}`, where), matching]) : matching);
    }
    return anyNode(options);
  }

  private nodeOf(rule: Rule, held: unknown): Node {
    const { when } = rule;
    const node = when === undefined ? PASS : remembered(this.decision.caller.host.compiler.compile(when, 'A rule'));
    if (!this.decision.tracer) return node;
    return namedNode(rule.role === held ? rule.toString() : `${rule.toString()}, inherited by ${quote(held)}`, node);
  }
}
