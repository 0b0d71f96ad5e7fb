import { Injectable } from '@nestjs/common';
import {
  type AuthzContext,
  type AuthzService,
  type Condition,
  or,
  Permission,
  redirect,
  ResourceRole,
  Role,
} from 'nestjs-authz';

export interface User {
  id: number;
  scopes: string[];
}

declare module 'nestjs-authz' {
  interface AuthzTypes {
    user: User;
    extra: { amount: number };
  }
}

export class Board {
  id!: number;
  name!: string;
  members!: { userId: number }[];
}

export class Topic {
  id!: number;
  authorId!: number;
  state!: 'open' | 'pinned' | 'closed';
  locked!: boolean;
  views!: bigint;
  deletedAt!: Date | null;
  board!: Board | null;
  summary(): string {
    return this.state;
  }
}

export declare const authz: AuthzService;
export declare const topic: Topic;
export declare const board: Board;
export declare const user: User;
declare function find(id: string): Promise<Topic | null>;

@Injectable()
export class UserRole extends Role {
  check({ user }: AuthzContext<User | null>) {
    return user !== null;
  }
  override deny() {
    return redirect('/signin');
  }
}

@Injectable()
export class AdminRole extends Role {
  override base() {
    return UserRole;
  }
  check({ user }: AuthzContext<User>) {
    return Promise.resolve(user.id === 1);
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

@Injectable()
export class MemberRole extends ResourceRole<Board> {
  override check({ user }: AuthzContext, { members }: Board) {
    return members.some(({ userId }) => userId === user?.id);
  }
}

@Injectable()
export class EditTopic extends Permission<Topic> {
  role() {
    return or(AdminRole, CreatorRole);
  }
  override load({ params }: AuthzContext) {
    return find(params.id!);
  }
}

@Injectable()
export class UseBoard extends Permission<Board> {
  role() {
    return MemberRole;
  }
  override load({ params }: AuthzContext<User, { boardId: number }>) {
    return params.boardId ? board : undefined;
  }
}
