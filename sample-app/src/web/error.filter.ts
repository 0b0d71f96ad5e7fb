import { STATUS_CODES } from 'node:http';
import { type ArgumentsHost, Catch, type ExceptionFilter, HttpException, Logger } from '@nestjs/common';
import type { Request, Response } from 'express';
import { AuthzError } from 'nestjs-authz';
import { QueryFailedError } from 'typeorm';
import { wantsPage } from './browser.js';

/** How PostgreSQL and SQLite report a broken unique or foreign key. */
const BROKEN_KEY = /^2350[35] |(UNIQUE|FOREIGN KEY) constraint failed/;

/** Answers every error with a page, or with JSON for an API client. A `redirect()` denial never comes here. */
@Catch()
export class ErrorFilter implements ExceptionFilter {
  private readonly logger = new Logger('Forum');

  catch(error: unknown, host: ArgumentsHost): void {
    const response = host.switchToHttp().getResponse<Response>();
    const { statusCode, message } = describe(error);
    if (statusCode >= 500) this.logger.error(error);
    response.status(statusCode);
    if (!wantsPage(host.switchToHttp().getRequest<Request>())) response.json({ statusCode, message });
    // A guest's browser is redirected instead, so its only 401 is a failed sign-in.
    else if (statusCode === 401) response.render('sign-in', { failed: true });
    else response.render('error', { statusCode, title: STATUS_CODES[statusCode], message });
  }
}

function describe(error: unknown): { statusCode: number; message: string } {
  if (error instanceof HttpException) {
    const { message = error.message } = error.getResponse() as { message?: string | string[] };
    return { statusCode: error.getStatus(), message: [message].flat().join('\n') };
  }
  if (error instanceof QueryFailedError && BROKEN_KEY.test(`${(error as { code?: string }).code} ${error.message}`)) {
    return { statusCode: 409, message: 'That already exists, or refers to something that does not.' };
  }
  if (error instanceof AuthzError && error.code === 'STALE_RULES') {
    return { statusCode: 503, message: 'The forum cannot confirm who may do what. Try again shortly.' };
  }
  return { statusCode: 500, message: 'Something went wrong on our side.' };
}
