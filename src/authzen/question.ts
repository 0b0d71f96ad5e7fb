import { AuthzError } from '../core/errors.js';
import type { Decision } from '../core/evaluation/decision.js';
import { defineKind, Node } from '../core/evaluation/node.js';
import { blame, type Outcome } from '../core/evaluation/outcome.js';
import type { Scope } from '../core/evaluation/scope.js';
import { unfilterable } from '../core/filters/filter.js';
import { hasFields, isIdOrList } from '../core/guesses/index.js';
import { shownToFunction } from '../core/records/redacted-copies.js';
import { withoutResource } from '../core/requirements/conditions.js';
import { assertAttached, derived } from '../core/requirements/policy.js';
import { type Builder, COMPILE, Expression } from '../core/requirements/requirement.js';
import { andThen, type Class, isThenable, type Later, type Row } from '../core/values.js';
import { invalidName, quote } from '../policies/names.js';
import { notARecord } from '../policies/records.js';
import { clientFor } from './client.js';
import type { AuthZenDefinition, AuthZenEntity } from './definition.js';
import { entityJson } from './entity.js';
import { wellFormed } from './surrogates.js';

/** Unlike the other policies' questions it can never pass without a record, so the boot finds one that nothing loads. */
const EVALUATION = defineKind(run, { resource: 'needs' });

export class AuthZenQuestion extends Expression {
  constructor(
    private readonly policy: Class,
    readonly action: string,
    readonly type: string,
  ) {
    super();
    assertAttached(policy);
    for (const [what, name] of Object.entries({ 'the action': action, 'the type': type })) {
      if (typeof name !== 'string' || name === '') throw invalidName(`${policy.name}.can()`, what, name, 'one name');
    }
  }

  [COMPILE](builder: Builder): Node {
    const provider = builder.provider(this.policy);
    const { subject, resource } = (provider.instance ?? {}) as Record<string, unknown>;
    if (provider.instance && (typeof subject !== 'function' || typeof resource !== 'function')) {
      throw new AuthzError('INVALID_POLICY', `The provider of ${this.policy.name} needs subject() and resource().`);
    }
    const node = new Node(EVALUATION, this, undefined, this).bind(provider);
    node.notNegatable =
      `${this.toString()}, since a service may report its own failure as a refusal. ` +
      'Give the service an action that it allows, and require that.';
    return node;
  }

  override toString(): string {
    return `${this.policy.name}.can(${quote(this.action)}, ${quote(this.type)})`;
  }
}

function run(node: Node, decision: Decision, scope: Scope): Later<Outcome> {
  if (decision.caller.context.user === null) return blame(node);
  if (scope.holds === 'nothing') return withoutResource(run, node, decision, scope);
  if (scope.holds === 'rows') {
    const name = node.describe();
    return unfilterable(
      name,
      `${name} is decided by a service, which no query can ask. Use authz.filter() on loaded rows.`,
    );
  }
  const record = scope.row(node.label);
  if (!hasFields(record) || isIdOrList(record)) throw notARecord(node.label, record);
  return andThen(decision.targetOf(node), (policy) => ask(policy as AuthZenDefinition, record, node, decision));
}

function ask(policy: AuthZenDefinition, record: Row, node: Node, decision: Decision): Later<Outcome> {
  const { action, type } = node.data as AuthZenQuestion;
  return andThen(derived(policy, decision, clientFor), (client) => {
    const given = policy.resource(type, shownToFunction(record, node.label));
    return andThen(isThenable(given) ? decision.wait(given, node.label) : given, (resource) => {
      const where = `${policy.constructor.name}.resource()`;
      const json = wellFormed(entityJson(resource, where), resource as AuthZenEntity, client.subject);
      if (json === undefined) {
        // An error would let one record's text fail every page that lists it.
        decision.caller.host.warnOnce(unsendable(where));
        return blame(node);
      }
      const members = `"action":${JSON.stringify({ name: action })},"resource":${json}`;
      const { id } = resource as AuthZenEntity;
      const answer = decision.ask(client, { members, id, isOfMany: decision.batch !== undefined }, node.label);
      return answer.then((allowed) => allowed || blame(node));
    });
  });
}

function unsendable(where: string): string {
  return (
    `A record was refused without asking the service: ${where} gave text with a lone surrogate, such as half an emoji, ` +
    "that can't be replaced safely. Leave that property out, or give its toWellFormed()."
  );
}
