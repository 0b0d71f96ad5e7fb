import { readFile, writeFile } from 'node:fs/promises';
import { ReportsService } from '../../sample-app/src/admin/reports.service.js';
import { useForum } from './support/forum.js';
import { embeddedStore } from './support/stores.js';

const FILE = new URL('../../sample-app/access-matrix.md', import.meta.url);
const HEADING = `# Access matrix

What the guard tells each demo account at each handler of a newly seeded forum. A test keeps this file current. After
a change of access, rewrite it with \`UPDATE_MATRIX=1 npm test -- access-matrix\` and review the difference.

`;

const forum = useForum(embeddedStore);

it('matches the committed access-matrix.md', async () => {
  const current = HEADING + (await forum.app.get(ReportsService).matrix()).toMarkdown();
  if (process.env.UPDATE_MATRIX) await writeFile(FILE, current);
  expect(current).toBe(await readFile(FILE, 'utf8'));
});
