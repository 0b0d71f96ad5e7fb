import { writeFile } from 'node:fs/promises';
import initSqlJs from 'sql.js';
import { describeFirstRelease, firstRelease } from './suites/first-release.js';
import { useForum } from './support/forum.js';
import { embeddedStore } from './support/stores.js';

const forum = useForum(async () => {
  const [store, { Database }] = [await embeddedStore(), await initSqlJs()];
  await writeFile(store.env.DATABASE_FILE, new Database().run(await firstRelease('sqlite')).export());
  return store;
});

describeFirstRelease(forum);
