import type { CallHandler, ExecutionContext, NestInterceptor } from '@nestjs/common';
import type { Request, Response } from 'express';
import type { AuthzService } from 'nestjs-authz';
import { AdminRole } from '../access/roles.js';
import { takeFlash } from './browser.js';
import { takeUnsent } from './unsent-form.js';

/** Gives every template `can('administer')`, for the menu, the flash message, and a form to show again. */
export class PageInterceptor implements NestInterceptor {
  constructor(private readonly authz: AuthzService) {}

  async intercept(execution: ExecutionContext, next: CallHandler) {
    const request = execution.switchToHttp().getRequest<Request>();
    if (request.method !== 'POST') {
      const response = execution.switchToHttp().getResponse<Response>();
      response.locals.can = await this.authz.forContext(execution).forView({ administer: AdminRole });
      response.locals.flash = takeFlash(request);
      const sent = takeUnsent(request);
      if (sent)
        Object.assign(response.locals, {
          sent,
          problem: 'Nothing has been stored yet. Check the form, and send it again.',
        });
      // ErrorFilter sets this, and Nest has just put 200 in its place.
      if (response.locals.statusCode) response.status(response.locals.statusCode as number);
    }
    return next.handle();
  }
}
