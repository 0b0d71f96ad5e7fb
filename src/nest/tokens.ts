import type { Runtime } from './runtime.js';

export const RUNTIME = Symbol('nestjs-authz runtime');
export const OPTIONS = Symbol('nestjs-authz options');

/** What was injected for an optional `RUNTIME`, unless it is a stand-in from a testing module's `useMocker()`. */
export function realRuntime(injected: unknown): Runtime | undefined {
  const runtime = injected as Runtime | undefined;
  return runtime?.[RUNTIME] === runtime ? runtime : undefined;
}
