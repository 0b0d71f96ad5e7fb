// Boot puts these on each class with handlers, where Nest tries them before an application's catch-all filter.
import type { EventEmitter } from 'node:events';
import { type ArgumentsHost, Catch, type ExceptionFilter } from '@nestjs/common';
import { of, throwError } from 'rxjs';
import { logError } from '../boot/logger.js';
import { errorsThat } from '../internals/pipeline.js';
import { isStreamCallDenial, refuseStreamCall } from '../transports/grpc.js';
import { http } from '../transports/http.js';
import { isMessageException } from '../transports/transport.js';
import { internalError, isFailure } from './errors.js';
import { ResponseException } from './http-denials.js';

/** What Express and Fastify have in common. Fastify ignores a second answer by itself. */
interface PlatformResponse {
  headersSent: boolean;
  status(code: number): { send(body: unknown): unknown };
  end(): unknown;
}

/** Conceals a role's error that did not pass through a handler: one from a guard, an interceptor or a template. */
function concealed(error: unknown, host: ArgumentsHost): unknown {
  logError('A decision failed.', error);
  const plain = internalError(error);
  const body = { status: 'error', message: plain.message };
  switch (host.getType<string>()) {
    case 'http': {
      const response = host.getArgByIndex<Partial<PlatformResponse> | undefined>(1);
      if (!response?.status) throw plain;
      return response.headersSent ? response.end!() : response.status(500).send(plain.getResponse());
    }
    case 'ws':
      return host.getArgByIndex<EventEmitter>(0).emit('exception', body);
    case 'rpc':
      return throwError(() => body);
    default:
      throw plain;
  }
}

@Catch(
  ResponseException,
  errorsThat(isStreamCallDenial),
  errorsThat((error) => isFailure(error) && (http.shows(error) || isMessageException(error))),
)
class ControllerFilter implements ExceptionFilter {
  catch(error: unknown, host: ArgumentsHost): unknown {
    if (error instanceof ResponseException) return error.send(host.getArgByIndex(1));
    return isStreamCallDenial(error) ? of(refuseStreamCall(error, host.getArgs())) : concealed(error, host);
  }
}

@Catch(errorsThat(isFailure))
class ResolverFilter implements ExceptionFilter {
  catch = concealed;
}

/** For controllers and gateways. It also sends the denials that Nest would not. */
export const controllerFilter: ExceptionFilter = new ControllerFilter();
/** For resolvers, since GraphQL shows every error. */
export const resolverFilter: ExceptionFilter = new ResolverFilter();
