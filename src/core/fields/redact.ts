// Copies records level by level, so that all those under one set of rules are judged together.
import { AuthzError, kindOf } from '../errors.js';
import type { Caller } from '../evaluation/caller.js';
import { decisionOnMany, enforce, observed } from '../evaluation/decide.js';
import type { Decision } from '../evaluation/decision.js';
import type { Node } from '../evaluation/node.js';
import { BLAMELESS, type Outcome } from '../evaluation/outcome.js';
import { fieldOf, hasOwnFields, holdsKeys } from '../guesses/index.js';
import { MAX_DEPTH } from '../limits.js';
import { entryOf } from '../memoize.js';
import { isList, isObject, isPending, type Row } from '../values.js';
import { FieldCopier, LAZY, unfitField } from './copies.js';
import { type AnyFieldRules, compileReads, rulesToRead } from './field-rules.js';
import { Layout, type Show } from './layout.js';
import { RecordBatch } from './record-batch.js';
import { isRedacted, markPopulated, markRedacted } from '../records/redacted-copies.js';
import type { FieldRule } from './rule-list.js';

/** A nested record under one set of rules. However many records hold it, it is judged and copied once. */
interface Nested {
  readonly record: Row;
  /** `null` until it has passed its rules' `when`. */
  copy: Row | null;
}

/** A field of a copy that is to hold the copies of nested records. */
interface Slot {
  readonly holder: Row;
  readonly name: string;
  readonly target: Nested | Nested[];
  /** Set if an empty list is left out, so that one whose records are all hidden must be too. */
  readonly omitsEmpty: boolean;
}

/** Copies of a record or a list of them, with only the readable fields. `origin` names who asks, for errors. */
export async function redact(caller: Caller, given: unknown, input: unknown, origin = 'redact()'): Promise<unknown> {
  const decision = decisionOnMany(caller);
  const rules = await rulesToRead(given, decision, `The rules of ${origin}`);
  if (input === null || input === undefined) return input;
  const list = isList(input) ? input : [input];
  const all = recordsIn(list, origin);
  const records = rules.owner ? all.filter((record) => !isRedacted(record, rules, caller)) : all;
  const copies = await new Redaction(decision, origin).run(rules, records);
  let next = 0;
  const shown =
    records.length === list.length
      ? copies
      : Array.from(list, (item) => (item === records[next] ? copies[next++] : item));
  return isList(input) ? shown : shown[0];
}

/** Copies of records that the caller has been found to pass the rules' `when` on. */
export function redactVisible(decision: Decision, rules: AnyFieldRules, records: readonly Row[]): Promise<Row[]> {
  return new Redaction(decision, 'A resource').copy(rules, new RecordBatch(decision, records));
}

/** What `redact` shows of one field, which the caller has been found to pass the rule of. */
export function shownField(
  caller: Caller,
  rules: AnyFieldRules,
  rule: FieldRule,
  record: Row,
  origin: string,
): Promise<unknown> {
  return new Redaction(decisionOnMany(caller), origin).field(rules, rule, record);
}

function recordsIn(list: readonly unknown[], origin: string): Row[] {
  const records: Row[] = [];
  let accepted: unknown = Object;
  for (const item of list) {
    if (item === null) continue;
    // Looking at one record of each class is enough, and much quicker.
    if (!isObject(item) || (item.constructor !== accepted && !hasOwnFields(item))) throw notARecord(item, origin);
    accepted = item.constructor;
    records.push(item);
  }
  return records;
}

class Redaction {
  private readonly caller: Caller;
  private readonly known = new Map<AnyFieldRules, Map<Row, Nested>>();
  private waiting = new Map<AnyFieldRules, Nested[]>();
  private readonly slots: Slot[] = [];
  private readonly copier = new FieldCopier();

  constructor(
    private readonly decision: Decision,
    private readonly origin: string,
  ) {
    this.caller = decision.caller;
  }

  async run(rules: AnyFieldRules, records: readonly Row[]): Promise<Row[]> {
    const batch = new RecordBatch(this.decision, records);
    const { when } = compileReads(rules, this.caller.host.compiler, this.origin);
    const judgeAll = async (): Promise<Outcome> => {
      const failed = (await batch.judge(when)).indexOf(0);
      if (failed === -1) return true;
      // Asking again only finds what to blame. A getter may answer otherwise now, and that must not let the rest through.
      const outcome = await batch.on(when, failed);
      return outcome === true ? BLAMELESS : outcome;
    };
    if (records.length > 0)
      await enforce(this.caller, await observed(when, this.caller, judgeAll, () => this.decision.asked));
    return this.copy(rules, batch);
  }

  async copy(rules: AnyFieldRules, batch: RecordBatch): Promise<Row[]> {
    const { read } = compileReads(rules, this.caller.host.compiler, this.origin);
    const copies = await this.copyAll(rules, read, batch);
    await this.copyLevels();
    if (!rules.owner) return copies;
    for (const copy of copies) markRedacted(copy, rules, this.caller);
    for (const [each, nested] of this.known)
      for (const { copy } of nested.values()) if (copy) markRedacted(copy, each, this.caller);
    for (const { holder, name } of this.slots) markPopulated(holder, name);
    return copies;
  }

  async field(rules: AnyFieldRules, rule: FieldRule, record: Row): Promise<unknown> {
    const holder: Row = {};
    holder[rule.name] = this.shown(rules, rule, record, holder);
    await this.copyLevels();
    return holder[rule.name];
  }

  private async copyLevels(): Promise<void> {
    const { origin } = this;
    for (let depth = 1; this.waiting.size > 0; depth++) {
      if (depth > MAX_DEPTH)
        throw new AuthzError(
          'TOO_DEEP',
          `${origin} met records that nest more than ${MAX_DEPTH} levels deep. Load fewer.`,
        );
      const level = this.waiting;
      this.waiting = new Map();
      for (const [each, nested] of level) await this.copyNested(each, nested);
    }
    this.join();
  }

  private async copyNested(rules: AnyFieldRules, nested: readonly Nested[]): Promise<void> {
    const records = nested.map(({ record }) => record);
    const batch = new RecordBatch(this.decision, records);
    const { when, read } = compileReads(rules, this.caller.host.compiler, this.origin);
    const passes = await batch.judge(when);
    batch.keep(passes);
    const copies = await this.copyAll(rules, read, batch);
    nested.filter((_, index) => passes[index]).forEach((each, index) => (each.copy = copies[index]!));
  }

  private async copyAll(rules: AnyFieldRules, read: readonly Node[], batch: RecordBatch): Promise<Row[]> {
    const passes: Uint8Array[] = [];
    for (const node of read) passes.push(await batch.judge(node));
    const all = new Layout(rules.read.all);
    const show: Show = (rule, record, copy) => this.shown(rules, rule, record, copy);
    return batch.records.map((record, index) => Layout.of(all, passes, index).copy(record, show));
  }

  /** Nested records are only noted here, and `join` puts their copies in. */
  private shown(rules: AnyFieldRules, rule: FieldRule, record: Row, holder: Row): unknown {
    const value = fieldOf(record, rule.name, 'show');
    rule.inspect?.(value);
    if (rule.holds !== 'records') return rule.keyOf ? rule.keyOf(record) : this.copier.copyOf(value, rule, record);
    if (value === null) return value;
    if (value === undefined || holdsKeys(record, rule.name, isList(value) ? value : [value]))
      return rule.keyOf?.(record);
    // To show only the empty ones would reveal that the others have links, which may all be hidden.
    const omitsEmpty = isList(value) && rule.isPopulated !== undefined && rule.isPopulated(record) !== true;
    const nestedOf = (item: unknown): Nested => this.nested(rules.rulesIn(rule), rule, item);
    const target = isList(value) ? value.filter((item) => item !== null).map(nestedOf) : nestedOf(value);
    this.slots.push({ holder, name: rule.name, target, omitsEmpty });
    return null;
  }

  private nested(rules: AnyFieldRules, rule: FieldRule, record: unknown): Nested {
    if (isPending(record)) throw unfitField(rule, record, LAZY);
    if (!hasOwnFields(record))
      throw unfitField(rule, record, 'With fields, it must hold a record or an array of them.');
    const known = entryOf(this.known, rules, () => new Map());
    return entryOf(known, record, () => {
      const nested = { record, copy: null };
      entryOf(this.waiting, rules, () => []).push(nested);
      return nested;
    });
  }

  /** Puts the nested copies in their places. */
  private join(): void {
    const inside = new Map<Row, Row[]>();
    for (const { holder, name, target, omitsEmpty } of this.slots) {
      const copies = [target].flat().flatMap(({ copy }) => (copy ? [copy] : []));
      if (omitsEmpty && copies.length === 0) delete holder[name];
      else holder[name] = isList(target) ? copies : target.copy;
      inside.set(holder, inside.get(holder)?.concat(copies) ?? copies);
    }
    if (!hasCycle(inside)) return;
    const names = new Set(this.slots.filter(({ holder }) => inside.has(holder)).map(({ name }) => `'${name}'`));
    throw new AuthzError(
      'CYCLE',
      `${this.origin} met records that form a cycle, through ${[...names].join(', ')}. Don't load the way back, or give ` +
        'the nested record rules that leave it out.',
    );
  }
}

/** Removes each copy that nothing holds, until only cycles, and what hangs from them, are left. */
function hasCycle(inside: Map<Row, Row[]>): boolean {
  const holders = new Map<Row, number>();
  for (const copies of inside.values()) for (const copy of copies) holders.set(copy, (holders.get(copy) ?? 0) + 1);
  const free = [...inside.keys()].filter((copy) => !holders.has(copy));
  for (const holder of free) {
    for (const copy of inside.get(holder) ?? []) {
      if (holders.set(copy, holders.get(copy)! - 1).get(copy) === 0) free.push(copy);
    }
    inside.delete(holder);
  }
  return inside.size > 0;
}

function notARecord(item: unknown, origin: string): AuthzError {
  return new AuthzError(
    'INVALID_RESOURCE',
    `${origin} was given ${kindOf(item)} to redact. Give a loaded record or an array of them, awaited.`,
  );
}
