import { Controller, Get, Inject, Injectable } from '@nestjs/common';
import { REQUEST } from '@nestjs/core';
import { Test } from '@nestjs/testing';
import {
  Abilities,
  AllowAnyone,
  and,
  Authorize,
  type AuthzContext,
  AuthzModule,
  AuthzService,
  ChecksInHandler,
  or,
  Rbac,
  RequirePermission,
  role,
  Role,
  signedIn,
} from 'nestjs-authz';
import { accessMatrix, actAs, assertAllowed, assertDenied, forceRole } from 'nestjs-authz/testing';
import request from 'supertest';
import { closing, start } from '../support/apps.js';
import { admin, AdminRole, author, CreatorRole, EditTopic, forumRoles, stranger, Topics } from '../support/forum.js';
import { callerRole, failure, misuse, resourceRole } from '../support/roles.js';

@Injectable()
class EditTarget extends EditTopic {}

@Injectable()
class BlogAbilities extends Abilities {
  define(they, { user }: AuthzContext<any>) {
    they.can('tag', 'Topic', { tag: `a|b <i>${user.id}` });
  }
}

@Injectable()
class TagTopic extends EditTopic {
  override role(): any {
    return and(BlogAbilities.can('tag', 'Topic'), resourceRole('FreshRole', { check: () => true }));
  }
}

@Controller()
class TopicsController {
  @Get('topics/:id')
  @RequirePermission(EditTopic)
  update() {}
  @Get('admin')
  @RequirePermission(AdminRole)
  admin() {}
  @Get('about')
  @AllowAnyone()
  about() {}
  @Get('list')
  @RequirePermission(signedIn)
  @ChecksInHandler()
  list() {}
  @Get('move')
  @RequirePermission(EditTopic, EditTarget)
  move() {}
  @Get('users/:id')
  @RequirePermission(signedIn, role('Self', ({ params, user }: AuthzContext<any>) => params.id === String(user.id)))
  profile() {}
  @Get('tag')
  @RequirePermission(TagTopic)
  tag() {}
  @Get('tags')
  @RequirePermission(BlogAbilities.can('tag', 'Topic'))
  tagAll() {}
}

const builder = () =>
  Test.createTestingModule({
    imports: [AuthzModule.forRoot()],
    controllers: [TopicsController],
    providers: [...forumRoles, EditTarget, TagTopic, BlogAbilities],
  });

async function application(configured = builder()) {
  const app = closing(await (await configured.compile()).createNestApplication().init());
  return { app, status: async (path) => (await request(app.getHttpServer()).get(path)).status };
}

describe('in a testing module', () => {
  it('forceRole makes a role pass or fail, in that application only, until it is undone', async () => {
    const [{ app, status }, other] = [await application(), await application()];
    const isAdmin = () => app.get(AuthzService).for(null).checkSync(AdminRole);
    expect(isAdmin()).toBe(false);
    const undo = forceRole(app, AdminRole, true);
    expect(isAdmin()).toBe(true);
    expect([await status('/admin'), await status('/topics/1'), await other.status('/admin')]).toEqual([200, 200, 401]);
    undo();
    actAs(app, author);
    expect([await status('/admin'), await status('/topics/1')]).toEqual([403, 200]);
    forceRole(app, CreatorRole, false);
    expect(await status('/topics/1')).toBe(403);
    expect((await app.get(AuthzService).explain(EditTopic, { id: 1, authorId: 1 })).deniedBy).toBe('CreatorRole');
  });

  it("forceRole refuses a policy's question, which would match no other", async () => {
    const { app } = await application();
    expect(() => forceRole(app, BlogAbilities.can('tag', 'Topic'), true)).toThrow(misuse('INVALID_OPTIONS'));
  });

  it('actAs also names the caller outside a call, and needs no init()', async () => {
    const module = closing(await builder().compile());
    const undo = actAs(module, admin);
    expect(await module.get(AuthzService).check(AdminRole)).toBe(true);
    undo();
    expect(await failure(module.get(AuthzService).check(AdminRole))).toEqual(misuse('NO_CALLER'));
  });

  it('overrideProvider replaces a role, a resource role or what they inject', async () => {
    const overridden = builder()
      .overrideProvider(AdminRole)
      .useValue({ check: () => false })
      .overrideProvider(CreatorRole)
      .useValue({ check: (_, { id }) => id === 42 });
    const { status } = await application(
      overridden.overrideProvider(Topics).useValue({ find: (id) => ({ id: id * 2 }) }),
    );
    expect([await status('/topics/21'), await status('/topics/1')]).toEqual([200, 401]);
  });

  it('a controller can be built without the module, and the helpers say that it is missing', async () => {
    const module = await Test.createTestingModule({ controllers: [TopicsController] }).compile();
    expect(module.get(TopicsController)).toBeInstanceOf(TopicsController);
    expect(() => actAs(module, author)).toThrow(misuse('MODULE_MISSING'));
  });

  it("useMocker's stand-ins are not taken for the module", async () => {
    class Reports {
      @Authorize(AdminRole)
      async run() {}
    }
    const module = await Test.createTestingModule({ controllers: [TopicsController], providers: [Reports] })
      .useMocker(() => ({}))
      .compile();
    expect(await failure(module.get(Reports).run())).toEqual(misuse('NO_CALLER'));
    expect(await failure(module.init())).toEqual(misuse('MODULE_MISSING'));
  });
});

describe('assertions', () => {
  const topic = { id: 1, authorId: 1 };

  it('pass quietly, and fail with the explain tree', async () => {
    const authz = (await application()).app.get(AuthzService);
    await assertAllowed(authz.for(author), EditTopic, topic);
    await assertDenied(authz.for(stranger), EditTopic, topic);
    const tree = String(await authz.for(stranger).explain(EditTopic, topic));
    expect((await failure(assertAllowed(authz.for(stranger), EditTopic, topic))).message).toBe(
      `Expected the caller to be allowed, but it was ${tree}`,
    );
    expect((await failure(assertDenied(authz.for(admin), AdminRole))).message).toMatch(
      /to be denied, but it was allowed\n✓ AdminRole/,
    );
  });

  it('do not take an error for a denial', async () => {
    const authz = (await application()).app.get(AuthzService);
    expect(await failure(assertDenied(authz.for(author), EditTopic, {} as any))).toEqual(misuse('MISSING_FIELD'));
  });
});

describe('accessMatrix', () => {
  const personas = { guest: null, member: { id: 7 }, admin };

  it('says yes, no or what remains, for every handler and persona, and loads nothing', async () => {
    const { app } = await application();
    const matrix = await accessMatrix(app, personas);
    expect(matrix.toMarkdown().split('\n')).toEqual([
      '| Handler | guest | member | admin |',
      '| --- | --- | --- | --- |',
      '| TopicsController.about | yes | yes | yes |',
      '| TopicsController.admin | no | no | yes |',
      '| TopicsController.list | no | checked in the handler | checked in the handler |',
      '| TopicsController.move | no | EditTopic(authorId = 7) and EditTarget(authorId = 7) | yes |',
      '| TopicsController.profile | no | Self(params.id) | Self(params.id) |',
      '| TopicsController.tag | no | tag = "a\\|b \\<i>7" and FreshRole | tag = "a\\|b \\<i>3" and FreshRole |',
      '| TopicsController.tagAll | no | no | no |',
      '| TopicsController.update | no | authorId = 7 | yes |',
      '',
    ]);
    expect(JSON.parse(JSON.stringify(matrix)).rows.at(-1)).toEqual({
      endpoint: 'TopicsController.update',
      cells: {
        guest: { access: 'no' },
        member: { access: 'conditional', condition: 'authorId = 7' },
        admin: { access: 'yes' },
      },
    });
    expect(app.get(Topics).loads).toEqual([]);
  });

  it('leaves open only the role that reads the request, and still shows what stands behind it', async () => {
    const InOrg = role('InOrg', async ({ params }) => params.org === '1');
    @Injectable()
    class TenantRole extends Role {
      private readonly tenant: string;
      constructor(@Inject(REQUEST) request) {
        super();
        this.tenant = request.headers.tenant;
      }
      check() {
        return this.tenant === 'a';
      }
    }
    @Injectable()
    class OrgRbac extends Rbac {
      define(rules) {
        rules.resource('org');
        rules.allow('*', 'read', 'org', InOrg);
      }
      roles() {
        return [];
      }
    }
    @Controller()
    class OrgsController {
      @Get('bill')
      @RequirePermission(InOrg, TenantRole, AdminRole)
      bill() {}
      @Get('close')
      @RequirePermission(callerRole('OrgAdmin', { base: () => InOrg, check: ({ user }) => user.admin }))
      close() {}
      @Get('edit')
      @RequirePermission(or(InOrg, EditTopic))
      edit() {}
      @Get('read')
      @RequirePermission(OrgRbac.can('read', 'org'))
      read() {}
      @Get('twice')
      @RequirePermission(InOrg, OrgRbac.can('read', 'org'))
      twice() {}
    }
    const { app } = await start({}, { controllers: [OrgsController], providers: [...forumRoles, TenantRole, OrgRbac] });
    const question = "OrgRbac.can('read', 'org')";
    expect((await accessMatrix(app, personas)).toMarkdown().split('\n').slice(2, -1)).toEqual([
      '| OrgsController.bill | no | no | InOrg(params.org) and TenantRole(request) |',
      '| OrgsController.close | OrgAdmin(error) | no | InOrg(params.org) |',
      '| OrgsController.edit | InOrg(params.org) | InOrg(params.org) or authorId = 7 | yes |',
      `| OrgsController.read | no | ${question}(params.org) | ${question}(params.org) |`,
      `| OrgsController.twice | no${` | InOrg(params.org) and ${question}(request)`.repeat(2)} |`,
    ]);
  });

  it("rejects with a role's error, rather than show it as no", async () => {
    const { app } = await application();
    expect(await failure(accessMatrix(app, { nameless: {} }))).toEqual(misuse('INVALID_CONDITION'));
  });
});
