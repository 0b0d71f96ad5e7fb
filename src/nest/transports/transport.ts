import { BadRequestException, ForbiddenException, type HttpException } from '@nestjs/common';
import { isObject, type Later } from '../../core/values.js';

/** The arguments of one call, in the shapes that transports give them. */
export type Args = readonly (Argument | null | undefined)[];

export interface Argument {
  readonly user?: unknown;
  readonly params?: unknown;
  readonly req?: Argument;
  readonly raw?: Argument;
  readonly data?: Argument;
  readonly metadata?: Argument;
  readonly writableEnded?: unknown;
}

/** One way into an application: where it keeps things, and what its errors look like. */
export interface Transport {
  /** The user, when the module has no `user` option. It never comes from anything that the client wrote. */
  user(args: Args): unknown;
  params(args: Args): unknown;
  /** What `REQUEST` injects, and under which of its keys Nest may already have filed the call's providers. */
  request(args: Args): { request: object; nested: string[] };
  /** An object that no other call shares, for where Nest hands on a copy of the arguments. */
  identity?(args: Args): unknown;
  /** The transport's own form of a denial. */
  exception?(error: HttpException): Later<unknown>;
  /** Whether Nest's own handling would show the client something of this error. */
  shows(error: unknown): boolean;
  /** The stream on which more of the call arrives after the handler has started. */
  incoming?(args: Args): Incoming | undefined;
}

export interface Incoming {
  readonly stream: NodeJS.EventEmitter;
  /** Whether the handler answers through the stream, so that the call outlasts it. */
  readonly outlastsHandler: boolean;
}

export function firstAsRequest([first]: Args): { request: object; nested: string[] } {
  return { request: isObject(first) ? first : {}, nested: ['raw'] };
}

/** Whether this is a `WsException` or an `RpcException`, whose packages may not be installed. */
export function isMessageException(error: unknown): boolean {
  return isObject(error) && typeof error.getError === 'function';
}

export function messageBody(error: HttpException): object {
  return { status: 'error', statusCode: error.getStatus(), message: error.message, ...refusedFields(error) };
}

const namedFields = new WeakMap<HttpException, readonly string[]>();

/** Refuses a write, and names the keys to blame on every transport. */
export function refusingFields(
  status: 400 | 403,
  message: string,
  fields: readonly string[],
  cause: unknown,
): HttpException {
  const [Exception, error] = status === 400 ? [BadRequestException, 'Bad Request'] : [ForbiddenException, 'Forbidden'];
  const exception = new Exception({ statusCode: status, error, message, fields }, { cause });
  namedFields.set(exception, fields);
  return exception;
}

export function refusedFields(error: HttpException): { fields: readonly string[] } | undefined {
  const fields = namedFields.get(error);
  return fields && { fields };
}
