// What every transport's handlers require and do, so that one suite can question them all.
import { Inject, Injectable, NotFoundException, Scope } from '@nestjs/common';
import { REQUEST } from '@nestjs/core';
import { applyDecorators } from '@nestjs/common';
import {
  AllowAnyone,
  anyone,
  type AuthzContext,
  AuthorizedResource,
  AuthzService,
  ChecksInHandler,
  nobody,
  redirect,
  RequirePermission,
  respond,
  role,
  Role,
  withDenial,
} from 'nestjs-authz';
import { setTimeout as sleep } from 'node:timers/promises';
import { AdminRole, EditTopic, type Topic } from '../support/forum.js';

@Injectable({ scope: Scope.REQUEST })
export class ScopedAdminRole extends Role {
  private seen: unknown;
  constructor(@Inject(REQUEST) private readonly request: unknown) {
    super();
  }
  async check({ user }: AuthzContext<any>) {
    this.seen = user;
    await sleep(5);
    return this.request !== undefined && (this.seen as any).admin === true;
  }
}

type Action = { guard: MethodDecorator; run: (authz: AuthzService, topic: Topic) => unknown };

const ran = () => 'ran';

export const actions = {
  edit: {
    guard: RequirePermission(EditTopic),
    async run(authz, topic) {
      await sleep(topic.id % 2 ? 0 : 8);
      let seen;
      await authz.check(role('Spy', (context) => Boolean((seen = context))));
      return `user ${seen.user.id} asked for ${seen.params.id} and has topic ${topic.id}`;
    },
  },
  redirected: { guard: RequirePermission(withDenial(nobody, () => redirect('/signin'))), run: ran },
  responded: { guard: RequirePermission(withDenial(nobody, () => respond('pay', 402))), run: ran },
  hidden: { guard: RequirePermission(withDenial(nobody, () => new NotFoundException())), run: ran },
  broken: { guard: RequirePermission(role('Broken', () => Promise.reject(new Error('secret')))), run: ran },
  scoped: { guard: RequirePermission(ScopedAdminRole), run: ran },
  checked: { guard: ChecksInHandler(), run: (authz) => authz.authorize(AdminRole).then(ran) },
  unchecked: { guard: ChecksInHandler(), run: ran },
  forgotten: { guard: AllowAnyone(), run: (authz) => (void authz.deny(anyone), ran()) },
  failing: {
    guard: AllowAnyone(),
    run: (authz) => authz.check(role('Broken', () => Promise.reject(new Error('secret')))),
  },
  undeclared: { guard: applyDecorators(), run: ran },
} satisfies Record<string, Action>;

export type ActionName = keyof typeof actions;

/** A class with one handler for each action. `entry` gives the transport's decorator, and `wrap` shapes the result. */
export function handlers(
  decorator: ClassDecorator,
  entry: (name: string) => MethodDecorator,
  wrap = (result): unknown => result,
) {
  class Handlers {
    constructor(@Inject(AuthzService) readonly authz: AuthzService) {}
  }
  for (const [name, { guard, run }] of Object.entries<Action>(actions)) {
    const value = {
      async [name](this: Handlers, topic) {
        return wrap(await run(this.authz, topic));
      },
    }[name];
    const descriptor = { value, writable: true, configurable: true };
    Object.defineProperty(Handlers.prototype, name, descriptor);
    if (name === 'edit') AuthorizedResource()(Handlers.prototype, name, 0);
    applyDecorators(guard, entry(name))(Handlers.prototype, name, descriptor);
  }
  decorator(Handlers);
  return Handlers;
}

/** What a client got: the handler's result, or the status of an error of the transport's own kind. */
export type Reply = { result: string } | { status: number; raw: string };

export interface Connection {
  send(action: ActionName, id?: number): Promise<Reply>;
}

export interface Transport {
  /** Starts an application, and gives a way to connect to it as a user. */
  (): Promise<(user: unknown) => Promise<Connection>>;
}

/** An internal error has no status of the transport's own. */
export const failed = (status: number | undefined, error: unknown): Reply => ({
  status: status ?? 500,
  raw: JSON.stringify(error),
});
