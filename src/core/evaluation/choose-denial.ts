import { types } from 'node:util';
import type { AnyContext } from '../context.js';
import { DenialResponse, type Denier, type DenyFunction } from '../denial.js';
import { AuthzError, kindOf } from '../errors.js';
import type { Caller } from './caller.js';
import { Decision } from './decision.js';
import type { Refusal } from './outcome.js';

/** The first denial that a `deny` yields, from the outermost requirement in, and then the module's. */
export async function chooseDenial(
  refusal: Refusal,
  caller: Caller,
  fallback: DenyFunction | undefined,
): Promise<Error | DenialResponse | undefined> {
  for (const node of refusal.path) {
    if (!node.denies) continue;
    const denier = (await new Decision(caller, false).targetOf(node)) as Denier;
    const denial = await ask(denier, caller.context, node.describe());
    if (denial) return denial;
  }
  return fallback && ask({ deny: fallback }, caller.context, 'AuthzModule');
}

async function ask(denier: Denier, context: AnyContext, name: string): Promise<Error | DenialResponse | undefined> {
  let denial: unknown;
  try {
    denial = await denier.deny(context);
    if (denial === undefined || denial === null) return undefined;
  } catch (thrown) {
    denial = thrown;
  }
  if (denial instanceof DenialResponse || denial instanceof Error || types.isNativeError(denial)) return denial;
  throw new AuthzError(
    'INVALID_DENIAL',
    `The deny of ${name} gave ${kindOf(denial)}. Give an error, redirect(), respond(), or nothing.`,
  );
}
