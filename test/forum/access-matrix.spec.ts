import { readFile, writeFile } from 'node:fs/promises';
import { ReportsService } from '../../sample-app/src/admin/reports.service.js';
import { useForum } from './support/forum.js';
import { embeddedStore } from './support/stores.js';

const FILE = new URL('../../sample-app/access-matrix.md', import.meta.url);
const HEADING = `# Access matrix

What each demo account may do in a newly seeded forum, and what the guard tells it at each handler. A test keeps this file
current. After a change of access, rewrite it with \`UPDATE_MATRIX=1 npm test -- access-matrix\` and review the difference.

`;

const forum = useForum(embeddedStore);

it('matches the committed access-matrix.md', async () => {
  const { personas, actions, handlers } = await forum.app.get(ReportsService).matrix();
  const table = (heading: string, rows: typeof actions) =>
    [[heading, ...personas], Array(personas.length + 1).fill('---'), ...rows.map(({ name, cells }) => [name, ...cells])]
      .map((cells) => `| ${cells.join(' | ')} |\n`)
      .join('');
  const current = `${HEADING}${table('Action', actions)}\n${table('Handler', handlers)}`;
  if (process.env.UPDATE_MATRIX) await writeFile(FILE, current);
  expect(current).toBe(await readFile(FILE, 'utf8'));
});
