// The tracker on which resources and guarded clients are timed: its rule, its callers and its tables.
import { is, or, resourceRole, via } from 'nestjs-authz';

const Assignee = resourceRole('Assignee', ({ user }) => ({ assigneeId: user.id }));
const Member = resourceRole('Member', ({ user }) => ({ members: is.some({ userId: user.id }) }));
const Admin = resourceRole('Admin', ({ user }) => ({ admins: is.some({ userId: user.id }) }));
export const InProject = or(Member, via('org', Admin));
export const Involved = or(Assignee, via('project', InProject));

/** Each user is one of these and no other, so a caller passes by one part of the rule alone. */
export const CALLERS = {
  assignee: (task) => 100_000_000 + (task.id % 5000),
  member: (task) => task.projectId * 10 + (task.id % 10),
  admin: (task) => 200_000_000 + task.orgId,
};
export const STRANGER = 0;

/** An organisation has ten projects, and a project has ten members and 100 tasks, each with a comment. Gives the keys of a task by its id. */
export async function fillTracker(client, size) {
  const [projects, orgs] = [Math.floor(size / 100), Math.floor(size / 1000)];
  await client.query(`
    CREATE TABLE "Org" AS SELECT id FROM generate_series(1, ${orgs}) id;
    CREATE TABLE "Admin" AS SELECT id AS "orgId", 200000000 + id AS "userId" FROM "Org";
    CREATE TABLE "Project" AS SELECT id, 1 + id % ${orgs} AS "orgId" FROM generate_series(1, ${projects}) id;
    CREATE TABLE "Member" AS SELECT id AS "projectId", id * 10 + n AS "userId" FROM "Project", generate_series(0, 9) n;
    CREATE TABLE "Task" AS
      SELECT id, 'Task ' || id AS title, 100000000 + id % 5000 AS "assigneeId", 1 + id % ${projects} AS "projectId"
      FROM generate_series(1, ${size}) id;
    CREATE TABLE "Comment" AS SELECT id, id AS "taskId", 'Comment ' || id AS body FROM generate_series(1, ${size}) id;
    ALTER TABLE "Comment" ADD PRIMARY KEY (id);
    CREATE INDEX ON "Comment" ("taskId");
    ALTER TABLE "Org" ADD PRIMARY KEY (id);
    ALTER TABLE "Admin" ADD PRIMARY KEY ("orgId", "userId");
    ALTER TABLE "Project" ADD PRIMARY KEY (id);
    ALTER TABLE "Member" ADD PRIMARY KEY ("projectId", "userId");
    ALTER TABLE "Task" ADD PRIMARY KEY (id);
    CREATE INDEX ON "Admin" ("userId");
    CREATE INDEX ON "Project" ("orgId");
    CREATE INDEX ON "Member" ("userId");
    CREATE INDEX ON "Task" ("assigneeId");
    CREATE INDEX ON "Task" ("projectId")`);
  await client.query('VACUUM ANALYZE');
  // A commit that waits for the disk would add the same time to every contender, and so flatter each ratio.
  await client.query(`ALTER DATABASE ${client.database} SET synchronous_commit = off`);
  return (id) => ({ id, projectId: 1 + (id % projects), orgId: 1 + ((1 + (id % projects)) % orgs) });
}
