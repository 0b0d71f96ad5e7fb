import { Controller, Get } from '@nestjs/common';
import { ClientProxyFactory, MessagePattern, Transport } from '@nestjs/microservices';
import { AuthorizedResource, RequirePermission } from 'nestjs-authz';
import { firstValueFrom } from 'rxjs';
import { closing, serve } from '../support/apps.js';
import { author, EditTopic, forumRoles } from '../support/forum.js';
import { microservice } from './microservice.js';
import { describeTransport } from './suite.js';

const on = (port: number) => ({ transport: Transport.TCP as const, options: { host: '127.0.0.1', port } });

for (const kind of ['standalone', 'hybrid', 'inheriting hybrid'] as const) {
  describeTransport(
    `a ${kind} TCP microservice`,
    microservice(kind, on(0), (service) => on(service.unwrap().address().port)),
  );
}

it('gives the loaded record to a method that is both a route and a pattern, with currentCaller: false', async () => {
  @Controller()
  class BothController {
    @Get(':id')
    @MessagePattern('show')
    @RequirePermission(EditTopic)
    show(@AuthorizedResource() topic) {
      return topic.id;
    }
  }
  let service;
  const before = (app) => ((service = app.connectMicroservice(on(0))), app.startAllMicroservices());
  const authz = { currentCaller: false, user: () => author };
  const { request } = await serve({ authz, controllers: [BothController], providers: forumRoles }, { before });
  const client = closing(ClientProxyFactory.create(on(service.unwrap().address().port)));
  expect([await firstValueFrom(client.send('show', { id: 1 })), (await request('/1')).text]).toEqual([1, '1']);
});
