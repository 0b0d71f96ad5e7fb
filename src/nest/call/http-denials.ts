import { type ArgumentsHost, HttpException, type HttpServer } from '@nestjs/common';
import type { DenialResponse } from '../../core/denial.js';

interface HeaderReader {
  getHeader(name: string): unknown;
}

/** A `redirect()` or `respond()` on its way to the client. */
export class ResponseException extends HttpException {
  readonly #denial: DenialResponse;
  readonly #server: HttpServer;

  constructor(denial: DenialResponse, server: HttpServer) {
    super(denial.body ?? 'Refused', denial.status);
    this.#denial = denial;
    this.#server = server;
  }

  send(response: HeaderReader): void {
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

/** The header goes on the response, not the error, so that it is sent whichever exception filter answers. */
export function addChallenge(denial: unknown, challenge: string, call: ArgumentsHost, server: HttpServer): void {
  if (!(denial instanceof HttpException) || denial.getStatus() !== 401) return;
  const response = call.getArgByIndex<Partial<HeaderReader> | undefined>(1);
  if (!response?.getHeader || server.isHeadersSent(response) || response.getHeader('www-authenticate')) return;
  server.setHeader(response, 'WWW-Authenticate', challenge);
}
