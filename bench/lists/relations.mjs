// Times lookups against queries written by hand, and prints their plans.
import { inherit, is, or, resourceRole, via, withLookup } from 'nestjs-authz';
import { planOf, race, rounded, watch } from './measure.mjs';

const DEPTH = 12;
const TREE = 2 ** DEPTH - 1;
export const [ONE, FEW, MANY] = [0, 1, 2];

const Member = resourceRole('Member', ({ user }) => ({ members: is.some({ user_id: user.id }) }));
const Lead = resourceRole('Lead', ({ user }) => ({ members: is.some({ user_id: user.id, level: is.gte(2) }) }));
const Owner = resourceRole('Owner', ({ user }) => ({ owner_id: user.id }));
export const Viewer = resourceRole('Viewer', ({ user }) => ({ shares: is.some({ user_id: user.id }) }));
const ReadTask = via('project', Member);
const ReadFile = via('folder', inherit('parent', Viewer));

/**
 * Project 1 has `roster` members and the others 10. Folders form binary trees, one for each 100,000 files. One user has
 * a folder near the leaves shared, one has three near a root, and one a fifth of the deepest ones.
 */
export async function fillRelations(client, size, roster) {
  const folders = Math.ceil(size / 100_000) * TREE;
  await client.query(`
    CREATE TABLE projects AS SELECT id, id % 7 AS owner_id FROM generate_series(1, 1000) id;
    CREATE TABLE members AS
      SELECT id AS project_id, user_id, user_id % 3 AS level
      FROM projects, generate_series(1, CASE id WHEN 1 THEN ${roster} ELSE 10 END) user_id;
    CREATE TABLE tasks AS SELECT id, id AS project_id FROM projects;
    CREATE TABLE folders AS
      SELECT id + 1 AS id, CASE WHEN id % ${TREE} > 0 THEN id - id % ${TREE} + (id % ${TREE} + 1) / 2 END AS parent_id
      FROM generate_series(0, ${folders - 1}) id;
    CREATE TABLE shares AS
      SELECT id AS folder_id, ${FEW} AS user_id FROM folders WHERE id IN (9, 20, 100)
      UNION ALL SELECT 1000, ${ONE}
      UNION ALL SELECT id, ${MANY} FROM folders WHERE (id - 1) % ${TREE} >= ${TREE >> 1} AND id % 5 = 0
      UNION ALL SELECT id, 3 + id % 500 FROM folders;
    CREATE TABLE files AS SELECT id, 1 + (id::bigint * 7919 % ${folders})::int AS folder_id FROM generate_series(1, ${size}) id;
    ${['projects', 'tasks', 'folders', 'files'].map((table) => `ALTER TABLE ${table} ADD PRIMARY KEY (id);`).join('')}
    ALTER TABLE members ADD PRIMARY KEY (project_id, user_id);
    ALTER TABLE shares ADD PRIMARY KEY (folder_id, user_id);
    CREATE INDEX shares_user ON shares (user_id);
    CREATE INDEX folders_parent ON folders (parent_id);
    CREATE INDEX files_folder ON files (folder_id)`);
  await client.query('VACUUM ANALYZE');
}

export async function timeRelations({ client, authz, orms, roster, length, warmUp, proceed, showsSql }) {
  const tables = { task: {}, buttons: {}, file: {} };
  const plans = {};
  // The fastest tenth are the runs that did not wait for a core.
  const timed = async (queries) => (await race(queries, warmUp), race(queries, { ...length, share: 0.1 }));
  async function inspect(title, work, expected) {
    const { result, sent } = await watch(work);
    if (expected !== undefined && JSON.stringify(result) !== JSON.stringify(expected))
      throw new Error(`${title}: wrong result.`);
    const plan = await planOf(client, sent[0]);
    plans[title] ??= plan.text;
    return { ...plan, result, queries: sent.length };
  }

  for (const [name, orm] of Object.entries(orms)) {
    proceed();
    const lookup = orm.lookup('tasks');
    const read = withLookup(ReadTask, lookup);
    const [small, large] = [2, 1].map((project_id) => ({
      byHand: () => orm.isMember(project_id, 7),
      check: () => authz.for({ id: 7 }).check(read, { id: project_id, project_id }),
    }));
    await inspect('One task, by hand', large.byHand, true);
    const { queries, indexes } = await inspect('One task', large.check, true);
    const contenders = [small.byHand, small.check, large.byHand, large.check];
    // These are so short that it matters whether V8 has compiled them, which takes a number of runs and not a time.
    await race(contenders, { rounds: warmUp.rounds * 2, seconds: 30 });
    const times = await timed(contenders);
    tables.task[name] = {
      queries,
      'by hand, ms': rounded(times[0]),
      'small project': rounded(times[1] / times[0]),
      'large project': rounded(times[3] / times[2]),
      'large / small': rounded(times[3] / times[1]),
      indexes,
    };

    const rules = {
      read,
      edit: withLookup(via('project', or(Owner, Lead)), lookup),
      remove: withLookup(via('project', Owner), lookup),
    };
    const tasks = Array.from({ length: 100 }, (_, index) => ({ id: index + 1, project_id: index + 1 }));
    const buttons = () => authz.for({ id: 4 }).checkMany(rules, tasks);
    const right = tasks.map(({ id }) => ({ read: true, edit: id % 7 === 4, remove: id % 7 === 4 }));
    tables.buttons[name] = {
      queries: (await inspect('checkMany', buttons, right)).queries,
      ms: rounded((await timed([buttons]))[0]),
    };

    if (name === 'Prisma') continue;
    // Each check is refused, and so climbs to the top.
    const open = withLookup(ReadFile, orm.lookup('files'));
    const cases = { 'depth 3': [FEW, 7], 'depth 12': [FEW, TREE - 1], 'depth 12, many shares': [MANY, TREE - 1] };
    const checks = Object.values(cases).map(
      ([id, folder_id]) =>
        () =>
          authz.for({ id }).check(open, { folder_id }),
    );
    const depths = await timed(checks);
    tables.file[name] = {};
    for (const [index, title] of Object.keys(cases).entries()) {
      const { pages } = await inspect(`One file, ${title}`, checks[index], false);
      tables.file[name][title] = `${rounded(depths[index])} ms, ${pages} pages`;
    }
  }
  const titles = {
    task: `Check one task, in projects of 10 and ${roster.toLocaleString('en')} members`,
    buttons: 'checkMany, with three rules on 100 tasks',
    file: 'Check one file under shared folders',
  };
  for (const [name, title] of Object.entries(titles)) {
    console.log(`\n${title}`);
    console.table(tables[name]);
  }
  if (showsSql) for (const [title, plan] of Object.entries(plans)) console.log(`\n${title}\n${plan}`);
}
