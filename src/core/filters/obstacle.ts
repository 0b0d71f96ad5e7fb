import { MAX_FILTER_SIZE } from '../limits.js';
import type { Formula } from './filter.js';
import { traitsOf } from './kinds.js';

/** Why a formula can't serve as a filter, or `undefined` when it can. */
export function obstacleIn(formula: Formula): string | undefined {
  const pending = [formula];
  for (let size = 0; size < MAX_FILTER_SIZE; size++) {
    const part = pending.pop();
    if (part === undefined) return undefined;
    const traits = traitsOf(part);
    if (traits.family === 'placeholder') return part.kind === 'unfilterable' ? part.reason : '';
    for (const inner of traits.parts(part)) pending.push(inner);
  }
  return `its filter would have over ${MAX_FILTER_SIZE} parts. Each xor() within an xor() doubles it; write it flat.`;
}
