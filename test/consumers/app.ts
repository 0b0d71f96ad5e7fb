// Runs inside each application beside this file, against the installed package. scripts/check-package.mjs sets that up.
import 'reflect-metadata';
// Before the transports, or a circular require leaves Nest 11 without gateways.
import '@nestjs/core';
import {
  type CanActivate,
  Controller,
  type ExecutionContext,
  Get,
  type INestApplication,
  type INestMicroservice,
  Injectable,
  UseGuards,
} from '@nestjs/common';
import { ClientProxyFactory, MessagePattern, Transport } from '@nestjs/microservices';
import { Test } from '@nestjs/testing';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import {
  type AuthzContext,
  AuthorizedResource,
  AuthzModule,
  AuthzService,
  type Condition,
  Permission,
  redirect,
  RequirePermission,
  ResourceRole,
  signedIn,
  withDenial,
} from 'nestjs-authz';
import { accessMatrix } from 'nestjs-authz/testing';
import type { AddressInfo, Server } from 'node:net';
import { firstValueFrom } from 'rxjs';
import { io } from 'socket.io-client';

type User = { id: number };
type Topic = { authorId: number };

@Injectable()
class CreatorRole extends ResourceRole<Topic> {
  override base() {
    return signedIn;
  }
  override where({ user }: AuthzContext<User>): Condition<Topic> {
    return { authorId: user.id };
  }
}

@Injectable()
class EditTopic extends Permission<Topic> {
  role() {
    return withDenial(CreatorRole, ({ user }) => (user ? undefined : redirect('/signin')));
  }
  override load({ params }: AuthzContext) {
    return Promise.resolve({ authorId: Number(params.id) });
  }
}

@Injectable()
class SignIn implements CanActivate {
  canActivate(execution: ExecutionContext) {
    const [first, second] = execution.getArgs();
    const type = execution.getType();
    const [holder, id] =
      type === 'http' ? [first, first.query.as] : type === 'ws' ? [first, second.as] : [second, first.as];
    holder.user = Number(id) ? { id: Number(id) } : null;
    return true;
  }
}

@Controller()
@UseGuards(SignIn)
class TopicsController {
  constructor(private readonly authz: AuthzService) {}

  @Get(':id')
  @RequirePermission(EditTopic)
  route(@AuthorizedResource() topic: Topic) {
    return this.authz.checkEach({ edit: EditTopic }, topic);
  }

  @MessagePattern('edit')
  @RequirePermission(EditTopic)
  message(@AuthorizedResource() topic: Topic) {
    return this.authz.checkEach({ edit: EditTopic }, topic);
  }
}

/** The two versions of Nest disagree on whether the class is now the proxy or its target. */
const Proxied: ClassDecorator = (type) => new Proxy(type, {});

@Controller()
@Proxied
class ProxiedController {
  @MessagePattern('undeclared')
  @UseGuards(SignIn)
  undeclared() {
    return { ran: true };
  }
}

@WebSocketGateway()
@UseGuards(SignIn)
class TopicsGateway {
  constructor(private readonly authz: AuthzService) {}

  @SubscribeMessage('edit')
  @RequirePermission(EditTopic)
  edit(@AuthorizedResource() topic: Topic) {
    return this.authz.checkEach({ edit: EditTopic }, topic);
  }

  @SubscribeMessage('undeclared')
  undeclared() {
    return { ran: true };
  }
}

let app: INestApplication;
let microservice: INestMicroservice;
const tcp = (port: number) => ({ transport: Transport.TCP as const, options: { host: '127.0.0.1', port } });

beforeAll(async () => {
  const authz = AuthzModule.forRoot({
    roles: [CreatorRole],
    permissions: [EditTopic],
    require: withDenial(signedIn, () => redirect('/signin')),
  });
  app = (
    await Test.createTestingModule({
      imports: [authz],
      controllers: [TopicsController, ProxiedController],
      providers: [TopicsGateway],
    }).compile()
  ).createNestApplication();
  microservice = app.connectMicroservice(tcp(0));
  await app.startAllMicroservices();
  await app.listen(0, '127.0.0.1');
});

afterAll(() => app.close());

/** Asks as a guest, a stranger and the creator, and then what only the application's requirement guards. */
async function expectGuarded(send: (pattern: string, payload: object) => Promise<unknown>) {
  const replies = [];
  for (const as of [0, 2, 1]) replies.push(await send('edit', { id: 1, as }));
  for (const as of [0, 2]) replies.push(await send('undeclared', { as }));
  expect(replies).toMatchObject([
    { statusCode: 401 },
    { statusCode: 403 },
    { edit: true },
    { statusCode: 401 },
    { ran: true },
  ]);
}

it('guards a route', async () => {
  const url = await app.getUrl();
  const [guest, stranger, creator] = await Promise.all(
    [0, 2, 1].map((as) => fetch(`${url}/1?as=${as}`, { redirect: 'manual' })),
  );
  expect([guest!.headers.get('location'), stranger!.status, await creator!.text()]).toEqual([
    '/signin',
    403,
    '{"edit":true}',
  ]);
});

it('guards a gateway', async () => {
  const socket = io(await app.getUrl(), { transports: ['websocket'] });
  const send = (event: string, payload: object) =>
    new Promise((resolve) => socket.once('exception', resolve).emit(event, payload, resolve));
  await expectGuarded(send).finally(() => socket.close());
});

it("guards a hybrid application's microservice", async () => {
  const client = ClientProxyFactory.create(tcp((microservice.unwrap<Server>().address() as AddressInfo).port));
  const send = (pattern: string, payload: object) =>
    firstValueFrom(client.send(pattern, payload)).catch((error) => error);
  await expectGuarded(send).finally(() => client.close());
});

it('serves the testing entry point from the same copy', async () => {
  expect((await accessMatrix(app, { member: { id: 7 } })).toMarkdown()).toContain(
    '| TopicsGateway.edit | authorId = 7 |',
  );
});
