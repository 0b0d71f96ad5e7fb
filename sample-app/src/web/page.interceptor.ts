import type { CallHandler, ExecutionContext, NestInterceptor } from '@nestjs/common';
import type { Request, Response } from 'express';
import type { AuthzService } from 'nestjs-authz';
import { StartTopicPermission } from '../access/board.permissions.js';
import { AdminRole } from '../access/roles.js';
import { ReplyPermission, TopicAdminPermission } from '../access/topic.permissions.js';
import { takeFlash } from './browser.js';

/** The same requirements that guard the routes, so a button appears exactly when its route would let the user in. */
const BUTTONS = {
  administer: AdminRole,
  post: StartTopicPermission,
  reply: ReplyPermission,
  edit: TopicAdminPermission,
};

/** Gives every template `can('edit', topic)` and the flash message. */
export class PageInterceptor implements NestInterceptor {
  constructor(private readonly authz: AuthzService) {}

  async intercept(execution: ExecutionContext, next: CallHandler) {
    const request = execution.switchToHttp().getRequest<Request>();
    if (request.method !== 'POST') {
      const response = execution.switchToHttp().getResponse<Response>();
      response.locals.can = await this.authz.forContext(execution).forView(BUTTONS);
      response.locals.flash = takeFlash(request);
    }
    return next.handle();
  }
}
