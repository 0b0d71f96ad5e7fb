/** Gets and updates a task under the resource's rule, with Kysely's builder. ZenStack's builder is one too. */
export function kyselyByHand(db) {
  const member = (eb, user) =>
    eb
      .selectFrom('Member')
      .select('Member.userId')
      .whereRef('Member.projectId', '=', 'Task.projectId')
      .where('Member.userId', '=', user);
  const admin = (eb, user) =>
    eb
      .selectFrom('Project')
      .innerJoin('Admin', 'Admin.orgId', 'Project.orgId')
      .select('Admin.userId')
      .whereRef('Project.id', '=', 'Task.projectId')
      .where('Admin.userId', '=', user);
  const allowed = (on, user, id) =>
    on
      .selectFrom('Task')
      .selectAll()
      .where('id', '=', id)
      .where((eb) => eb.or([eb('assigneeId', '=', user), eb.exists(member(eb, user)), eb.exists(admin(eb, user))]));
  return {
    get: async (user, id) => (await allowed(db, user, id).executeTakeFirst()) ?? null,
    update: (user, id, title) =>
      db.transaction().execute(async (tx) => {
        if (!(await allowed(tx, user, id).forNoKeyUpdate().executeTakeFirst())) return null;
        return tx.updateTable('Task').set({ title }).where('id', '=', id).returningAll().executeTakeFirst();
      }),
  };
}
