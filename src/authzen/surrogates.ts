// Text that was cut inside an emoji ends in a lone surrogate, which UTF-8 can't hold. A service refuses the whole request,
// or reads each as U+FFFD, so that different texts become equal.

const REPLACEMENT = '\ufffd';
/** `JSON.stringify` escapes a surrogate only where it is alone. An escaped backslash is matched so as to be passed over. */
const ESCAPE = /\\(?:\\|u(d[89a-f][\da-f]{2}))/g;

export function loneSurrogatesIn(json: string): Set<string> {
  return new Set(json.includes('\\ud') ? [...json.matchAll(ESCAPE)].flatMap(([, unit]) => unit ?? []) : []);
}

/**
 * A resource's JSON with U+FFFD for each lone surrogate, as a database would store it. `undefined` where that would make
 * it another resource, or could make two of the request's texts equal.
 */
export function wellFormed(
  json: string,
  { type, id }: { type: string; id: string },
  subject: string,
): string | undefined {
  const { size } = loneSurrogatesIn(json);
  if (size === 0) return json;
  const isAmbiguous = size > 1 || json.includes(REPLACEMENT) || subject.includes(REPLACEMENT);
  if (isAmbiguous || loneSurrogatesIn(JSON.stringify([type, id])).size > 0) return undefined;
  return json.replace(ESCAPE, (escape, unit) => (unit ? REPLACEMENT : escape));
}
