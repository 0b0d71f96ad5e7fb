import type { ExtendedFilterNode, Source } from './filter.js';
import { type Matcher, matcherWith } from './matcher.js';
import { RecordReader } from './record-reader.js';

/** Turns a filter into a test of loaded records. Its errors name `source`. */
export function matcher(filter: ExtendedFilterNode, source: Source): Matcher {
  return matcherWith(filter, new RecordReader(source));
}
