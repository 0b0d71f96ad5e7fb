// A decision ends in one of two kinds of error. A denial is for the client. A failure, such as a role that throws, is not.
import { ForbiddenException, HttpException, InternalServerErrorException, UnauthorizedException } from '@nestjs/common';
import { AuthzError } from '../../core/errors.js';
import { isObject, type Later } from '../../core/values.js';
import type { Handler } from '../boot/handler.js';
import { logError, logger } from '../boot/logger.js';
import { handlesEvents, isEventStream } from '../internals/metadata.js';
import { isMessageException, type Transport } from '../transports/transport.js';

const denials = new WeakSet<object>();
const failures = new WeakSet<object>();

/** As much of a call as decides what its client may see of an error. */
interface FailedCall {
  readonly transport: Transport | undefined;
  readonly handler: Handler | undefined;
}

/** The denial where the application has chosen none. */
export function plainDenial(user: unknown): HttpException {
  return user === null ? new UnauthorizedException() : new ForbiddenException();
}

export function markDenial<E>(error: E): E {
  if (isObject(error)) denials.add(error);
  return error;
}

/** Marks what a question threw, so that it is still hidden from the client after the application has rethrown it. */
export function markFailure<E>(error: E): E {
  if (isObject(error) && !denials.has(error)) failures.add(error);
  return error;
}

export function isDenial(error: unknown): boolean {
  return denials.has(error as object);
}

export function isFailure(error: unknown): boolean {
  return error instanceof AuthzError || failures.has(error as object);
}

/** Whether an application threw this in order to answer the client. */
export function isAnswer(error: unknown): boolean {
  return error instanceof HttpException || isMessageException(error) || (isObject(error) && 'extensions' in error);
}

/** The status of an `HttpException`, also in the form that a message's transport has given it. */
export function statusOf(error: unknown): unknown {
  if (error instanceof HttpException) return error.getStatus();
  const body = isMessageException(error) && (error as { getError(): unknown }).getError();
  return isObject(body) ? body.statusCode : undefined;
}

export function inTransport(error: unknown, transport: Transport | undefined): Later<unknown> {
  return error instanceof HttpException && transport?.exception ? transport.exception(error) : error;
}

/** What to throw for a failure: the error itself where only the server will see it, or else a plain 500. */
export function conceal(error: unknown, { transport, handler }: FailedCall): unknown {
  if (!transport?.shows(error) && !(handler && isEventStream(handler.method))) return error;
  logError(`A decision for ${handler?.name ?? 'a call'} failed.`, error);
  return internalError(error);
}

/** What to throw for any error that ends a call. */
export function outgoing(error: unknown, call: FailedCall): unknown {
  if (isFailure(error)) return conceal(error, call);
  return isDenial(error) ? refused(error, call) : error;
}

/** An event has no reply, so the log is the only place where its refusal can show. */
export function refused(denial: unknown, { handler }: FailedCall): unknown {
  if (handler && handlesEvents(handler.method)) {
    logger.warn(`${handler.name} refused an event: ${(denial as Error).message}`);
  }
  return denial;
}

export function internalError(cause: unknown): HttpException {
  return new InternalServerErrorException({ statusCode: 500, message: 'Internal server error' }, { cause });
}
