import { Injectable } from '@nestjs/common';
import type { Request } from 'express';
import { type AuthzContext, type Condition, is, redirect, ResourceRole, Role } from 'nestjs-authz';
import type { User } from '../accounts/user.entity.js';
import type { Board } from '../forum/board.entity.js';
import type { Topic } from '../forum/topic.entity.js';
import { flash, wantsPage } from '../web/browser.js';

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
    if (!request || !wantsPage(request)) return;
    await flash(request, 'Please sign in first.');
    // A form can't be sent again by a redirect, so only a page is returned to.
    return redirect(request.method === 'GET' ? `/signin?next=${encodeURIComponent(request.originalUrl)}` : '/signin');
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

@Injectable()
export class TopicCreatorRole extends ResourceRole<Topic> {
  override base() {
    return UserRole;
  }

  override where({ user }: AuthzContext<User>): Condition<Topic> {
    return { authorId: user.id };
  }
}

@Injectable()
export class PublishedRole extends ResourceRole<Topic> {
  override where(): Condition<Topic> {
    return { draft: false };
  }
}

@Injectable()
export class PublicBoardRole extends ResourceRole<Board> {
  override where(): Condition<Board> {
    return { private: false };
  }
}

@Injectable()
export class PublicTopicRole extends ResourceRole<Topic> {
  override where(): Condition<Topic> {
    return { board: is.related({ private: false }) };
  }
}
