import { readFile } from 'node:fs/promises';
import type { Forum } from '../support/forum.js';
import { BOARD, TOPIC } from '../support/seeded.js';

export function firstRelease(dialect: 'sqlite' | 'postgres'): Promise<string> {
  return readFile(new URL(`../fixtures/first-release.${dialect}.sql`, import.meta.url), 'utf8');
}

export function describeFirstRelease(forum: Forum): void {
  it("opens the first release's database, with its passwords, topics and rules", async () => {
    expect((await forum.guest.get(TOPIC.welcome)).text).toContain('Stored by the first release');
    expect([await forum.sam.status(TOPIC.rota), await forum.bob.status(TOPIC.rota)]).toEqual([200, 404]);
    expect(await forum.bob.startTopic(BOARD.general)).toBe('/topics/7');
  });
}
