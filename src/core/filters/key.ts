import { entryOf, memoize } from '../memoize.js';
import { isDate, type Row } from '../values.js';
import type { Formula } from './filter.js';
import { partsOf } from './kinds.js';

/** Gives equal numbers to equal filters. Text would spell a long list of values out again for each filter around it. */
export class FilterKeys {
  private readonly byText = new Map<string, number>();

  readonly of = memoize((filter: Formula): number => {
    return entryOf(this.byText, filterText(filter, this.of), () => this.byText.size);
  });
}

/** Every member of a node as text, whatever its kind. With `keyOf`, a number stands for each of its parts. */
export function filterText(node: Formula, keyOf?: (part: Formula) => number): string {
  const parts = new Set<unknown>(keyOf && partsOf(node));
  // JSON alone would take a date for a string and an infinity for NULL, and has no bigints.
  return JSON.stringify(node, function (this: Row, name, value: unknown) {
    if (parts.has(value)) return { part: String(keyOf!(value as Formula)) };
    if (isDate(this[name])) return { date: value };
    return typeof value === 'number' || typeof value === 'bigint' ? { [typeof value]: String(value) } : value;
  });
}
