// What may name a role, an action or a resource.
import type { Source } from '../../core/filters/filter.js';
import { invalidName } from '../names.js';

export const ANY = '*';

export function isKey(key: unknown): boolean {
  return typeof key === 'string' ? key !== '' : Number.isFinite(key);
}

export function isResourceKey(key: unknown): boolean {
  return isKey(key) || typeof key === 'function';
}

/** Anything else would match no rule, and so lift the denies of the role that it was meant to be. `null` is no role. */
export function isRoleName(name: unknown): boolean {
  return typeof name === 'string' || name === null || Number.isFinite(name);
}

export function assertRoleName(where: string, role: unknown): void {
  if (!isRoleName(role)) throw invalidName(where, 'the role', role, 'one string or number');
}

export function assertQuestion(where: Source, action: unknown, resource: unknown): void {
  const wanted = "one name; '*' belongs in rules";
  if (!isKey(action) || action === ANY) throw invalidName(String(where), 'the action', action, wanted);
  if (!isResourceKey(resource) || resource === ANY) throw invalidName(String(where), 'the resource', resource, wanted);
}
