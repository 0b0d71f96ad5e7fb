import { Controller, Get, Injectable } from '@nestjs/common';
import {
  Abilities,
  type AbilityRules,
  Acl,
  type AclTypes,
  and,
  type AuthzContext,
  AuthzService,
  not,
  Permission,
  Rbac,
  type RbacRules,
  RequirePermission,
  role,
} from 'nestjs-authz';
import { serve, start } from '../support/apps.js';
import { forum, Topics } from '../support/forum.js';
import { failure, misuse } from '../support/roles.js';

const atEndpoint = (name: string) => role(`at ${name}`, ({ endpoint }) => endpoint === name);
const Suspended = role('Suspended', ({ user }: AuthzContext<any>) => user.suspended);

@Injectable()
class SchoolRbac extends Rbac {
  calls = 0;
  define(rules: RbacRules) {
    for (const name of ['admin', 'viewer', 'blogger']) rules.role(name);
    rules.resource('course');
    rules.allow('admin', '*', 'course');
    rules.allow('viewer', 'view', 'course');
    rules.allow('blogger', 'post', 'course', atEndpoint('BlogController.post'));
  }
  roles({ user }: AuthzContext<any>) {
    this.calls++;
    return user.roles;
  }
}

@Injectable()
class BlogAbilities extends Abilities {
  define(they: AbilityRules, { user }: AuthzContext<any>) {
    they.can('edit', 'Topic', { authorId: user.id });
  }
}

@Injectable()
class ContentAcl extends Acl {
  define(types: AclTypes) {
    types.add('notes');
  }
  identify({ user }: AuthzContext<any>) {
    return user;
  }
}

@Injectable()
class EditCourse extends Permission<object> {
  role() {
    return and(SchoolRbac.can('edit', 'course'), not(Suspended));
  }
  override load({ params }: AuthzContext) {
    return { tenant: params.id![0] };
  }
}

@Injectable()
class EditOwnTopic extends Permission<object> {
  constructor(private readonly topics: Topics) {
    super();
  }
  role() {
    return BlogAbilities.can('edit', 'Topic');
  }
  override load({ params }: AuthzContext) {
    return this.topics.find(params.id);
  }
}

@Controller()
class SchoolController {
  constructor(private readonly authz: AuthzService) {}
  @Get('view')
  @RequirePermission(and(SchoolRbac.can('view', 'course'), not(Suspended)))
  view() {
    return this.authz.check(SchoolRbac.hasRole('admin'));
  }
  @Get(':tenant/courses/:id')
  @RequirePermission(EditCourse)
  edit() {}
  @Get('topics/:id')
  @RequirePermission(EditOwnTopic)
  topic() {}
  @Get('unloaded')
  @RequirePermission(BlogAbilities.can('edit', 'Topic'))
  unloaded() {}
  @Get('notes')
  @RequirePermission(ContentAcl.can('read', 'notes'))
  notes() {}
  @Get('post')
  @RequirePermission(SchoolRbac.can('post', 'course'))
  post() {}
}

@Controller('blog')
class BlogController {
  @Get('post')
  @RequirePermission(SchoolRbac.can('post', 'course'))
  post() {}
}

const policies = [SchoolRbac, BlogAbilities, ContentAcl];
const school = () =>
  serve({
    authz: { policies },
    controllers: [SchoolController, BlogController],
    providers: [...forum, EditCourse, EditOwnTopic],
  });

describe('policies in the guard', () => {
  it('give a guest 401, and load nothing that no rule could allow', async () => {
    const { app, request } = await school();
    for (const path of ['/view', '/A/courses/A1', '/topics/1', '/notes'])
      expect((await request(path)).status).toBe(401);
    expect(app.get(Topics).loads).toEqual([]);
  });

  it('combine with roles, and derive their view of the caller once a call', async () => {
    const { app, statuses } = await school();
    expect(
      await statuses('/view', { roles: ['viewer'] }, { roles: ['viewer'], suspended: true }, { roles: [] }),
    ).toEqual([200, 403, 403]);
    expect(app.get(SchoolRbac).calls).toBe(3);
  });

  it("do not let tenant A's admin edit B's records, whichever tenant the URL names", async () => {
    const { request } = await school();
    const user = {
      roles: [
        { role: 'admin', where: { tenant: 'A' } },
        { role: 'viewer', where: { tenant: 'B' } },
      ],
    };
    const paths = ['/A/courses/A1', '/A/courses/B1', '/B/courses/B1'];
    expect(await Promise.all(paths.map(async (path) => (await request(path, user)).status))).toEqual([200, 403, 403]);
  });

  it("judge a loaded record, and never pass an owner's rule without one", async () => {
    const { statuses } = await school();
    expect(await statuses('/topics/1', { id: 1 }, { id: 2 })).toEqual([200, 403]);
    expect([await statuses('/topics/999', { id: 1 }), await statuses('/unloaded', { id: 1 })]).toEqual([[404], [403]]);
  });

  it('say once why an owner was refused where nothing loads the record', async () => {
    const { statuses, logs } = await school();
    await statuses('/unloaded', { id: 1 }, { id: 2 });
    expect(logs.warnings).toEqual([expect.stringMatching(/^SchoolController.unloaded refused .* has load\(\)/)]);
  });

  it('can grant by endpoint, where two methods of one name do not collide', async () => {
    const { statuses } = await school();
    expect([
      await statuses('/blog/post', { roles: ['blogger'] }),
      await statuses('/post', { roles: ['blogger'] }),
    ]).toEqual([[200], [403]]);
  });

  it.each([SchoolRbac.can('view', 'corse'), not(SchoolRbac.hasRole('amdin')), ContentAcl.can('read', 'note')])(
    'stop the boot at an unknown name (%#)',
    async (requirement) => {
      @Controller()
      class TypoController {
        @Get()
        @RequirePermission(requirement)
        show() {}
      }
      expect(await failure(start({ policies }, { controllers: [TypoController] }))).toEqual(
        misuse('UNKNOWN_NAME', /^TypoController.show: .*Did you mean/),
      );
    },
  );
});
