// Reads a MongoDB projection. Mongoose's own `isSelected` takes a part of a field for the whole.
import { isPlainObject, type Row } from '../values.js';

/** How much of a field a query fetched: all of it, some of the fields inside it, some of its items, or nothing. */
export type Fetched = 'all' | 'fields' | 'items' | 'nothing';

type Entry = readonly [path: string, effect: 'include' | 'exclude' | '$slice' | '$elemMatch' | '$meta'];

function entriesOf(projection: Row, prefix: string): Entry[] {
  return Object.entries(projection).flatMap(([key, value]): Entry[] => {
    const path = prefix + key;
    if (path.endsWith('.$')) return [[path.slice(0, -2), '$elemMatch']];
    if (!isPlainObject(value)) return [[path, value ? 'include' : 'exclude']];
    const operator = Object.keys(value).find((name) => name.startsWith('$'));
    if (operator === undefined) return entriesOf(value, `${path}.`);
    return [[path, operator === '$slice' || operator === '$elemMatch' || operator === '$meta' ? operator : 'include']];
  });
}

/** `path` is dotted, and holds no array index. */
export function fetchedBy(projection: Row | undefined, path: string): Fetched {
  if (!projection) return 'all';
  const entries = entriesOf(projection, '');
  const covering = entries.find(([each]) => `${path}.`.startsWith(`${each}.`));
  if (covering) {
    const [each, effect] = covering;
    return effect === 'exclude' ? 'nothing' : effect === 'include' || each !== path ? 'all' : 'items';
  }
  if (entries.some(([each]) => each.startsWith(`${path}.`))) return 'fields';
  // `_id` comes unless it is excluded, and beside an exclusion it does not make a projection inclusive.
  if (path === '_id') return 'all';
  const excludes = entries.some(([each, effect]) => effect === 'exclude' && each !== '_id');
  return excludes || entries.every(([, effect]) => effect !== 'include' && effect !== '$elemMatch') ? 'all' : 'nothing';
}
