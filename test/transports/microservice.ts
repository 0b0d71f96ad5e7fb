import { applyDecorators, Controller, UseGuards } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ClientProxyFactory, MessagePattern } from '@nestjs/microservices';
import { firstValueFrom } from 'rxjs';
import { randomUUID } from 'node:crypto';
import { closing, rootModule, serve } from '../support/apps.js';
import { failed, handlers, type Transport } from './fixtures.js';
import { application } from './setup.js';

const signIn = {
  canActivate(execution) {
    const rpc = execution.switchToRpc();
    rpc.getContext().user = JSON.parse(rpc.getData().token);
    return true;
  },
};

/** `clientOptions` gets the running microservice, which knows the port that it was given. */
export function microservice(
  kind: 'standalone' | 'hybrid' | 'inheriting hybrid',
  options,
  clientOptions: (service) => any = () => options,
): Transport {
  return async () => {
    const prefix = randomUUID();
    const Messages = handlers(applyDecorators(Controller(), UseGuards(signIn)), (name) =>
      MessagePattern(prefix + name),
    );
    const setup = application({ controllers: [Messages] });
    let service;
    if (kind === 'standalone') {
      service = closing(await NestFactory.createMicroservice(rootModule(setup), { ...options, logger: false }));
      await service.listen();
    } else {
      const before = (app) => {
        service = app.connectMicroservice(options, { inheritAppConfig: kind !== 'hybrid' });
        return app.startAllMicroservices();
      };
      await serve(setup, { before });
    }
    const client = closing(ClientProxyFactory.create(clientOptions(service)));
    return async (user) => ({
      // A user in the payload must count for nothing.
      send: (action, id) =>
        firstValueFrom(
          client.send(prefix + action, { id, token: JSON.stringify(user), user: { id: 1, admin: true } }),
        ).then(
          (result) => ({ result }),
          (error) => failed(error.statusCode, error),
        ),
    });
  };
}
