import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { delimiter, join } from 'node:path';
import { type Browser, chromium, type Page } from 'playwright-core';
import { DEMO_PASSWORD } from '../../sample-app/src/database/seed.js';
import { Instance } from './support/instance.js';
import { TOPIC } from './support/seeded.js';
import { embeddedStore, type Store } from './support/stores.js';

const SCREENSHOTS = process.env.SCREENSHOTS ?? 'temp/screenshots';

let store: Store;
let forum: Instance;
let browser: Browser;
let page: Page;
let problems: string[];

function findChromium(): string {
  const folders = process.env.PATH?.split(delimiter) ?? [];
  const paths = folders.flatMap((folder) => [join(folder, 'chromium'), join(folder, 'chromium-browser')]);
  const found = process.env.CHROMIUM_PATH || paths.find((path) => existsSync(path));
  if (!found) throw new Error('Chromium is not on PATH. Install it, or set CHROMIUM_PATH.');
  return found;
}

const link = (name: string) => page.getByRole('link', { name, exact: true });
const button = (name: string) => page.getByRole('button', { name, exact: true });
const field = (name: string) => page.locator(`form:not(.row) [name="${name}"]`);
const titles = () => page.locator('a.topic').allInnerTexts();
const editable = () =>
  page
    .locator('tr', { has: button('Edit') })
    .locator('a.topic')
    .allInnerTexts();
const shoot = (name: string) => page.screenshot({ path: join(SCREENSHOTS, `${name}.png`), fullPage: true });

/** Clicks, and waits for the page that follows. */
async function follow(target: ReturnType<typeof link>): Promise<void> {
  await Promise.all([page.waitForEvent('load'), target.click()]);
}

async function submit(label: string, values: Record<string, string>, how: 'fill' | 'selectOption' = 'fill') {
  for (const [name, value] of Object.entries(values)) await field(name)[how](value);
  await follow(button(label));
}

async function signIn(name: string): Promise<void> {
  await page.goto('/signin');
  await submit('Sign in', { name, password: DEMO_PASSWORD });
}

beforeAll(async () => {
  store = await embeddedStore();
  forum = await new Instance(store.env).ready();
  browser = await chromium.launch({ executablePath: findChromium(), args: ['--disable-gpu', '--disable-quic'] });
});
beforeEach(async () => {
  page = await browser.newPage({ baseURL: forum.origin, viewport: { width: 1160, height: 640 } });
  problems = [];
  page.on('dialog', (dialog) => {
    problems.push('A script ran');
    void dialog.dismiss();
  });
  page.on('response', (response) => {
    if (response.status() >= 400 && !response.request().isNavigationRequest()) problems.push(response.url());
  });
});
afterEach(async () => {
  await page.close();
  expect(problems).toEqual([]);
});
afterAll(async () => {
  await browser?.close();
  await forum.stop();
  await store.remove();
});

it('lets a guest read the public boards, and brings them back to /admin after signing in', async () => {
  await page.goto('/');
  await shoot('guest');
  expect(await titles()).toHaveLength(4);
  expect(await page.getByRole('button').allInnerTexts()).toEqual(['Sign in']);

  await page.goto('/admin');
  expect(await page.getByRole('status').innerText()).toBe('Please sign in first.');
  await shoot('sign-in');
  await submit('Sign in', { name: 'ada', password: 'wrong' });
  expect(await page.getByRole('alert').innerText()).toBe('Wrong name or password.');
  await submit('Sign in', { name: 'ada', password: DEMO_PASSWORD });
  expect(page.url()).toBe(`${forum.origin}/admin`);

  await follow(button('Sign out'));
  expect(await titles()).toHaveLength(4);
});

it('lets a member draft, publish, reply to and delete a topic of their own, and edit no other', async () => {
  await signIn('alice');
  await shoot('member');
  expect(await editable()).toEqual(['Ideas for the meetup', 'Who can edit my topic?']);

  const markup = '<script>alert(1)</script><img src=x onerror=alert(1)>';
  await follow(button('New topic').first());
  await field('draft').check();
  await submit('Save', { title: 'Hello', body: markup });
  expect(await page.locator('h1').innerText()).toBe('Hello draft');
  await follow(button('Edit'));
  await shoot('edit');
  await field('draft').uncheck();
  await submit('Save', { title: 'Hello, all' });
  await submit('Reply', { body: 'A reply' });
  expect(await page.locator('.text').allInnerTexts()).toEqual([markup, 'A reply']);
  await follow(button('Delete'));
  expect(await titles()).not.toContain('Hello, all');

  expect((await page.goto(`${TOPIC.welcome}/edit`))!.status()).toBe(403);
  await shoot('forbidden');
});

it('lets a moderator edit the topics of their board alone', async () => {
  await signIn('mia');
  expect(await editable()).toEqual(['Why was I refused?', 'Who can edit my topic?']);
  await follow(link('Who can edit my topic?'));
  await shoot('topic');
  await follow(button('Edit'));
  await submit('Save', { body: 'Tidied up.' });
  expect(await page.locator('.text').first().innerText()).toBe('Tidied up.');
  expect((await page.goto('/admin'))!.status()).toBe(403);
});

it('lets an administrator edit rules, appoint a moderator, read the matrix and ask why', async () => {
  await signIn('ada');
  await shoot('administrator');
  await follow(link('Admin'));
  await shoot('rules');
  await submit('Add role', { name: 'auditor' });
  await submit('Add rule', { role: 'auditor', action: 'read' }, 'selectOption');
  await follow(button('Remove allow read from auditor'));
  expect(await button('Remove allow read from auditor').count()).toBe(0);

  const parents = page.getByRole('form', { name: 'Parents of member' });
  await parents.getByLabel('staff').check();
  await follow(parents.getByRole('button'));
  expect(await page.getByRole('alert').innerText()).toMatch(/member -> staff -> member|staff -> member -> staff/);
  await shoot('cycle');
  await page.goto('/admin');
  expect(await parents.getByLabel('staff').isChecked()).toBe(false);

  const mayBobEdit = async () => {
    await follow(link('Why?'));
    await submit('Explain', { userId: 'bob', action: 'edit', topicId: 'Welcome to the forum' }, 'selectOption');
    return page.locator('article header').innerText();
  };
  expect(await mayBobEdit()).toBe('Denied by TopicCreatorRole');
  await shoot('why');
  await follow(link('People'));
  await submit('Grant', { userId: 'bob', role: 'moderator', boardId: 'General' }, 'selectOption');
  await shoot('people');
  expect(await mayBobEdit()).toBe('Allowed');

  await follow(link('Access matrix'));
  await shoot('matrix');
  const row = page.getByRole('row', { name: 'RulesController.show' });
  expect(await row.getByRole('cell').allInnerTexts()).toEqual(['no', 'no', 'no', 'no', 'no', 'yes']);
});

it("refuses another origin's form, though the browser sends the session with it", async () => {
  const other = createServer((_, response) => {
    response.setHeader('Content-Type', 'text/html');
    response.end(`<form method="post" action="${forum.origin}${TOPIC.welcome}/delete"><button>Go</button></form>`);
  });
  await once(other.listen(0, '127.0.0.1'), 'listening');
  try {
    await signIn('ada');
    await page.goto(`http://127.0.0.1:${(other.address() as AddressInfo).port}`);
    const [request] = await Promise.all([page.waitForRequest(/delete$/), follow(button('Go'))]);
    expect(await request.headerValue('cookie')).toContain('forum.sid');
    expect((await request.response())!.status()).toBe(403);
    expect((await page.goto(TOPIC.welcome))!.status()).toBe(200);
  } finally {
    other.close().closeAllConnections();
  }
});
