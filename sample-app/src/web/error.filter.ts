import { STATUS_CODES } from 'node:http';
import {
  type ArgumentsHost,
  Catch,
  type ExceptionFilter,
  HttpException,
  Logger,
  NotFoundException,
  UnauthorizedException,
} from '@nestjs/common';
import type { Request, Response } from 'express';
import { AuthzError } from 'nestjs-authz';
import { QueryFailedError } from 'typeorm';
import { wantsPage } from './browser.js';
import { EditConflict } from './changes.js';
import { askToSignIn, pageOf, sentForm, takeUnsent } from './unsent-form.js';

/** How PostgreSQL and SQLite report a broken key. */
const BROKEN_KEYS = [
  [/^23505 |UNIQUE constraint failed/, 'Nothing was stored, since that is there already.'],
  [/^23503 |FOREIGN KEY constraint failed/, 'Nothing was stored, since something that you chose is no longer there.'],
] as const;

/** Answers every error with a page, or with JSON for an API client. A `redirect()` denial never comes here. */
@Catch()
export class ErrorFilter implements ExceptionFilter {
  private readonly logger = new Logger('Forum');

  catch(error: unknown, host: ArgumentsHost): void {
    const [request, response] = [
      host.switchToHttp().getRequest<Request>(),
      host.switchToHttp().getResponse<Response>(),
    ];
    const { statusCode, message } = describe(isHiddenFromGuest(error, request) ? new UnauthorizedException() : error);
    if (statusCode >= 500) this.logger.error(error);
    response.status(statusCode);
    if (!wantsPage(request)) return void response.json({ statusCode, message });
    if (statusCode === 401 && request.path === '/signin') return response.render('sign-in', { failed: true });

    const sent = request.method === 'POST' && request.body ? sentForm(request) : undefined;
    if (statusCode === 401) {
      askToSignIn(request).then(
        (url) => response.redirect(url),
        (failure) => this.catch(failure, host),
      );
    } else if (sent && (statusCode === 400 || statusCode === 409)) {
      if (error instanceof EditConflict) sent.fields.seen = error.seen;
      // The form's own route draws it again, under its own guard.
      Object.assign(response.locals, { sent, problem: message, statusCode });
      request.app(Object.assign(request, { method: 'GET', url: pageOf(sent) }), response);
    } else {
      const form = sent ?? takeUnsent(request);
      response.render('error', { statusCode, title: STATUS_CODES[statusCode], message, text: form?.fields.body });
    }
  }
}

/** A resource tells a guest that a hidden row is missing. On a route that is only for members, signing in comes first. */
function isHiddenFromGuest(error: unknown, { user, method, path }: Request): boolean {
  const isForMembers = method === 'POST' || /^\/admin\/|\/(new|edit|delete)$/.test(path);
  return error instanceof NotFoundException && !user && isForMembers;
}

function describe(error: unknown): { statusCode: number; message: string } {
  if (error instanceof HttpException) {
    const { message = error.message } = error.getResponse() as { message?: string | string[] };
    return { statusCode: error.getStatus(), message: [message].flat().join('\n') };
  }
  if (error instanceof QueryFailedError) {
    const broken = BROKEN_KEYS.find(([sign]) => sign.test(`${(error as { code?: string }).code} ${error.message}`));
    if (broken) return { statusCode: 409, message: broken[1] };
  }
  if (error instanceof AuthzError && error.code === 'STALE_RULES') {
    return { statusCode: 503, message: 'The forum cannot confirm who may do what. Try again shortly.' };
  }
  return { statusCode: 500, message: 'Something went wrong on our side.' };
}
