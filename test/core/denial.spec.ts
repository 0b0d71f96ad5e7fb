import { ForbiddenException, UnauthorizedException } from '@nestjs/common';
import { anyone, nobody, not, Permission, redirect, respond, withDenial } from 'nestjs-authz';
import { start } from '../support/apps.js';
import { author } from '../support/forum.js';
import { callerRole, failure, misuse, subclass } from '../support/roles.js';

describe('the denial', () => {
  const layers = ['outer', 'permission', 'role', 'module'];

  it.each([0, 1, 2, 3, 4])('is the first that yields one, when the outer %i yield nothing', async (silent) => {
    const asked: string[] = [];
    const deny = (name) => async () => (asked.push(name), layers.indexOf(name) < silent ? null : new Error(name));
    const refusing = callerRole('Refusing', { check: () => false, deny: deny('role') });
    const permission = new (subclass(Permission, 'Named', { role: () => refusing, deny: deny('permission') }))();
    const { authz } = await start({ deny: deny('module') });
    const error = await failure(authz.for(author).authorize(withDenial(permission, deny('outer'))));
    expect(error.message).toBe(layers[silent] ?? 'Forbidden');
    expect(asked).toEqual(layers.slice(0, silent + 1));
  });

  it("is by default Nest's 401 for a guest and 403 for a user, naming no role", async () => {
    const { authz } = await start();
    const [guest, user] = await Promise.all([null, author].map((each) => failure(authz.for(each).authorize(nobody))));
    expect(guest).toBeInstanceOf(UnauthorizedException);
    expect(user).toBeInstanceOf(ForbiddenException);
    expect(JSON.stringify([guest, user])).not.toContain('nobody');
  });

  it('may be thrown', async () => {
    const own = new Error('own');
    const requirement = withDenial(nobody, () => Promise.reject(own));
    expect(await failure((await start()).authz.for(author).authorize(requirement))).toBe(own);
  });

  it('is not that of a role under not', async () => {
    const held = callerRole('Held', { check: () => true, deny: () => new Error('own') });
    expect(await failure((await start()).authz.for(author).authorize(not(held)))).toBeInstanceOf(ForbiddenException);
  });

  it.each([[true], [false], ['/signin'], [{ status: 403 }]])(
    'is an error, not a pass, when deny returns %p',
    async (value: any) => {
      const attempt = (await start()).authz.for(author).authorize(withDenial(nobody, () => value));
      expect(await failure(attempt)).toEqual(misuse('INVALID_DENIAL', 'The deny of withDenial(nobody) gave'));
    },
  );

  it('is an ordinary one for a redirect or response outside HTTP', async () => {
    const { authz } = await start();
    expect(await failure(authz.for(null).authorize(withDenial(nobody, () => redirect('/in'))))).toBeInstanceOf(
      UnauthorizedException,
    );
    expect(await failure(authz.for(author).authorize(withDenial(nobody, () => respond('no'))))).toBeInstanceOf(
      ForbiddenException,
    );
  });

  it('of deny() is a plain 403 when the requirement passes, even for a guest', async () => {
    const { authz } = await start({ deny: () => new Error('module') });
    expect(await failure(authz.for(null).deny(anyone))).toBeInstanceOf(ForbiddenException);
    expect(await failure(authz.for(null).deny(nobody))).toEqual(new Error('module'));
  });
});

describe('redirect and respond', () => {
  it('keep text in a URL as text', () => {
    expect(redirect('/a?b=é %20\r\nSet-Cookie: c\\').location).toBe('/a?b=%C3%A9%20%20%0D%0ASet-Cookie:%20c%5C');
  });

  it.each([
    () => redirect(''),
    () => redirect(undefined as any),
    () => redirect('/', 200),
    () => respond('', 600),
    () => respond('', 403.5),
  ])('refuse a missing URL or an unfit status (%#)', (build) => {
    expect(build).toThrow(misuse('INVALID_DENIAL'));
  });
});
