// What a write does before it opens a transaction: it reads what was sent, and what the application adds.
import { AuthzError, kindOf } from '../errors.js';
import { Caller } from '../evaluation/caller.js';
import { Decision } from '../evaluation/decision.js';
import { BLAMELESS, Refusal } from '../evaluation/outcome.js';
import { MalformedBody, readBody, type SentField } from '../fields/body.js';
import { MAX_ROWS } from '../limits.js';
import { isList, isPending } from '../values.js';
import { warnIfUndeclared } from './actions.js';
import { Declaration } from './declaration.js';
import { actionNode, onAnyRow } from './reads.js';
import { badInput, Refused } from './refused.js';
import { ownFields, type OwnFields } from './written-fields.js';

export function listOf(given: unknown): readonly unknown[] {
  if (isPending(given))
    throw new AuthzError('INVALID_RESOURCE', `A resource was given ${kindOf(given)} as its list. Await it.`);
  if (!isList(given)) throw badInput('A list is needed.');
  if (given.length > MAX_ROWS) throw badInput(`The list has over ${MAX_ROWS} items.`);
  return [...given];
}

export function bodyOf(input: unknown): SentField[] {
  try {
    return readBody(input, 'A resource');
  } catch (error) {
    throw error instanceof MalformedBody ? badInput(error.message) : error;
  }
}

/** Refuses a caller who could create no row at all. */
export async function assertMayCreateSome(resource: Declaration, decision: Decision): Promise<void> {
  const { onCreate, guests } = resource.definition;
  warnIfUndeclared(resource, 'create', decision.caller);
  if (onCreate && !guests && decision.caller.context.user === null) throw new Refused(BLAMELESS);
  const outcome = await onAnyRow(actionNode(resource, 'create', decision), decision);
  if (outcome instanceof Refusal) throw new Refused(outcome);
}

export async function ownFieldsOfCreate(
  { name, definition }: Declaration,
  caller: Caller,
  set: unknown,
): Promise<OwnFields[]> {
  const { onCreate } = definition;
  return [ownFields(onCreate ? await onCreate(caller.context) : {}, 'onCreate', name), ownFields(set, 'set', name)];
}
