import { Controller, Get, Injectable } from '@nestjs/common';
import { type AuthzContext, Permission, RequirePermission } from 'nestjs-authz';
import { AuthZen } from 'nestjs-authz/authzen';
import { serve, start } from '../support/apps.js';
import { forum } from '../support/forum.js';
import { failure, misuse, subclass } from '../support/roles.js';
import { startCerbos } from './cerbos.mjs';

let cerbos;
beforeAll(async () => void (cerbos = await startCerbos()), 60_000);
afterAll(() => cerbos?.stop());

@Injectable()
class Pdp extends AuthZen {
  url = cerbos.url;
  override timeout = 20_000;
  subject({ user }: AuthzContext<any>) {
    return { type: 'user', id: String(user.id), properties: { 'cerbos.roles': user.roles } };
  }
  resource(type: string, { id, authorId, locked }: any) {
    return { type, id: String(id), properties: { authorId, locked } };
  }
}

const [member, admin] = [
  { id: 1, roles: ['member'] },
  { id: 2, roles: ['admin'] },
];
const topics = Array.from({ length: 230 }, (_, id) => ({ id, authorId: id % 3, locked: id % 7 === 0 }));
const mayEdit = (user, { authorId, locked }) => !locked && (user === admin || authorId === user.id);

async function asking(members = {}) {
  const Policy = subclass(Pdp, 'Pdp', {});
  const { app, authz } = await start({ policies: [Policy] });
  Object.assign(app.get(Policy), members);
  return { authz, can: (action, type = 'topic') => Policy.can(action, type) };
}

describe('AuthZen, on Cerbos', () => {
  it('guards a route', async () => {
    @Injectable()
    class EditAtPdp extends Permission<object> {
      role() {
        return Pdp.can('edit', 'topic');
      }
      override load({ params }: AuthzContext) {
        return topics[Number(params.id)];
      }
    }
    @Controller()
    class TopicsController {
      @Get(':id')
      @RequirePermission(EditAtPdp)
      edit() {}
    }
    const { statuses } = await serve({
      authz: { policies: [Pdp], permissions: [EditAtPdp] },
      controllers: [TopicsController],
      providers: forum,
    });
    expect(await Promise.all(['/1', '/2', '/7', '/999'].map((path) => statuses(path, null, member, admin)))).toEqual([
      [401, 200, 200],
      [401, 403, 200],
      [401, 403, 403],
      [401, 404, 404],
    ]);
  });

  it.each([[{}], [{ batch: 7 }], [{ batch: false }]])('filters a list with %j', async (members) => {
    const { authz, can } = await asking(members);
    for (const user of [member, admin])
      expect(await authz.for(user).filter(can('edit'), topics)).toEqual(topics.filter((topic) => mayEdit(user, topic)));
  });

  it('answers checkMany in order, also for records that share an id', async () => {
    const { authz, can } = await asking();
    const page = [
      ...topics.slice(0, 60),
      topics[1],
      { ...topics[1], locked: true },
      topics[2],
      topics[1],
    ] as typeof topics;
    expect(
      await authz.for(member).checkMany({ edit: can('edit'), read: can('read'), burn: can('burn') }, page),
    ).toEqual(page.map((topic) => ({ edit: mayEdit(member, topic), read: true, burn: false })));
  });

  it('refuses a type that has no policy', async () => {
    const { authz, can } = await asking();
    expect(await authz.for(admin).check(can('read', 'topik'), topics[1])).toBe(false);
  });

  it('fails on a request that Cerbos rejects', async () => {
    const { authz, can } = await asking({ batch: 100 });
    expect(await failure(authz.for(member).filter(can('read'), topics))).toEqual(misuse('SERVICE_FAILED', 'set batch'));
  });

  it('judges a page in which one text was cut inside an emoji', async () => {
    const { authz, can } = await asking({
      resource: (type, { id, ...properties }) => ({ type, id: String(id), properties }),
    });
    const page = topics.slice(0, 9).map((topic) => ({ ...topic, title: topic.id === 1 ? 'Cut \ud83d' : 'Whole' }));
    expect(await authz.for(member).filter(can('edit'), page)).toEqual(page.filter((each) => mayEdit(member, each)));
  });

  it('does not send a record whose missing field would lift a deny there', async () => {
    const { authz, can } = await asking();
    expect(await failure(authz.for(admin).check(can('edit'), { id: 7, authorId: 1 }))).toEqual(
      misuse('MISSING_FIELD', 'locked'),
    );
  });
});
