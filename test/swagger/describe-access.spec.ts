import {
  All,
  Controller,
  Delete,
  Get,
  Module,
  Param,
  Patch,
  Post,
  Search,
  Version,
  VERSION_NEUTRAL,
  VersioningType,
} from '@nestjs/common';
import { RouterModule } from '@nestjs/core';
import {
  ApiExcludeEndpoint,
  ApiExtension,
  ApiForbiddenResponse,
  ApiOperation,
  ApiParam,
  DocumentBuilder,
  SwaggerModule,
} from '@nestjs/swagger';
import { validate } from '@readme/openapi-parser';
import { Validator } from '@seriousme/openapi-schema-validator';
import {
  AllowAnyone,
  and,
  anyone,
  Authorize,
  AuthorizedResource,
  ChecksInHandler,
  nobody,
  not,
  or,
  Permission,
  RequirePermission,
  resourceRole,
  role,
  signedIn,
  via,
  withDenial,
} from 'nestjs-authz';
import { describeAccess } from 'nestjs-authz/swagger';
import { platforms, serve, type Setup } from '../support/apps.js';
import { admin, AdminRole, author, EditTopic, forum, stranger } from '../support/forum.js';
import { misuse, subclass } from '../support/roles.js';

const stack = process.env.AUTHZ_STACK ?? '';
const named = (name: string) => role(name, () => false);

/** As in main.ts, the document is made before the application starts. */
async function documented(
  setup: Setup,
  { platform = 'express', configure = (app) => app, options = {}, version = '' } = {},
) {
  const config = new DocumentBuilder().setTitle('Forum').setVersion('1');
  if (version) config.setOpenAPIVersion(version);
  let plain: any, document: any;
  const before = (app) => {
    configure(app);
    plain = SwaggerModule.createDocument(app, config.build(), options);
    document = describeAccess(app, SwaggerModule.createDocument(app, config.build(), options));
  };
  return { ...(await serve({ providers: forum, ...setup }, { platform, before })), plain, document };
}

async function faultsOf(document: unknown) {
  const result = await validate(JSON.parse(JSON.stringify(document)), { resolve: { external: false } });
  return result.valid ? [] : result.errors.map(({ message }) => message);
}

/** For each operation, its statuses of 400 and above and its requirement. */
const summary = ({ paths }) =>
  Object.fromEntries(
    Object.entries<any>(paths).flatMap(([path, item]) =>
      Object.entries<any>(item).map(([verb, operation]) => [
        `${verb} ${path}`,
        [...Object.keys(operation.responses).filter((status) => status >= '4'), operation['x-requires']]
          .join(' ')
          .trim(),
      ]),
    ),
  );

@Controller('topics')
class TopicsController {
  @Patch(':id')
  @RequirePermission(EditTopic)
  update(@AuthorizedResource() topic) {
    return topic;
  }
}

describe('describeAccess', () => {
  it('takes security off the routes that say they are open, if asked to', async () => {
    @Controller()
    class Mixed {
      @Get('open') @AllowAnyone() open() {}
      @Get('anyone') @RequirePermission(anyone) all() {}
      @Get('closed') @RequirePermission(signedIn) closed() {}
      @Get('checks') @AllowAnyone() @ChecksInHandler() checks() {}
      @Get('silent') silent() {}
    }
    const { app, plain, document } = await documented({ controllers: [Mixed] });
    const open = ({ paths }) => Object.keys(paths).filter((path) => paths[path].get.security?.length === 0);
    expect([open(document), open(describeAccess(app, plain, { noSecurityIfOpen: true }))]).toEqual([
      [],
      ['/open', '/anyone'],
    ]);
    expect(() => describeAccess(app, plain, { noSecurity: true } as any)).toThrow('noSecurityIfOpen');
  });

  it.each(['3.0.0', '3.1.0'])('makes valid an OpenAPI %s document whose :id only load() reads', async (version) => {
    const setup = { authz: { challenge: 'Bearer' }, controllers: [TopicsController] };
    const { plain, document, request } = await documented(setup, { version });
    expect(await faultsOf(plain)).toEqual([expect.stringContaining('{id}')]);
    expect(await faultsOf(document)).toEqual([]);
    expect(document.paths['/topics/{id}'].patch).toEqual({
      ...plain.paths['/topics/{id}'].patch,
      parameters: [{ name: 'id', in: 'path', required: true, schema: { type: 'string' } }],
      responses: {
        200: { description: '' },
        401: {
          description: 'The caller is not signed in.',
          headers: { 'WWW-Authenticate': { schema: { type: 'string' }, example: 'Bearer' } },
        },
        403: { description: 'The caller is not allowed to do this.' },
        404: { description: 'The resource was not found.' },
      },
      'x-requires': 'EditTopic',
    });
    const status = async (id, user) => (await request(`/topics/${id}`, user, { method: 'PATCH' })).status;
    const sent = [await status(1, author), await status(1, null), await status(1, stranger), await status(999, admin)];
    expect(sent).toEqual([200, 401, 403, 404]);
  });

  it('lists a status only where it can occur, and the whole requirement', async () => {
    const loading = (inner) => new (subclass(Permission, 'Loads', { role: () => inner, load: () => null }))();
    const Open = resourceRole('Open', { locked: false });
    const Inside = new (subclass(Permission, 'Inside', { role: () => Open, load: () => null }))();
    @Controller()
    class Routes {
      @Get('undeclared') undeclared() {}
      @Get('open') @AllowAnyone() open() {}
      @Get('anyone') @RequirePermission(or(AdminRole, anyone)) anyone() {}
      @Get('users') @RequirePermission(withDenial(or(nobody, signedIn), () => undefined)) users() {}
      @Get('guests') @RequirePermission(not(signedIn)) guests() {}
      @Get('either') @RequirePermission(or(not(signedIn), AdminRole)) either() {}
      @Get('admins') @RequirePermission(signedIn, not(AdminRole)) admins() {}
      @Get('found') @RequirePermission(loading(and(anyone, anyone))) found() {}
      @Get('long') @RequirePermission(or(...[...'abcdefg'].map(named))) long() {}
      @Get('inside') @ChecksInHandler() inside() {}
      @Get('wrapped') @Authorize(via('board', Inside), () => ({ board: null })) wrapped() {}
    }
    const { document, statuses } = await documented({ controllers: [Routes] });
    expect(summary(document)).toEqual({
      'get /undeclared': '',
      'get /open': '',
      'get /anyone': 'or(AdminRole, anyone)',
      'get /users': '401 or(nobody, signedIn)',
      'get /guests': '403 not(signedIn)',
      'get /either': '403 or(not(signedIn), AdminRole)',
      'get /admins': '401 403 and(signedIn, not(AdminRole))',
      'get /found': '404 Loads',
      'get /long': '401 403 or(a, b, c, d, e, f, g)',
      'get /inside': '401 403',
      'get /wrapped': "401 403 via('board', Inside)",
    });
    for (const [path, { get }] of Object.entries<any>(document.paths).filter(([path]) => path !== '/inside')) {
      const sent = new Set(await statuses(path, null, author, admin));
      expect([path, ...[...sent].filter((status) => status >= 400).sort()].map(String)).toEqual([
        path,
        ...Object.keys(get.responses).slice(1),
      ]);
    }
  });

  it("counts the module's require, and what a subclass adds to a method that it inherits", async () => {
    class Base {
      @Get() list() {}
    }
    @Controller('a')
    class A extends Base {
      @Get('open') @AllowAnyone() open() {}
    }
    @Controller('b')
    @RequirePermission(AdminRole)
    class B extends Base {}
    const { document } = await documented({ authz: { require: signedIn }, controllers: [A, B] });
    expect(summary(document)).toEqual({
      'get /a': '401 signedIn',
      'get /a/open': '',
      'get /b': '401 403 and(signedIn, AdminRole)',
    });
  });

  it('keeps what the application wrote, and changes nothing the second time', async () => {
    @Controller('boards/:board/topics')
    @RequirePermission(AdminRole)
    class Written {
      @Delete(':id')
      @ApiOperation({ operationId: 'removeTopic' })
      @ApiForbiddenResponse({ description: 'Only moderators.' })
      @ApiExtension('x-requires', 'a moderator')
      @ApiParam({ name: 'board', type: Number })
      remove(@Param('id') id: string) {
        return id;
      }
      @Get(':id') show() {}
      @Post() @ApiExcludeEndpoint() hidden() {}
    }
    const { app, plain, document } = await documented({ controllers: [Written] });
    const path = '/boards/{board}/topics/{id}';
    const responses = { ...plain.paths[path].delete.responses, 401: { description: 'The caller is not signed in.' } };
    expect(document.paths[path].delete).toEqual({ ...plain.paths[path].delete, responses });
    expect(Object.keys(document.paths)).toEqual([path]);
    expect(describeAccess(app, structuredClone(document))).toEqual(document);

    const byHand = { get: { responses: { 200: { description: 'Served by a proxy.' } } } };
    plain.paths['/status'] = structuredClone(byHand);
    plain.components.parameters = { Board: { name: 'board', in: 'path', required: true, schema: {} } };
    Object.assign(plain.paths[path], {
      summary: 'One',
      servers: [],
      parameters: [{ $ref: '#/components/parameters/Board' }],
    });
    describeAccess(app, plain);
    expect(plain.paths['/status']).toEqual(byHand);
    expect(plain.paths[path].get.parameters.map(({ name }) => name)).toEqual(['id']);
    expect(await faultsOf(plain)).toEqual([]);
  });

  describe.each(platforms)('on %s', (platform) => {
    @Controller({ path: ['posts', 'articles/'], version: ['1', '2'] })
    class Posts {
      @Get(['', ':id/view']) @RequirePermission(named('read')) read() {}
      @Get(':id/view') @Version('3') @RequirePermission(named('new')) read3() {}
    }
    @Controller({ path: 'health', version: VERSION_NEUTRAL })
    class Health {
      @Get() @RequirePermission(named('health')) check() {}
    }
    // Nest 10 has no named wildcards.
    const [wildcard, written] =
      stack === 'nest-10' ? ['/*', '*'] : platform === 'express' ? ['{/*rest}', '{rest}'] : ['/*', '{path}'];
    @Controller()
    class Files {
      @Get(`files${wildcard}`) @RequirePermission(named('files')) file() {}
      @Post(platform === 'express' ? 'at/:day.:ext\\:run' : 'at/:day(^\\d+).:ext::run')
      @RequirePermission(named('run'))
      run() {}
    }
    @Module({ controllers: [Files] })
    class Admin {}
    const setup = {
      imports: [Admin, RouterModule.register([{ path: 'admin/:org', module: Admin }])],
      controllers: [Posts, Health],
    };
    const configure = (app) =>
      app
        .setGlobalPrefix('api', { exclude: ['health'] })
        .enableVersioning({ type: VersioningType.URI, defaultVersion: '1' });
    const expected = (prefix: string) => ({
      ...Object.fromEntries(
        ['posts', 'articles'].flatMap((name) => [
          ...['v1', 'v2'].flatMap((version) => [
            [`get ${prefix}/${version}/${name}`, '401 403 read'],
            [`get ${prefix}/${version}/${name}/{id}/view`, '401 403 read'],
          ]),
          [`get ${prefix}/v3/${name}/{id}/view`, '401 403 new'],
        ]),
      ),
      'get /health': '401 403 health',
      [`get ${prefix}/v1/admin/{org}/files/${written}`]: '401 403 files',
      [`post ${prefix}/v1/admin/{org}/at/{day}.{ext}:run`]: '401 403 run',
    });

    it('finds routes by prefix, version, module path, alias and pattern', async () => {
      const { document, statuses } = await documented(setup, { platform, configure });
      expect(summary(document)).toEqual(expected('/api'));
      expect(await faultsOf(document)).toEqual([]);
      expect(await statuses('/api/v3/articles/1/view', null, author)).toEqual([401, 403]);
    });

    it('finds them with no prefix in the document, and with any operationId', async () => {
      const options = { ignoreGlobalPrefix: true, operationIdFactory: () => 'same' };
      expect(summary((await documented(setup, { platform, configure, options })).document)).toEqual(expected(''));
    });
  });

  it('tells a route from one that repeats the prefix', async () => {
    @Controller()
    class Routes {
      @Get('x') @RequirePermission(named('short')) short() {}
      @Get('api/x') @RequirePermission(named('long')) long() {}
    }
    const configure = (app) => app.setGlobalPrefix('api');
    for (const ignoreGlobalPrefix of [false, true]) {
      const { document } = await documented({ controllers: [Routes] }, { configure, options: { ignoreGlobalPrefix } });
      expect(Object.values(summary(document))).toEqual(['401 403 short', '401 403 long']);
    }
  });

  it('describes the handler that the operation names, or else all that share its path', async () => {
    @Controller('x')
    class Routes {
      @Get() @Version('1') @AllowAnyone() show() {}
      @Get() @Version('2') @RequirePermission(signedIn) showMore() {}
      @All('any') @RequirePermission(signedIn) any() {}
    }
    const configure = (app) => app.enableVersioning({ type: VersioningType.HEADER, header: 'version' });
    const of = async (options) =>
      summary((await documented({ controllers: [Routes] }, { configure, options })).document);
    expect(await of({})).toMatchObject({ 'get /x': '401 signedIn', 'put /x/any': '401 signedIn' });
    expect(await of({ operationIdFactory: () => 'same' })).toMatchObject({ 'get /x': '401 anyone | signedIn' });
  });

  (stack.startsWith('nest-') ? it.skip : it)('reaches the further methods of OpenAPI 3.2', async () => {
    @Controller('boards/:id')
    class Routes {
      @Search() @RequirePermission(signedIn) search() {}
    }
    const { document } = await documented({ controllers: [Routes] }, { version: '3.2.0' });
    expect(document.paths['/boards/{id}'].additionalOperations.SEARCH).toMatchObject({
      parameters: [{ name: 'id' }],
      responses: { 401: {} },
    });
    expect(await new Validator().validate(JSON.parse(JSON.stringify(document)))).toEqual({ valid: true });
  });

  it('refuses what is no document, and an application without the module', async () => {
    const { app } = await serve({});
    expect(() => describeAccess(app, (() => ({})) as any)).toThrow(misuse('INVALID_OPTIONS', 'createDocument()'));
    const bare = await serve({ authz: false });
    expect(() => describeAccess(bare.app, { paths: {} })).toThrow(misuse('MODULE_MISSING'));
  });
});
