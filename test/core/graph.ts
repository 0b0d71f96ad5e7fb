// Folders in memory, and the plainest lookup that could be written over them. test/orm runs the real ones.
import { matcher } from '../../src/core/records/record-reader.js';
import { Lookup } from '../../src/core/tables/lookup.js';
import { along } from '../../src/core/tables/paths.js';

const none = () => undefined;

/** A table of which nothing is known. */
export const BARE_TABLE = {
  name: 'Row',
  id: 'Row',
  key: [],
  fields: () => [],
  column: none,
  relation: none,
  embedded: none,
  computed: none,
};

const FOLDERS: any = {
  ...BARE_TABLE,
  relation: (field) =>
    ['parent', 'children'].includes(field)
      ? { many: field === 'children', target: FOLDERS, links: [[]], ownsKey: field === 'parent' }
      : undefined,
};

/** Folder n has the parent `parents[n]`, which may be missing or form a cycle. */
export function folders(parents: (number | null)[]) {
  const bare = parents.map((parentId, id) => ({ id, parentId }));
  const loaded: any[] = bare.map((row) => ({ ...row }));
  const relationsOf = ({ id, parentId }) => ({
    parent: loaded[parentId] ?? null,
    children: loaded.filter((each) => each.parentId === id),
  });
  for (const row of loaded) Object.assign(row, relationsOf(row));

  const queries: any[] = [];
  const lookup = new Lookup(() => ({
    table: FOLDERS,
    cardinalityOf: (field) => (({ parent: 'one', children: 'many' }) as const)[field],
    hasNullKey: (record) => record.parentId === null,
    async answer(questions) {
      queries.push(questions);
      const passes = (test, row) => matcher(test, 'db')(relationsOf(row));
      return questions.map(({ test, records, each }) =>
        each
          ? each.tests.map((last) => passes(along(each.path, last), records[0]))
          : records.map((row) => passes(test, row)),
      );
    },
  }));
  return { bare, loaded, lookup, queries };
}
