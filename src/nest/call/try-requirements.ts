import { observed } from '../../core/evaluation/decide.js';
import { Decision } from '../../core/evaluation/decision.js';
import { evaluateWhole } from '../../core/evaluation/evaluate.js';
import { Scope } from '../../core/evaluation/scope.js';
import type { Handler } from '../boot/handler.js';
import { asCurrentCaller } from './as-current-caller.js';
import { Call } from './call.js';
import { GuardLoader } from './guard-loader.js';

/** Judges a handler's `@TryPermission()`, and tells only the audit log. It never rejects. */
export async function tryRequirements(call: Call, handler: Handler): Promise<void> {
  const { host, execution } = call;
  let isReported = false;
  try {
    const [caller, compiled] = [await call.caller(), handler.compiledTrial()];
    const decision = new Decision(caller, false);
    decision.loader = new GuardLoader(call, compiled, decision);
    // What a role asks of AuthzService goes to a call of its own, so that no denial there can refuse the real one.
    const apart = Call.of(host, execution!, undefined);
    apart.root = call;
    const judge = () =>
      asCurrentCaller(caller, () => evaluateWhole(compiled.node, decision, new Scope('nothing')), apart);
    isReported = true;
    await observed(compiled.node, caller, judge, () => ({ ...decision.asked, enforced: false }));
  } catch (error) {
    if (!isReported) host.logError(`The @TryPermission() of ${handler.name} could not be judged.`, error);
  }
}
