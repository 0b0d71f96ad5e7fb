import { type Outcome, Refusal } from '../core/evaluation/outcome.js';
import { describeFormula } from '../core/filters/describe.js';

/** What the guard tells one persona at one handler. */
export type AccessCell =
  | { readonly access: 'yes' | 'no' }
  /** `condition` is what remains, such as `authorId = 7`. */
  | { readonly access: 'conditional'; readonly condition: string };

/** `more` are conditions that the outcome does not hold. */
export function cellOf(outcome: Outcome, more: readonly string[] = []): AccessCell {
  if (outcome instanceof Refusal) return { access: 'no' };
  const conditions = outcome === true ? more : [describeFormula(outcome), ...more];
  return conditions.length === 0 ? { access: 'yes' } : { access: 'conditional', condition: conditions.join('; ') };
}

/** `header` and `labelsOf` fill the columns of `toMarkdown()` that come before the personas. */
export function matrixOf<Line extends { readonly cells: Readonly<Record<string, AccessCell>> }>(
  personas: string[],
  rows: Line[],
  header: string[],
  labelsOf: (row: Line) => string[],
): { personas: string[]; rows: Line[]; toMarkdown(): string } {
  const textOf = (cell: AccessCell): string => (cell.access === 'conditional' ? cell.condition : cell.access);
  const toMarkdown = (): string => {
    const titles = [...header, ...personas];
    const body = rows.map((row) => [...labelsOf(row), ...personas.map((name) => textOf(row.cells[name]!))]);
    return [titles, titles.map(() => '---'), ...body].map((texts) => `| ${texts.map(escape).join(' | ')} |\n`).join('');
  };
  return Object.defineProperty({ personas, rows, toMarkdown }, 'toMarkdown', { enumerable: false });
}

/** Keeps a text from being read as Markdown. */
function escape(text: string): string {
  return text.replace(/[\\|`*[\]&]|<(?=[^\s=])|\b_|_\b/g, '\\$&').replace(/[\r\n]+/g, ' ');
}
