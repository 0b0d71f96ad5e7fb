// Relations, lookups and the operators for real columns, inside policies and around their questions.
import { Types } from 'mongoose';
import {
  and,
  decimal,
  inherit,
  inheritSome,
  is,
  not,
  resourceRole,
  role,
  via,
  viaSome,
  withLookup,
} from 'nestjs-authz';
import { lookupIn, toFindWhere } from 'nestjs-authz/typeorm';
import initSqlJs from 'sql.js';
import { DataSource, EntitySchema } from 'typeorm';
import { failure, misuse } from '../support/roles.js';
import { abilities, acl, passing, rbac } from './support.js';

const [id, text, integer] = [{ type: Number, primary: true }, { type: String }, { type: Number, nullable: true }];
const toFolder = (name) => ({ type: 'many-to-one', target: 'Folder', joinColumn: { name }, nullable: true }) as const;
const Folder = new EntitySchema<any>({
  name: 'Folder',
  columns: {
    id,
    parentId: integer,
    ownerId: integer,
    groupId: integer,
    ownerActions: text,
    groupActions: text,
    otherActions: text,
  },
  relations: { parent: toFolder('parentId'), shares: { type: 'one-to-many', target: 'Share', inverseSide: 'folder' } },
});
const Share = new EntitySchema<any>({
  name: 'Share',
  columns: { id, folderId: integer, userId: integer, groupId: integer, action: text },
  relations: { folder: toFolder('folderId') },
});
const File = new EntitySchema<any>({
  name: 'File',
  columns: { id, folderId: integer },
  relations: { folder: toFolder('folderId') },
});

// User 1 owns folder 1, under which are 2 and then 3. Folder 4 is shared with them, and 5 is not theirs.
const lists = { groupId: null, ownerActions: ',read,', groupActions: '', otherActions: '' };
const folderRows = [null, 1, 2, null, null].map((parentId, at) => ({
  id: at + 1,
  parentId,
  ownerId: at ? 2 : 1,
  ...lists,
}));
const shareRows = [{ id: 1, folderId: 4, userId: 1, groupId: null, action: 'read' }];
const fileRows = [1, 2, 3, 4, 5, null].map((folderId, at) => ({ id: at + 1, folderId }));
const folders: any[] = [];
for (const row of folderRows)
  folders.push({
    ...row,
    parent: folders[row.parentId! - 1] ?? null,
    shares: shareRows.filter(({ folderId }) => folderId === row.id),
  });
const files = fileRows.map((row) => ({ ...row, folder: folders[row.folderId! - 1] ?? null }));

const queries: string[] = [];
const logger: any = { logQuery: (sql) => queries.push(sql), logSchemaBuild() {}, log() {} };
const source = new DataSource({
  type: 'sqljs',
  driver: await initSqlJs(),
  entities: [Folder, Share, File],
  synchronize: true,
  logger,
});
beforeAll(async () => {
  await source.initialize();
  for (const [entity, rows] of [
    [Folder, folderRows],
    [Share, shareRows],
    [File, fileRows],
  ] as const)
    await source.getRepository(entity).insert(structuredClone(rows));
});
afterAll(() => source.destroy());

const user = { id: 1, roles: [] };
const ids = (rows) => rows.map((row) => row.id);
const Owner: any = resourceRole<any>('Owner', ({ user }: any) => ({ ownerId: user.id }));
const SharedWith: any = viaSome(
  'shares',
  resourceRole<any>('Mine', ({ user }: any) => ({ userId: user.id })),
);
const Third: any = resourceRole<any>('Third', { id: 3 });
const inFiles = () => lookupIn(source.getRepository(File));

describe.each([
  [
    'Rbac',
    () =>
      rbac(
        (rules) => (
          rules.resource('folder'),
          rules.allow('*', 'read', 'folder', Owner),
          rules.allow('*', 'read', 'folder', SharedWith)
        ),
      ),
  ],
  [
    'Abilities',
    () =>
      abilities((they, { user }) =>
        they.can('read', 'folder', [{ ownerId: user.id }, { shares: is.some({ userId: user.id }) }]),
      ),
  ],
  ['Acl', () => acl((types) => types.add('folder', {}, { shares: 'shares' }))],
])("%s's question", (_, setup) => {
  it.each([
    ['via', (read) => via('folder', read), [1, 4]],
    ['inherit', (read) => via('folder', inherit('parent', read)), [1, 2, 3, 4]],
    ['inherit with a depth', (read) => via('folder', inherit('parent', read, { depth: 1 })), [1, 2, 4]],
    ['inherit with until', (read) => via('folder', inherit('parent', read, { until: Third })), [1, 2, 4]],
    ['until', (read) => via('folder', inherit('parent', not(Third), { until: not(read) })), [1, 2, 4, 5]],
    ['inheritSome', (read) => via('folder', inheritSome(['shares', 'folder'], read)), [1, 4]],
    ['not', (read) => not(via('folder', inherit('parent', read))), [5, 6]],
  ])(
    'gives one answer inside %s on loaded records, in SQL, and looked up from bare rows',
    async (_, around: any, expected) => {
      const { authz, can } = await setup();
      const [caller, requirement, repository] = [
        authz.for(user),
        around(can('read', 'folder')),
        source.getRepository(File),
      ];
      expect(ids(await passing(caller, requirement, files))).toEqual(expected);
      const where = toFindWhere(await caller.where(requirement), repository);
      expect(ids(await repository.find({ where, order: { id: 'ASC' } }))).toEqual(expected);
      queries.length = 0;
      expect(ids(await caller.filter(withLookup(requirement, inFiles()) as any, fileRows))).toEqual(expected);
      expect(queries).toHaveLength(1);
    },
  );

  it('has its own relations looked up, only for the rows that its columns leave open', async () => {
    const { authz, can } = await setup();
    const read: any = withLookup(can('read', 'folder'), lookupIn(source.getRepository(Folder)));
    queries.length = 0;
    expect([
      await authz.for(user).check(read, folderRows[0]),
      await authz.for(null).check(read, folderRows[3]),
      queries,
    ]).toEqual([true, false, []]);
    const answers = await authz.for(user).checkMany({ read, other: not(read) as any }, folderRows);
    expect(answers.map((each) => [+each.read, +each.other].join(''))).toEqual(['10', '01', '01', '10', '01']);
    expect(await failure(authz.for(user).check(not(can('read', 'folder')), folderRows[3]))).toEqual(
      misuse('MISSING_FIELD', 'withLookup'),
    );
  });

  it('is judged on each row of a to-many relation', async () => {
    const { authz, can } = await setup();
    const drives = [{ folders: [folders[4], folders[3]] }, { folders: [folders[4]] }, { folders: [] }];
    expect(await passing(authz.for(user), viaSome('folders', can('read', 'folder')), drives)).toEqual([drives[0]]);
  });
});

describe("an Rbac's rule", () => {
  const InOwnTree: any = via('folder', inherit('parent', Owner));
  const filePolicy = (add) => rbac((rules: any) => (rules.resource('file'), add(rules)));

  it('may allow or deny through relations, loaded or looked up', async () => {
    const { authz, can } = await filePolicy((rules) => {
      rules.allow('*', '*', 'file', withLookup(via('folder', SharedWith), inFiles()));
      rules.allow('*', 'read', 'file', withLookup(InOwnTree, inFiles()));
      rules.allow('*', 'report', 'file');
      rules.deny('*', 'report', 'file', withLookup(InOwnTree, inFiles()));
      rules.allow('*', 'buy', 'file');
      rules.deny('*', 'buy', 'file', InOwnTree);
    });
    const caller = authz.for(user);
    expect(ids(await caller.filter(can('read', 'file'), fileRows))).toEqual([1, 2, 3, 4]);
    expect(ids(await caller.filter(can('report', 'file'), fileRows))).toEqual([4, 5, 6]);
    expect(ids(await caller.filter(withLookup(can('buy', 'file'), inFiles()) as any, fileRows))).toEqual([4, 5, 6]);
    // With no record, a relation counts against the caller as any condition does.
    expect(await caller.checkEach({ read: can('read', 'file'), report: can('report', 'file') })).toEqual({
      read: false,
      report: false,
    });
  });

  it('runs a role of its own once for a record, also where a lookup judges that record twice', async () => {
    const runs: unknown[] = [];
    const Counted = role('Counted', () => runs.push('role') > 0);
    const { authz, can } = await filePolicy((rules) => rules.allow('*', 'read', 'file', and(Counted, InOwnTree)));
    expect([await authz.for(user).check(withLookup(can('read', 'file'), inFiles()) as any, fileRows[2]), runs]).toEqual(
      [true, ['role']],
    );
  });

  it('may hold inherit with a depth in an allow, but nothing may turn its refusal into a pass', async () => {
    const Near: any = via('folder', inherit('parent', Owner, { depth: 1 }));
    const refused = misuse('INVALID_REQUIREMENT', 'would miss a ban that stands higher up');
    expect(await failure(filePolicy((rules) => rules.deny('*', 'read', 'file', Near)))).toEqual(refused);
    const { authz, can } = await rbac(function (this: any, rules) {
      rules.resource('file');
      rules.allow('*', 'read', 'file', Near);
      rules.allow('*', 'buy', 'file');
      rules.deny('*', 'buy', 'file', this.constructor.can('read', 'file'));
    });
    const caller = authz.for(user);
    expect(ids(await passing(caller, can('read', 'file'), files))).toEqual([1, 2]);
    for (const inverted of [not(can('read', 'file')), can('buy', 'file')]) {
      for (const ask of [() => caller.check(inverted, files[2]), () => caller.where(inverted)])
        expect(await failure(ask)).toEqual(refused);
    }
  });
});

describe('the operators and values for real columns', () => {
  const team = () => new Types.ObjectId('a'.repeat(24));
  const match = {
    total: '90.50',
    teamId: team(),
    name: '50%_off',
    tags: ['a'],
    meta: { a: { b: 1 } },
    used: 1,
    quota: 2,
    parts: [{ ok: true }],
    notes: [],
  };
  const other = {
    total: '1000.00',
    teamId: new Types.ObjectId(),
    name: '50 off!',
    tags: [],
    meta: {},
    used: 2,
    quota: 2,
    parts: [{ ok: false }],
    notes: [{}],
  };
  const conditions: object[] = [
    { total: is.allOf(is.gt(decimal(0)), is.lte(decimal('500.00'))) },
    { teamId: team() },
    { name: is.allOf(is.startsWith('50%'), is.contains('_'), is.endsWith('off')) },
    { tags: is.hasAny(['a', 'b']) },
    { meta: is.at(['a', 'b'], 1) },
    { used: is.lt(is.field('quota')) },
    { parts: is.every({ ok: true }) },
    { notes: is.empty() },
  ];

  it('allow and deny in Rbac, hold a role there, and do both in Abilities', async () => {
    const byRules = await rbac((rules) => {
      for (const name of ['editor', 'intern']) rules.role(name);
      rules.resource('row');
      rules.allow('editor', 'held', 'row');
      rules.deny('intern', 'not held', 'row');
      rules.allow('*', 'not held', 'row');
      conditions.forEach((condition, at) => {
        rules.allow('*', `allow ${at}`, 'row', resourceRole<any>('If', condition));
        rules.allow('*', `deny ${at}`, 'row');
        rules.deny('*', `deny ${at}`, 'row', resourceRole<any>('If', condition));
      });
    });
    const byUser = await abilities((they: any, { user }) => {
      they.can('allow', 'row', user.condition);
      they.can('deny', 'row');
      they.cannot('deny', 'row', user.condition);
    });
    for (const [at, where] of conditions.entries()) {
      const user = { condition: where, roles: ['editor', 'intern'].map((role) => ({ role, where })) };
      const asks = ({ authz, can }, action) => passing(authz.for(user), can(action, 'row'), [match, other]);
      for (const [setup, allow, deny] of [
        [byRules, `allow ${at}`, `deny ${at}`],
        [byRules, 'held', 'not held'],
        [byUser, 'allow', 'deny'],
      ] as const)
        expect([await asks(setup, allow), await asks(setup, deny)]).toEqual([[match], [other]]);
    }
  });
});
