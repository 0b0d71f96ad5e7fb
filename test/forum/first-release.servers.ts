import { describeFirstRelease, firstRelease } from './suites/first-release.js';
import { useForum } from './support/forum.js';
import { postgresStore, query } from './support/stores.js';

const forum = useForum(async () => {
  const store = await postgresStore();
  await query(store.env.DATABASE_URL, await firstRelease('postgres'));
  return store;
});

describeFirstRelease(forum);
