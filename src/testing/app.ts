import { AuthzError } from '../core/errors.js';
import type { Runtime } from '../nest/runtime.js';
import { RUNTIME } from '../nest/tokens.js';

/** A Nest application, a `TestingModule` or a `ModuleRef`. */
export interface AuthzApp {
  get(token: symbol, options: { strict: false }): unknown;
}

export function runtimeOf(app: AuthzApp): Runtime {
  try {
    return app.get(RUNTIME, { strict: false }) as Runtime;
  } catch (cause) {
    throw new AuthzError('MODULE_MISSING', 'This is not an application that imports AuthzModule.forRoot().', { cause });
  }
}
