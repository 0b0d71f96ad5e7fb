import { Injectable } from '@nestjs/common';
import type { Request } from 'express';
import { type AuthzContext, is, redirect, resourceRole, Role } from 'nestjs-authz';
import type { User } from '../accounts/user.entity.js';
import type { Board } from '../forum/board.entity.js';
import type { Topic } from '../forum/topic.entity.js';
import { wantsPage } from '../web/browser.js';
import { askToSignIn } from '../web/unsent-form.js';

declare module 'nestjs-authz' {
  interface AuthzTypes {
    user: User;
  }
}

@Injectable()
export class UserRole extends Role {
  check({ user }: AuthzContext) {
    return user !== null;
  }

  override async deny({ execution }: AuthzContext) {
    const request = execution?.switchToHttp().getRequest<Request>();
    // Returning nothing leaves an API client with the default, a 401.
    return request && wantsPage(request) ? redirect(await askToSignIn(request)) : undefined;
  }
}

/** Stands outside the editable rules, so that no edit can lock the administrators out. */
@Injectable()
export class AdminRole extends Role {
  override base() {
    return UserRole;
  }

  check({ user }: AuthzContext<User>) {
    return user.isAdmin;
  }
}

export const TopicCreatorRole = resourceRole<Topic>('TopicCreatorRole', ({ user }) => ({ authorId: user.id }));
export const PublishedRole = resourceRole<Topic>('PublishedRole', { draft: false });
export const SelfRole = resourceRole<User>('SelfRole', ({ user }) => ({ id: user.id }));

/** A board is private if it says so, or if one above it does. */
export const PrivateBoardRole = resourceRole<Board>('PrivateBoardRole', { parent: is.inherited({ private: true }) });
export const PublicBoardRole = resourceRole<Board>('PublicBoardRole', {
  parent: is.not(is.inherited({ private: true })),
});
