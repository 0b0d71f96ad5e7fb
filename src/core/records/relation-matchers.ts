// Tests loaded records against the nodes on relations that no snapshot holds, so that the browser's client need not.
import { ALL, type ExtendedFilterNode } from '../filters/filter.js';
import {
  type FieldNode,
  type FieldReader,
  type Matcher,
  matcherWith,
  relatedRows,
  type ServerRelation,
} from '../filters/matcher.js';
import { isList, type Row } from '../values.js';

const KINDS: Readonly<Record<ServerRelation['kind'], true>> = { inheritWhile: true, inheritSome: true, count: true };

export function isServerRelation(node: ExtendedFilterNode): node is ServerRelation {
  return Object.hasOwn(KINDS, node.kind);
}

export function relationMatcher(node: ServerRelation, reader: FieldReader): Matcher {
  const matches = matcherWith(node.filter, reader);
  switch (node.kind) {
    case 'count':
      return (record) => rowsIn(reader.read(record, node) ?? [], node, reader).filter(matches).length >= node.atLeast;
    case 'inheritSome':
      return walking(matches, along([node.field, ...node.rest], reader));
    case 'inheritWhile': {
      const [goesOn, step] = [matcherWith(node.while, reader), { ...node, filter: ALL }];
      return walking(matches, (row) => (goesOn(row) ? relatedRows(row, step, reader) : []));
    }
  }
}

/** Gives the loaded rows that a path leads to from a row. Each of its relations may be to-one or to-many. */
export function along(path: readonly string[], reader: FieldReader): (row: Row) => readonly Row[] {
  const steps = path.map((field) => ({ kind: 'inheritSome', field, rest: [], filter: ALL }) as const);
  const follow = (rows: readonly Row[], step: FieldNode): Row[] => {
    const related = rows.flatMap((row) => {
      const held = reader.read(row, step) ?? [];
      return rowsIn(isList(held) ? held : [held], step, reader);
    });
    return [...new Set(related)];
  };
  return (row) => steps.reduce(follow, [row]);
}

/** The rows of a loaded to-many relation. */
function rowsIn(list: unknown, node: FieldNode, reader: FieldReader): readonly Row[] {
  if (!isList(list)) throw reader.mismatch(node, list);
  for (const row of list) if (!reader.isRow(row)) throw reader.mismatch(node, row);
  return list as Row[];
}

function walking(matches: Matcher, next: (row: Row) => Iterable<Row>): Matcher {
  return (record) => {
    for (const row of reachedFrom(record, next)) if (matches(row)) return true;
    return false;
  };
}

/** The record and all that `next` leads to, each once. A row's relations are read only when more rows are wanted. */
export function* reachedFrom(record: Row, next: (row: Row) => Iterable<Row>): Iterable<Row> {
  // A set is walked as it grows, and a cycle adds nothing to it.
  const reached = new Set([record]);
  for (const row of reached) {
    yield row;
    for (const other of next(row)) reached.add(other);
  }
}
