import { type ArgumentsHost, Catch, type ExceptionFilter, HttpException, type HttpServer } from '@nestjs/common';
import type { DenialResponse } from '../core/denial.js';

/** A `redirect()` or `respond()` on its way to the client. */
export class ResponseException extends HttpException {
  readonly #denial: DenialResponse;
  readonly #server: HttpServer;

  constructor(denial: DenialResponse, server: HttpServer) {
    super(denial.body ?? 'Refused', denial.status);
    this.#denial = denial;
    this.#server = server;
  }

  send(response: { getHeader(name: string): unknown }): void {
    const [server, { location, status, body }] = [this.#server, this.#denial];
    if (server.isHeadersSent(response)) return void server.end(response);
    if (location !== undefined) return void server.redirect(response, status, location);
    // Express would send a string as HTML, along with any markup that a user got into it.
    if (typeof body === 'string' && !response.getHeader('content-type')) {
      server.setHeader(response, 'Content-Type', 'text/plain; charset=utf-8');
    }
    server.reply(response, body, status);
  }
}

@Catch(ResponseException)
class ResponseFilter implements ExceptionFilter {
  catch(exception: ResponseException, host: ArgumentsHost): void {
    exception.send(host.switchToHttp().getResponse());
  }
}

/** Each handler's first filter, so that an application's catch-all one never sees a redirect. */
export const responseFilter: ExceptionFilter = new ResponseFilter();
