// The roles that most tests use.
import { type CanActivate, type ExecutionContext, Injectable } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { type AuthzContext, type Condition, or, Permission, ResourceRole, Role } from 'nestjs-authz';
import { setTimeout as sleep } from 'node:timers/promises';

export interface User {
  id: number;
  admin?: boolean;
}

export interface Topic {
  id: number;
  authorId: number;
}

export const [author, stranger, admin]: User[] = [{ id: 1 }, { id: 2 }, { id: 3, admin: true }];

@Injectable()
export class UserRole extends Role {
  check({ user }: AuthzContext) {
    return user !== null;
  }
}

@Injectable()
export class AdminRole extends Role {
  override base() {
    return UserRole;
  }
  check({ user }: AuthzContext<User>) {
    return user.admin;
  }
}

@Injectable()
export class CreatorRole extends ResourceRole<Topic> {
  override base() {
    return UserRole;
  }
  override where({ user }: AuthzContext<User>): Condition<Topic> {
    return { authorId: user.id };
  }
}

/** Topic n is by user n. There are none above 500. */
@Injectable()
export class Topics {
  readonly loads: number[] = [];
  async find(id: unknown) {
    this.loads.push(Number(id));
    await sleep(Number(id) % 2 ? 4 : 0);
    return Number(id) <= 500 ? { id: Number(id), authorId: Number(id) } : null;
  }
}

@Injectable()
export class EditTopic extends Permission<Topic> {
  constructor(protected readonly topics: Topics) {
    super();
  }
  role() {
    return or(AdminRole, CreatorRole);
  }
  override load({ params }: AuthzContext) {
    return this.topics.find(params.id);
  }
}

@Injectable()
export class SignIn implements CanActivate {
  async canActivate(execution: ExecutionContext) {
    const request = execution.switchToHttp().getRequest();
    const header = request.headers?.['x-user'];
    if (header) request.user = JSON.parse(header);
    return true;
  }
}

export const forumRoles = [Topics, UserRole, AdminRole, CreatorRole, EditTopic];
export const forum = [...forumRoles, { provide: APP_GUARD, useClass: SignIn }];
