/** Names a kind of misuse. Codes are stable; the wording of messages is not. Later releases may add codes. */
export type AuthzErrorCode =
  | 'ASYNC_IN_SYNC_CHECK'
  | 'CYCLE'
  | 'INVALID_CONDITION'
  | 'INVALID_DENIAL'
  | 'INVALID_EXPRESSION'
  | 'INVALID_OPTIONS'
  | 'INVALID_POLICY'
  | 'INVALID_REQUIREMENT'
  | 'INVALID_RESOURCE'
  | 'INVALID_RESULT'
  | 'INVALID_USER'
  | 'MISSING_FIELD'
  | 'MISSING_LOADER'
  | 'MISSING_RESOURCE'
  | 'MODULE_MISSING'
  | 'MODULE_REPEATED'
  | 'NO_CALLER'
  | 'NOT_CHECKED'
  | 'NOT_FILTERABLE'
  | 'NOT_REGISTERED'
  | 'PROVIDER_REPEATED'
  | 'SERVICE_FAILED'
  | 'STALE_RULES'
  | 'TOO_DEEP'
  | 'TYPE_MISMATCH'
  | 'UNDECLARED_HANDLER'
  | 'UNGUARDED_HANDLER'
  | 'UNKNOWN_FIELD'
  | 'UNKNOWN_NAME'
  | 'UNSUPPORTED_FILTER'
  | 'UNSUPPORTED_QUERY';

/** Misuse of the library. It is never a denial: the message is for the developer, and says what to change. */
export class AuthzError extends Error {
  override readonly name = 'AuthzError';

  constructor(
    /** The kind of misuse. */
    readonly code: AuthzErrorCode,
    message: string,
    options?: { cause?: unknown },
  ) {
    super(message, options);
  }
}

/** Says what sort of thing a value is without showing it, since it may be somebody's data. */
export function kindOf(value: unknown): string {
  if (value === null || value === undefined || Number.isNaN(value)) return String(value);
  if (typeof value === 'function') return value.name ? `the function or class ${value.name}` : 'a function';
  if (typeof value !== 'object') return `a ${typeof value}`;
  if (Array.isArray(value)) return 'an array';
  const type = (value as { constructor?: unknown }).constructor;
  return typeof type === 'function' && type.name !== 'Object' ? `an instance of ${type.name}` : 'an object';
}

/** Gives ` Did you mean 'x'?` when one of the known names is a near miss, and otherwise nothing. */
export function didYouMean(name: string, known: Iterable<string>): string {
  let best = '';
  let least = name.length > 4 ? 3 : 2;
  for (const candidate of known) {
    if (Math.abs(candidate.length - name.length) >= least) continue;
    const distance = editDistance(name.toLowerCase(), candidate.toLowerCase());
    if (distance < least) [best, least] = [` Did you mean '${candidate}'?`, distance];
  }
  return best;
}

/** Two neighbours that have changed places count as one edit. */
function editDistance(from: string, to: string): number {
  let earlier: number[] = [];
  let row = Array.from({ length: to.length + 1 }, (_, index) => index);
  for (let i = 0; i < from.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < to.length; j++) {
      const swap = from[i] === to[j - 1] && from[i - 1] === to[j] ? earlier[j - 1]! + 1 : Infinity;
      next.push(Math.min(next[j]! + 1, row[j + 1]! + 1, row[j]! + Number(from[i] !== to[j]), swap));
    }
    [earlier, row] = [row, next];
  }
  return row[to.length]!;
}

/** Refuses keys that nothing would read, since a misspelt option is a rule that silently does not apply. */
export function assertKnownKeys(value: object, known: readonly string[], code: AuthzErrorCode, where: string): void {
  const stray = Object.keys(value).find((key) => !known.includes(key));
  if (stray === undefined) return;
  throw new AuthzError(code, `${where} has no '${stray}'.${didYouMean(stray, known)} It takes ${known.join(', ')}.`);
}
