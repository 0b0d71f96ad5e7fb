// The tracker on which resources and guarded clients are timed: its rule, its callers and its tables.
import { is, or, resourceRole, via } from 'nestjs-authz';

const Assignee = resourceRole('Assignee', ({ user }) => ({ assigneeId: user.id }));
const Member = resourceRole('Member', ({ user }) => ({ members: is.some({ userId: user.id }) }));
const Admin = resourceRole('Admin', ({ user }) => ({ admins: is.some({ userId: user.id }) }));
export const InProject = or(Member, via('org', Admin));
export const Involved = or(Assignee, via('project', InProject));

/** Each user is one of these and no other, so a caller passes by one part of the rule alone. */
export const CALLERS = {
  assignee: (task) => task.assigneeId,
  member: (task) => task.projectId * 10 + (task.id % 10),
  admin: (task) => 200_000_000 + task.orgId,
};
export const STRANGER = 0;

/** Some users are the admin of several organisations, and one of them all. */
export const ORGS_OF_ADMINS = [2, 4, 10, 100, 1000];
export const adminOf = (orgs) => 300_000_000 + (orgs === 'all' ? 0 : orgs);

/**
 * An organisation has ten projects, and a project has ten members and 100 tasks. `numbers(n)` is SQL for a table of the
 * `id`s from 1 to n.
 */
export function trackerSql(size, numbers) {
  const [projects, orgs] = [Math.floor(size / 100), Math.floor(size / 1000)];
  const admins = [...ORGS_OF_ADMINS, 'all'].map(
    (count) => `SELECT id, ${adminOf(count)} FROM "Org"${count === 'all' ? '' : ` WHERE id <= ${count}`}`,
  );
  const [key, integer] = ['id integer NOT NULL', (name) => `"${name}" integer NOT NULL`];
  const table = (name, columns, primary, rows, ...indexed) => [
    `CREATE TABLE "${name}" (${columns.join(', ')})`,
    `INSERT INTO "${name}" ${rows}`,
    `ALTER TABLE "${name}" ADD PRIMARY KEY (${primary})`,
    ...indexed.map((column) => `CREATE INDEX "${name}_${column}" ON "${name}" ("${column}")`),
  ];
  return [
    ...table('Org', [key], 'id', `SELECT id FROM ${numbers(orgs)} n`),
    ...table(
      'Admin',
      [integer('orgId'), integer('userId')],
      '"orgId", "userId"',
      ['SELECT id, 200000000 + id FROM "Org"', ...admins].join(' UNION ALL '),
      'userId',
    ),
    ...table(
      'Project',
      [key, integer('orgId')],
      'id',
      `SELECT id, 1 + id % ${orgs} FROM ${numbers(projects)} n`,
      'orgId',
    ),
    ...table(
      'Member',
      [integer('projectId'), integer('userId')],
      '"projectId", "userId"',
      `SELECT p.id, p.id * 10 + n.id - 1 FROM "Project" p, ${numbers(10)} n`,
      'userId',
    ),
    ...table(
      'Task',
      [key, 'title text NOT NULL', integer('assigneeId'), integer('projectId')],
      'id',
      `SELECT id, concat('Task ', id), 100000000 + id % ${size / 200}, 1 + id % ${projects} FROM ${numbers(size)} n`,
      'assigneeId',
      'projectId',
    ),
  ];
}

/** Fills PostgreSQL, and gives the keys of a task by its id. Each of the first million tasks has a comment. */
export async function fillTracker(client, size) {
  const [projects, orgs] = [Math.floor(size / 100), Math.floor(size / 1000)];
  for (const sql of trackerSql(size, (count) => `(SELECT generate_series(1, ${count}) AS id)`)) await client.query(sql);
  await client.query(`
    CREATE TABLE "Comment" AS SELECT id, id AS "taskId", 'Comment ' || id AS body FROM "Task" WHERE id <= 1000000;
    ALTER TABLE "Comment" ADD PRIMARY KEY (id);
    CREATE INDEX ON "Comment" ("taskId")`);
  await client.query('VACUUM ANALYZE');
  // A commit that waits for the disk would add the same time to every contender, and so flatter each ratio.
  await client.query(`ALTER DATABASE ${client.database} SET synchronous_commit = off`);
  return (id) => ({
    id,
    projectId: 1 + (id % projects),
    orgId: 1 + ((1 + (id % projects)) % orgs),
    assigneeId: 100_000_000 + (id % (size / 200)),
  });
}
