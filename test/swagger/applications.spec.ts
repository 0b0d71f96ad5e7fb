import { Controller, Get, Module } from '@nestjs/common';
import { NestFactory, RouterModule } from '@nestjs/core';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { fieldRules, RequirePermission, signedIn } from 'nestjs-authz';
import { describeAccess } from 'nestjs-authz/swagger';
import { accessMatrix, actAs, fieldMatrix, forceRole } from 'nestjs-authz/testing';
import { closing, rootModule, serve } from '../support/apps.js';
import { failure, misuse } from '../support/roles.js';

@Controller('notes')
class NotesController {
  @Get()
  @RequirePermission(signedIn)
  list() {}
}

const described = (app) => describeAccess(app, SwaggerModule.createDocument(app, new DocumentBuilder().build()));

it('describes a controller under the path of each module that serves it', async () => {
  @Module({ controllers: [NotesController] })
  class Shop {}
  @Module({ controllers: [NotesController] })
  class Office {}
  const routes = RouterModule.register([
    { path: 'shop', module: Shop },
    { path: 'office', module: Office },
  ]);
  const { app, statuses } = await serve({ imports: [Shop, Office, routes] });
  for (const path of ['/shop/notes', '/office/notes']) {
    expect(described(app).paths[path]!.get).toMatchObject({ 'x-requires': 'signedIn', responses: { 401: {} } });
    expect(await statuses(path, null)).toEqual([401]);
  }
});

it.each<[string, (app) => unknown]>([
  ['describeAccess', described],
  ['accessMatrix', (app) => accessMatrix(app, { guest: null })],
  ['fieldMatrix', (app) => fieldMatrix(app, fieldRules({ read: { id: signedIn } }), { guest: null })],
  ['actAs', (app) => actAs(app, null)],
  ['forceRole', (app) => forceRole(app, signedIn, true)],
])('%s says that it needs an application made without preview', async (_, use) => {
  const root = rootModule({ controllers: [NotesController] });
  const app = closing(await NestFactory.create(root, { preview: true, logger: false, abortOnError: false }));
  expect(await failure(() => use(app))).toEqual(misuse('NOT_REGISTERED', 'without preview'));
});
