// Which rows a write locks, on tables in memory. What the locks achieve is tested on servers, in suites/counts.ts.
import { is } from 'nestjs-authz';
import { parseCondition } from '../../src/core/conditions/parse.js';
import { inherited } from '../../src/core/filters/logic.js';
import { CountLocks } from '../../src/core/resources/count-locks.js';
import { OpenTable } from '../../src/core/resources/open-table.js';
import { BARE_TABLE } from '../core/graph.js';
import { failure, misuse } from '../support/roles.js';

const { count, lte, related, some } = is as any;
const column = (name: string) => ({ name, type: { kind: 'integer' } });
const [id, parentId] = [column('id'), column('parentId')];
const ROWS = [
  { id: 1, parentId: null },
  { id: 2, parentId: 1 },
  { id: 3, parentId: 2 },
];

function bed({ visibility = 'current', isOwn = false, added = [] as object[], key = [id] } = {}) {
  const table: any = { ...BARE_TABLE, key, relation: (field) => relations[field] };
  const relations = {
    parent: { many: false, target: table, links: [[parentId, id]] },
    children: { many: true, target: table, links: [[id, parentId]] },
    linked: { many: true, target: table, links: [[id, id]], junction: {} },
    partner: { many: false, target: table, links: [[id, id]], junction: {} },
  };
  const locked: string[] = [];
  const connection: any = {
    relations: () => ({ visibility: () => visibility }),
    async find(_, { by: [{ name }], keys, lock }) {
      if (lock) locked.push(`${name} ${keys.join()}`);
      const rows = [...ROWS, ...(lock ? added : [])].filter((row) => keys.flat().includes(row[name]));
      return rows.map((row) => ({ record: row, values: row }));
    },
  };
  const [locks, open] = [new CountLocks(), new OpenTable(table, connection, undefined, isOwn)];
  const take = (condition: any, ...rows: object[]) =>
    locks.take(open, condition.kind ? condition : parseCondition(condition, 'test'), rows as any).then(() => locked);
  return { take, locks };
}

const children = { children: count(lte(1)) };

describe('the locks of a write that counts', () => {
  it.each<[string, object, string[]]>([
    ['the row itself', children, ['id 3']],
    ['its parent', { parent: related({ ...children, id: 2 }) }, ['id 2']],
    ['each row on the way to its grandparent', { parent: related({ parent: related(children) }) }, ['id 2', 'id 1']],
    [
      'the first row of a walk',
      inherited('parent', parseCondition(children, 'test'), { kind: 'null', field: 'id' }),
      ['id 3'],
    ],
    ['no row without a count', { parent: related({ children: some({ id: 1 }) }) }, []],
    ['no row behind a to-many relation', { children: some(children) }, []],
    ['no row behind a junction', { partner: related(children) }, []],
    ['no row for an embedded list', { items: count(1) }, []],
  ])('are on %s', async (_, condition, expected) => {
    expect(await bed({ isOwn: true }).take(condition, ROWS[2]!)).toEqual(expected);
  });

  it('are taken once, but looked for again where the row was missing, and never for a key that is NULL or unknown', async () => {
    const { take, locks } = bed();
    const rows = [{ parentId: 1 }, { parentId: 9 }, { parentId: null }, {}];
    await take({ parent: related(children) }, ...rows);
    expect(await take({ parent: related(children) }, ...rows)).toEqual(['id 1,9', 'id 9']);
    locks.isOver = true;
    expect(await take(children, ROWS[2]!)).toHaveLength(2);
  });

  it('do where a plain read gives what a locking one does', async () => {
    const { take } = bed({ visibility: 'current if locking' });
    await take(children, ROWS[0]!);
    expect(await take(children, ROWS[0]!)).toEqual(['id 1', 'parentId 1']);
  });

  it.each<[object, object, string]>([
    [{ visibility: 'snapshot' }, children, 'Open it as READ COMMITTED'],
    [{ visibility: 'current if locking', added: [{ id: 4, parentId: 1 }] }, children, 'have changed since'],
    [{ visibility: 'current if locking' }, { linked: count(1) }, 'Count a junction entity'],
    [{ key: [] }, children, 'Register a resource'],
  ])("are an error where they can't make the count safe (%#)", async (options, condition, message) => {
    expect(await failure(bed(options).take(condition, ROWS[0]!))).toEqual(misuse('INVALID_OPTIONS', message));
  });
});
