import { jest } from '@jest/globals';
import { Controller, Get } from '@nestjs/common';
import { anyone, AuthzService, or, Permission, RequirePermission } from 'nestjs-authz';
import { setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';
import { gzipSync } from 'node:zlib';
import { serve } from '../support/apps.js';
import { forum } from '../support/forum.js';
import { failure, misuse } from '../support/roles.js';
import { asking, byAuthor, json, policyAt, type Reply, service, topics } from './support.js';

const SECRET = 's3cret-token';
const headers = () => ({ authorization: `Bearer ${SECRET}` });
const [own] = topics(1);

/** The reply that has this item for each record that is asked about. */
const each = ({ evaluations }, item) => (evaluations ? { evaluations: evaluations.map(() => item) } : item);
const items =
  (item): Reply =>
  (response, body) =>
    json(response, each(body, item));
const allowing = (body, more = {}) => JSON.stringify({ ...each(body, { decision: true }), ...more });
const status =
  (code: number): Reply =>
  (response, body, request) =>
    response.writeHead(code).end(allowing(body, request.headers));
const padding = { padding: ' '.repeat(2 ** 20) };

const faults: [string, Reply, string][] = [
  ['a stall before the reply', () => {}, 'timeout of 100 ms'],
  ['a stall after a whole decision', (response, body) => response.write(allowing(body)), 'timeout of 100 ms'],
  ['a reset', (response) => response.socket!.resetAndDestroy(), 'the connection failed'],
  [
    'a reply that is shorter than it says',
    (response, body) =>
      response.writeHead(200, { 'content-length': 9999 }).write(allowing(body), () => response.destroy()),
    'the connection failed',
  ],
  ['a reply that is not HTTP', (response) => response.socket!.end(`${SECRET}\r\n\r\n`), 'the connection failed'],
  ...[500, 503, 429, 404, 401, 201, 204].map((code): [string, Reply, string] => [
    `a ${code}`,
    status(code),
    `status ${code}`,
  ]),
  ['an empty reply', (response) => response.end(), 'not JSON'],
  ['a reply that is cut short', (response, body) => response.end(allowing(body).slice(0, -1)), 'not JSON'],
  ['a page that echoes the request', (response, _, request) => response.end(request.headers.authorization), 'not JSON'],
  ['an oversized reply', (response, body) => response.end(allowing(body, padding)), '1 MiB'],
  [
    'a small reply that unpacks to an oversized one',
    (response, body) => response.setHeader('content-encoding', 'gzip').end(gzipSync(allowing(body, padding))),
    '1 MiB',
  ],
  ...[{ decision: 'true' }, { decision: 1 }, { allowed: true }, true, null].map((item): [string, Reply, string] => [
    `the item ${JSON.stringify(item)}`,
    items(item),
    'neither true nor false',
  ]),
  [
    'an error for an item',
    items({ decision: false, context: { error: { status: 404, message: SECRET } } }),
    'status 404',
  ],
  ['an error beside a yes', items({ decision: true, context: { error: SECRET } }), 'reports an error'],
];

describe('a faulty decision service', () => {
  it.each(faults)('ends in an error that shows no credential: %s', async (_, reply, message) => {
    const { caller, edit } = await asking(reply, { headers, ...(message.includes('timeout') && { timeout: 100 }) });
    for (const ask of [() => caller.check(or(edit, anyone), own), () => caller.filter(edit, topics(2))]) {
      const error = await failure(ask);
      expect(error).toEqual(misuse('SERVICE_FAILED', message));
      expect(inspect(error, { depth: null, showHidden: true })).not.toContain(SECRET);
    }
  });

  it.each([301, 302, 307, 308])('is not followed to another address by a %i', async (code) => {
    const elsewhere = await service(items({ decision: true }));
    const { caller, edit } = await asking((response) => response.writeHead(code, { location: elsewhere.url }).end());
    expect([await failure(caller.check(edit, own)), elsewhere.calls]).toEqual([
      misuse('SERVICE_FAILED', 'Redirects'),
      [],
    ]);
  });

  it.each([
    [{ evaluations: [{ decision: true }] }],
    [{ evaluations: Array(3).fill({ decision: true }) }],
    [{ decision: true }],
  ])('does not answer for two records with %j', async (reply) => {
    const { caller, edit } = await asking((response) => json(response, reply));
    expect(await failure(caller.filter(edit, topics(2)))).toEqual(misuse('SERVICE_FAILED', 'asked for 2 evaluations'));
  });

  it('is named as down when nothing listens', async () => {
    const { caller, edit, close } = await asking();
    close();
    expect(await failure(caller.check(edit, own))).toEqual(misuse('SERVICE_FAILED', 'ECONNREFUSED'));
  });

  it('is asked no more about a list once one call has failed, and is left with no open request', async () => {
    const { caller, edit, calls, seen } = await asking(
      (response) => calls.length === 8 && response.writeHead(500).end(),
      { batch: false },
    );
    expect(await failure(caller.filter(edit, topics(100)))).toEqual(misuse('SERVICE_FAILED', 'status 500'));
    while (seen.open > 0) await sleep(5);
    expect(calls).toHaveLength(8);
  });

  it('is asked again by the next check', async () => {
    const { caller, edit, calls } = await asking((...call) => (calls.length === 1 ? status(503) : byAuthor)(...call));
    await failure(caller.check(edit, own));
    expect(await caller.check(edit, own)).toBe(true);
  });

  it('has two seconds by default, which also bound headers()', async () => {
    const { caller, edit } = await asking(byAuthor, { timeout: undefined, headers: () => new Promise(() => {}) });
    jest.useFakeTimers({ doNotFake: ['nextTick', 'setImmediate'] });
    const failed = failure(caller.check(edit, own));
    await jest.advanceTimersByTimeAsync(2000).finally(() => jest.useRealTimers());
    expect(await failed).toEqual(misuse('SERVICE_FAILED', 'timeout of 2000 ms'));
  });

  it.each<[string, object]>([
    ['echoes them in a 500', { headers }],
    ['is given a header with a line break', { headers: () => ({ authorization: `Bearer ${SECRET}\nx` }) }],
    ['is given a header that is undefined', { headers: () => ({ authorization: undefined, key: SECRET }) }],
    ['is never asked, since headers() throws', { headers: () => Promise.reject(new Error(`no token for ${SECRET}`)) }],
  ])('gives the client a bare 500, and the log no credential, when it %s', async (_, members) => {
    const Pdp = policyAt((await service(status(500))).url, members);
    class EditAtPdp extends Permission<object> {
      role() {
        return Pdp.can('edit', 'topic');
      }
      override load() {
        return own;
      }
    }
    @Controller()
    class TopicsController {
      @Get()
      @RequirePermission(EditAtPdp)
      edit() {}
    }
    const events: unknown[] = [];
    const authz = { policies: [Pdp], permissions: [EditAtPdp] };
    const { app, request, logs } = await serve({ authz, controllers: [TopicsController], providers: forum });
    app.get(AuthzService).decisions$.subscribe((event) => events.push(event));
    expect((await request('/', { id: 1 })).body).toEqual({ statusCode: 500, message: 'Internal server error' });
    expect([logs.errors, events]).toEqual([
      [expect.stringContaining('Pdp')],
      [expect.objectContaining({ outcome: 'error' })],
    ]);
    expect(inspect([logs, events], { depth: null })).not.toContain(SECRET);
  });
});
