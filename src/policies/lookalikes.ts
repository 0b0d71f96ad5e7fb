// Names that differ, but may have been meant as one: 7 and '7', or 'book/*' and 'book/delete'. In every policy a rule
// that refuses counts for its lookalikes too, and a rule that allows only for its own name.
import { Node } from '../core/evaluation/node.js';
import type { Source } from '../core/filters/filter.js';
import { PERMISSION } from '../core/requirements/permission.js';

/** The same number as text, or the same text as a number. `undefined` for any other name. */
export function twinOf(name: unknown): string | number | undefined {
  if (typeof name === 'number') return String(name);
  const number = typeof name === 'string' ? Number(name) : NaN;
  return Number.isFinite(number) && String(number) === name ? number : undefined;
}

export function isPattern(name: unknown): name is string {
  return typeof name === 'string' && name.includes('*');
}

/** Whether the name fits if each `*` stands for any text. The `.*` of `book/.*` does so too. */
export function fitsPattern(pattern: unknown, name: unknown): boolean {
  if (!isPattern(pattern) || (typeof name !== 'string' && typeof name !== 'number')) return false;
  const [text, pieces] = [String(name), pattern.split(/(?<!\w)\.\*|\*/)];
  const [first, last] = [pieces.shift()!, pieces.pop()!];
  let from = first.length;
  for (const piece of pieces) {
    const found = text.indexOf(piece, from);
    if (found < 0) return false;
    from = found + piece.length;
  }
  return text.startsWith(first) && text.endsWith(last) && from <= text.length - last.length;
}

/** Rules that would perhaps have passed with a name spelled as they spell it, so that their failure lets nobody in. */
export function spelledOtherwise(rules: Node, question: Source, mismatch: string): Node {
  const node = new Node(PERMISSION, mismatch, [rules]);
  node.notNegatable = `${question.toString()} here, since ${mismatch}. Write the name the same way in both places.`;
  return node;
}
