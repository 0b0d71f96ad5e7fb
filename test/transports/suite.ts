import { admin, author, stranger } from '../support/forum.js';
import type { ActionName, Transport } from './fixtures.js';

/** The behaviour that every way into an application shares. */
export function describeTransport(name: string, start: Transport, { isHttp = false } = {}) {
  describe(name, () => {
    async function client() {
      const connect = await start();
      const ask = async (user, action: ActionName, id = 1) => (await connect(user)).send(action, id);
      const outcomes = (action: ActionName, users: unknown[], id = 1) =>
        Promise.all(
          users.map((user) => ask(user, action, id).then((reply) => ('status' in reply ? reply.status : 'ok'))),
        );
      return { connect, ask, outcomes };
    }

    it("denies with the transport's own kind of error, and admits the creator and an admin", async () => {
      const { outcomes } = await client();
      expect(await outcomes('edit', [null, stranger, author, admin])).toEqual([401, 403, 'ok', 'ok']);
      expect(await outcomes('edit', [null, admin], 999)).toEqual([401, 404]);
      expect(await outcomes('hidden', [author])).toEqual([404]);
      expect(await outcomes('undeclared', [null, author])).toEqual([401, 'ok']);
    });

    it(isHttp ? 'sends a redirect or response' : 'turns a redirect or response into an ordinary denial', async () => {
      const { outcomes } = await client();
      expect(await outcomes('redirected', [author])).toEqual([isHttp ? 302 : 403]);
      expect(await outcomes('responded', [author])).toEqual([isHttp ? 402 : 403]);
    });

    it('gives concurrent calls, on one connection and on several, their own caller, parameters and resource', async () => {
      const { connect } = await client();
      const shared = await connect(admin);
      const ids = [1, 2, 3, 4, 5, 6];
      const replies = await Promise.all([
        ...ids.map((id) => shared.send('edit', id)),
        ...ids.map(async (id) => (await connect({ id })).send('edit', id)),
      ]);
      const expected = (user, id) => ({ result: `user ${user} asked for ${id} and has topic ${id}` });
      expect(replies).toEqual([...ids.map((id) => expected(admin!.id, id)), ...ids.map((id) => expected(id, id))]);
    });

    it('keeps request-scoped roles apart', async () => {
      const { outcomes } = await client();
      expect(await outcomes('scoped', [admin, author, admin, author])).toEqual(['ok', 403, 'ok', 403]);
    });

    it('holds a handler to its checks', async () => {
      const { outcomes } = await client();
      expect(await outcomes('checked', [author, admin])).toEqual([403, 'ok']);
      expect(await outcomes('forgotten', [admin])).toEqual([403]);
      expect(await outcomes('unchecked', [admin])).toEqual([500]);
    });

    it.each(['broken', 'failing', 'unchecked'] as const)(
      'tells the client nothing of why %s failed',
      async (action) => {
        const { ask } = await client();
        expect(await ask(admin, action)).toEqual({
          status: 500,
          raw: expect.not.stringMatching(/secret|Broken|ChecksInHandler/),
        });
      },
    );
  });
}
