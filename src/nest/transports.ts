// Where each transport keeps its user and its parameters, and what its errors look like.
import { type ArgumentsHost, HttpException, InternalServerErrorException } from '@nestjs/common';
import { isObject } from '../core/values.js';

type Holder = { user?: unknown; params?: unknown; req?: Holder; data?: Holder } | null | undefined;

const GRAPHQL_CODES: Readonly<Record<number, string>> = { 401: 'UNAUTHENTICATED', 403: 'FORBIDDEN' };

/** A reference resolver is called without arguments, and shares its `info` with the query's other entities. */
function graphqlArguments(host: ArgumentsHost): { args: unknown; context: Holder; own: unknown } {
  const all = host.getArgs<Holder[]>();
  return all.length === 3
    ? { args: all[0], context: all[1], own: all[0] }
    : { args: all[1], context: all[2], own: all[3] };
}

export function defaultUser(host: ArgumentsHost): unknown {
  const first = host.getArgByIndex<Holder>(0);
  switch (host.getType<string>()) {
    case 'http':
      return first?.user;
    case 'graphql':
      return graphqlArguments(host).context?.req?.user;
    case 'ws':
      return first?.user ?? first?.data?.user;
    case 'rpc':
      return host.getArgByIndex<Holder>(1)?.user;
    default:
      return undefined;
  }
}

export function paramsOf(host: ArgumentsHost): unknown {
  switch (host.getType<string>()) {
    case 'http':
      return host.getArgByIndex<Holder>(0)?.params;
    case 'graphql':
      return graphqlArguments(host).args;
    case 'ws':
      return host.getArgByIndex(1);
    default:
      return host.getArgByIndex(0);
  }
}

/** An object that guards and interceptors both see, and that no other call shares: never a socket or a GraphQL context. */
export function carrierOf(host: ArgumentsHost): object {
  const type = host.getType<string>();
  const own: unknown = type === 'http' ? host.getArgByIndex(0) : type === 'graphql' && graphqlArguments(host).own;
  return isObject(own) ? own : host.getArgs();
}

/** What `REQUEST` injects on this transport, and where Nest may already have filed the call's providers. */
export function requestOf(host: ArgumentsHost): { request: object; nested: string[] } {
  const type = host.getType<string>();
  if (type === 'graphql') return { request: graphqlArguments(host).context ?? {}, nested: ['req'] };
  const [first, context] = host.getArgs<unknown[]>();
  if (type !== 'rpc') return { request: isObject(first) ? first : {}, nested: ['raw'] };
  return { request: { data: first, context, getData: () => first, getContext: () => context }, nested: [] };
}

/** Sockets and microservices report an `HttpException` as an internal error, so it becomes one of their own. */
export async function inTransport(error: unknown, host: ArgumentsHost | undefined): Promise<unknown> {
  if (!(error instanceof HttpException)) return error;
  const type = host?.getType<string>();
  const code = type === 'graphql' && !('extensions' in error) && GRAPHQL_CODES[error.getStatus()];
  // Nest's Apollo driver adds these codes over HTTP only, so a subscription would go without.
  if (code) Reflect.defineProperty(error, 'extensions', { value: { code } });
  if (type !== 'ws' && type !== 'rpc') return error;
  const body = { status: 'error', statusCode: error.getStatus(), message: error.message };
  if (type === 'ws') return new (await import('@nestjs/websockets')).WsException(body);
  return new (await import('@nestjs/microservices')).RpcException(body);
}

/** Whether Nest's own handling would show the client something of this error. */
export function wouldShow(error: unknown, host: ArgumentsHost, isStream: boolean): boolean {
  const type = host.getType<string>();
  if (type === 'ws' || type === 'rpc') return isObject(error) && typeof error.getError === 'function';
  return type !== 'http' || isStream || error instanceof HttpException || (isObject(error) && 'statusCode' in error);
}

/** Whether an application threw this in order to answer the client. */
export function isAnswer(error: unknown): boolean {
  return (
    error instanceof HttpException ||
    (isObject(error) && (typeof error.getError === 'function' || 'extensions' in error))
  );
}

export function internalError(cause: unknown): Error {
  return new InternalServerErrorException({ statusCode: 500, message: 'Internal server error' }, { cause });
}
