// Regular expressions that mean the same to JavaScript and to MongoDB. Unlike `$eq`, they ignore every collation.
import type { Search } from '../comparison.js';

/** To MongoDB, `$` also matches before a final newline. */
const END = String.raw`(?![\s\S])`;

/** MongoDB takes 16,384 bytes, of which a character is up to three. */
const LONGEST = 5000;

function literally(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
}

const SEARCHES: Record<Search['kind'], (literal: string) => string> = {
  contains: (literal) => literal,
  startsWith: (literal) => `^${literal}`,
  endsWith: (literal) => literal + END,
};

export function searchPattern({ kind, text }: Search): string {
  return SEARCHES[kind](literally(text));
}

/** Between them, the patterns match exactly these strings. */
export function exactPatterns(values: readonly string[]): string[] {
  const groups: string[] = [];
  for (const text of values.map(literally)) {
    const last = groups.at(-1);
    if (last === undefined || last.length + text.length > LONGEST) groups.push(text);
    else groups[groups.length - 1] = `${last}|${text}`;
  }
  return groups.map((group) => `^(?:${group})${END}`);
}
