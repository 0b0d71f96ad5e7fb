import { failure, misuse } from '../support/roles.js';
import { asking, topics } from './support.js';

describe('the advice on a refused request', () => {
  it.each([
    [400, 3, /refused a value .* Only if it takes fewer than 3 records at once, set batch/],
    [400, 1, /refused a value .* its log says which\.$/],
    [413, 3, /Set batch below 3/],
    [413, 1, /413\. Send fewer properties\.$/],
    [404, 3, /Check its url; if the service takes no batches, set batch to false/],
    [500, 3, /status 500\.$/],
  ])('fits a %i for %i records', async (status, count, advice) => {
    const { caller, edit } = await asking((response) => response.writeHead(status).end());
    expect(await failure(caller.filter(edit, topics(count)))).toEqual(misuse('SERVICE_FAILED', advice));
  });
});

describe('a lone surrogate', () => {
  const resource = (type, { id, ...properties }) => ({ type, id: String(id), properties });

  it("is sent as U+FFFD in a record's text, and other text stays as it is", async () => {
    const { caller, edit, calls } = await asking(undefined, { resource });
    const record = { id: 1, authorId: 1, title: 'Cut \ud83d', body: '😀 \\ud83d \\\ud83d' };
    expect(await caller.filter(edit, [record])).toEqual([record]);
    expect(calls[0].body.evaluations[0].resource.properties).toEqual({
      authorId: 1,
      title: 'Cut \ufffd',
      body: '😀 \\ud83d \\\ufffd',
    });
  });

  it.each([
    ['in its id', { id: 'a\ud83d' }, 1],
    ['beside another', { owner: 'a\ud83d', editor: 'a\ud83e' }, 1],
    ['beside U+FFFD', { owner: 'a\ud83d', editor: 'a\ufffd' }, 1],
    ['for a user with U+FFFD', { owner: 'a\ud83d' }, 'a\ufffd'],
  ])('refuses only its own record %s, where replacing it could make two texts equal', async (_, odd, id) => {
    const { authz, edit, calls, logs } = await asking(undefined, { resource });
    const sound = { id: 1, authorId: id };
    expect(await authz.for({ id }).filter(edit, [sound, { ...sound, id: 2, ...odd }])).toEqual([sound]);
    expect(calls[0].body.evaluations).toHaveLength(1);
    expect(logs.warnings).toEqual([expect.stringMatching(/Pdp.resource\(\) gave text with a lone surrogate/)]);
  });

  it('is an error in the subject', async () => {
    const { authz, edit, calls } = await asking();
    const error = await failure(authz.for({ id: 'a\ud83d' }).check(edit, { id: 1, authorId: 1 }));
    expect([error, calls]).toEqual([misuse('INVALID_POLICY', /subject\(\) gave text with a lone surrogate/), []]);
  });
});
