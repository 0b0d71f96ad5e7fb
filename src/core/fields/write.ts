// The questions that come before an update or a create.
import { assertKnownKeys, AuthzError } from '../errors.js';
import type { Caller } from '../evaluation/caller.js';
import { compile, decisionOnMany, enforce, observed, remembered } from '../evaluation/decide.js';
import type { Decision } from '../evaluation/decision.js';
import { evaluateWhole } from '../evaluation/evaluate.js';
import { Node } from '../evaluation/node.js';
import { BLAMELESS, type Outcome, Refusal } from '../evaluation/outcome.js';
import { Scope } from '../evaluation/scope.js';
import { dataOf, fieldOf, isValue } from '../guesses/index.js';
import { assertAsLoaded } from '../guesses/save/changed-copy.js';
import { WrittenRelation } from '../guesses/save/side-effects.js';
import { AND } from '../requirements/and.js';
import { lookupsIn } from '../requirements/relations/with-lookup.js';
import { UnfitKey } from '../tables/lookup.js';
import { isPlainObject, type Row } from '../values.js';
import { forbiddenFields, MalformedBody, readBody, type SentField } from './body.js';
import { judgeRules, readable } from './field-names.js';
import { type AnyFieldRules, rulesFrom } from './field-rules.js';
import { isSame, recordFrom } from './field-values.js';
import { NewState } from './new-state.js';
import { shownField } from './redact.js';

export async function authorizeUpdate(
  caller: Caller,
  requirement: unknown,
  record: unknown,
  body: unknown,
  rules: unknown,
): Promise<Row> {
  const write = new Write(caller, 'authorizeUpdate()', rules, record);
  const [before, after] = statesOf(requirement).map((each) => remembered(compile(caller, each))) as [Node, Node?];
  const whole = after ? Node.operator(AND, 'update', [before, after]) : before;
  return write.decide(whole, body, async () => {
    assertAsLoaded(write.record, body, write.listedNames());
    const stored = Scope.of(record);
    const outcome = await write.judge(before, stored);
    if (outcome !== true) return outcome;
    await write.dropUnchanged(stored);
    write.screen();
    return (await write.judgeFields(stored)) ?? write.judgeUpdated(after ?? before);
  });
}

export async function authorizeCreate(
  caller: Caller,
  requirement: unknown,
  defaults: unknown,
  body: unknown,
  rules: unknown,
): Promise<Row> {
  const write = new Write(caller, 'authorizeCreate()', rules, defaults);
  const node = compile(caller, requirement);
  const given = dataOf(write.record);
  const input = await write.decide(node, body, async () => {
    write.screen();
    const state = write.newState();
    try {
      const outcome = await write.judge(node, state);
      return outcome === true ? ((await write.judgeFields(state)) ?? true) : outcome;
    } catch (error) {
      if (!(error instanceof AuthzError) || error.code !== 'MISSING_FIELD') throw error;
      // A refused key is left out of the new state, and may be the very one that a rule misses.
      if (write.refused.size > 0) return write.refusal();
      const advice =
        'In a create, each column that a rule reads must be in the defaults or the input, even if the database has a default for it.';
      throw new AuthzError(error.code, `${error.message} ${advice}`, { cause: error });
    }
  });
  return { ...given, ...input };
}

function statesOf(requirement: unknown): unknown[] {
  if (!isPlainObject(requirement)) return [requirement];
  assertKnownKeys(requirement, ['before', 'after'], 'INVALID_REQUIREMENT', 'The first argument of authorizeUpdate()');
  return [requirement.before, requirement.after];
}

/** Related records that were loaded for another purpose may lack what their rules read. What was sent is then a change. */
function notShown(error: unknown): undefined {
  if (error instanceof AuthzError) return undefined;
  throw error;
}

class Write {
  readonly record: Row;
  /** Why each refused key was refused, for the developer. */
  readonly refused = new Map<string, string>();
  private readonly rules: AnyFieldRules;
  private readonly decision: Decision;
  /** The fields that are still in question. */
  private sent: readonly SentField[] = [];
  private isRefusedForFields = false;

  constructor(
    private readonly caller: Caller,
    private readonly origin: 'authorizeUpdate()' | 'authorizeCreate()',
    rules: unknown,
    record: unknown,
  ) {
    this.rules = rulesFrom(rules, `The last argument of ${origin}`);
    this.record = recordFrom(record, origin);
    this.decision = decisionOnMany(caller);
  }

  /** Runs `work` as one decision, and gives the values that have passed. */
  async decide(node: Node, body: unknown, work: () => Promise<Outcome>): Promise<Row> {
    const { caller } = this;
    try {
      this.sent = readBody(body, this.origin);
    } catch (error) {
      throw error instanceof MalformedBody
        ? await caller.host.refuseInput({ status: 400, message: error.message }, caller)
        : error;
    }
    const order = this.sent.map(({ name }) => name);
    const outcome = await observed(node, caller, () => work().catch((error: unknown) => this.refuseRelation(error)));
    if (this.isRefusedForFields) throw await this.forbidden(order.filter((name) => this.refused.has(name)));
    await enforce(caller, outcome);
    return this.values();
  }

  async judge(node: Node, scope: Scope): Promise<Outcome> {
    return evaluateWhole(node, this.decision, scope);
  }

  /** The sent fields that the rules know. Any other is refused, whatever the record holds. */
  listedNames(): string[] {
    const { read, write } = this.rules;
    return this.sent.map(({ name }) => name).filter((name) => read.get(name) ?? write.get(name));
  }

  newState(values = this.values()): NewState {
    return new NewState(this.record, values, this.rules.write, this.origin);
  }

  /** Where it is not known whether a change will be saved, the requirement must pass with it and without it. */
  async judgeUpdated(node: Node): Promise<Outcome> {
    const state = this.newState();
    const outcome = await this.judge(node, state);
    if (outcome !== true) return outcome;
    await state.record.sideEffects.assertNoCycle();
    const unsaved = state.record.sideEffects.unsaved(lookupsIn(node).map((lookup) => lookup.open()));
    const saved = Object.fromEntries(Object.entries(this.values()).filter(([name]) => !unsaved.has(name)));
    if (unsaved.size === 0 || (await this.judge(node, this.newState(saved))) === true) return true;
    const reasons = [...unsaved].map(([name, reason]) => `'${name}' may not be saved: ${reason}.`);
    throw new AuthzError(
      'INVALID_RESOURCE',
      `${this.origin} passes only with all of its changes, but ${reasons.join(' ')}`,
    );
  }

  /** Who may read is judged before anything is compared, so that not even an error depends on a hidden value. */
  async dropUnchanged(stored: Scope): Promise<void> {
    const { rules, record } = this;
    const wanted = this.sent.flatMap(({ name }) => rules.read.get(name) ?? []);
    const shown = new Map<string, unknown>();
    for (const rule of await readable(rules, wanted, this.decision, stored, this.origin)) {
      if (rule.holds === 'value' && !isValue(fieldOf(record, rule.name, 'show'))) continue;
      const value = shownField(this.caller, rules, rule, record, this.origin);
      shown.set(rule.name, await (rule.holds === 'records' ? value.catch(notShown) : value));
    }
    this.sent = this.sent.filter(({ name, value }) => !isSame(shown.get(name), value));
  }

  /** Refuses what nobody may write. */
  screen(): void {
    for (const { name, value, isUnsafe } of this.sent) {
      const rule = this.rules.write.get(name);
      if (rule === undefined) this.refused.set(name, 'is not listed in write');
      else if (isUnsafe) this.refused.set(name, 'holds a function, a promise or a way to a prototype');
      else if (rule.holds === 'value' && !isValue(value)) this.refused.set(name, 'holds an object, but is not whole');
    }
    this.sent = this.sent.filter(({ name }) => !this.refused.has(name));
  }

  /** The refusal, if any key has been refused by now. */
  async judgeFields(scope: Scope): Promise<Refusal | undefined> {
    const { write } = this.rules;
    const rules = this.sent.map(({ name }) => write.get(name)!);
    const outcomes = (await judgeRules(write, rules, this.decision, scope, this.origin)) as (true | Refusal)[];
    for (const [index, outcome] of outcomes.entries()) {
      if (outcome !== true) this.refused.set(rules[index]!.name, `is denied by ${outcome.deniedBy ?? 'its rule'}`);
    }
    return this.refused.size === 0 ? undefined : this.refusal(outcomes.find((outcome) => outcome !== true));
  }

  refusal(blamed = BLAMELESS): Refusal {
    this.isRefusedForFields = true;
    return blamed;
  }

  private refuseRelation(error: unknown): Refusal {
    const unfit = error instanceof UnfitKey ? this.sent.filter(({ name }) => error.fields.includes(name)) : [];
    for (const { name } of unfit) this.refused.set(name, "holds a key that its column can't hold");
    if (unfit.length > 0) return this.refusal();
    if (!(error instanceof WrittenRelation)) throw error;
    this.refused.set(error.field, error.message);
    return this.refusal();
  }

  private values(): Row {
    return Object.fromEntries(this.sent.map(({ name, value }) => [name, value]));
  }

  private forbidden(names: readonly string[]): Promise<unknown> {
    const reasons = new Map(names.map((name) => [name, this.refused.get(name)!]));
    return this.caller.host.refuseInput(forbiddenFields(reasons), this.caller);
  }
}
