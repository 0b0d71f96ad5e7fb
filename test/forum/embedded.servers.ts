// It needs no server, but is too slow for `npm test`.
import { mkdir, readFile, rmdir } from 'node:fs/promises';
import { Logger } from '@nestjs/common';
import { jest } from '@jest/globals';
import { Config } from '../../sample-app/src/config.js';
import { describeForum } from './suites/index.js';
import { useForum } from './support/forum.js';
import { STAFF_MAY_READ, TOPIC } from './support/seeded.js';
import { embeddedStore } from './support/stores.js';

const forum = useForum(embeddedStore);

describeForum(forum);

it('keeps nothing that it could not write to its file, and goes on reading', async () => {
  const file = forum.app.get(Config).databaseFile;
  const reply = (body: string) => forum.bob.post(`${TOPIC.welcome}/replies`, { body });
  const logged = jest.spyOn(Logger.prototype, 'error').mockImplementation(() => {});
  // Unlike a file's mode, a folder in the way stops root too.
  await mkdir(`${file}.tmp`);
  const answers = [
    await reply('Never stored'),
    await forum.ada.post('/admin/rules', { ...STAFF_MAY_READ, role: 'guest' }),
    await forum.ada.post('/admin/people/grants', 'userId=2&role=staff'),
    await forum.bob.get(TOPIC.welcome),
  ];
  await rmdir(`${file}.tmp`);
  logged.mockRestore();
  expect(answers.map(({ status }) => status)).toEqual([500, 500, 500, 200]);
  expect(answers[0]!.text).toContain('Never stored</textarea>');

  expect((await reply('Stored afterwards')).status).toBe(303);
  for (const text of [(await forum.bob.get(TOPIC.welcome)).text, await readFile(file, 'latin1')])
    expect([text.includes('Never stored'), text.includes('Stored afterwards')]).toEqual([false, true]);
  expect(await forum.bob.status(TOPIC.rota)).toBe(404);
  expect((await forum.ada.post('/admin/people/grants', 'userId=999&role=staff')).status).toBe(409);
});
