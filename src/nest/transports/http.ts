import { HttpException } from '@nestjs/common';
import { isObject } from '../../core/values.js';
import { type Argument, firstAsRequest, type Transport } from './transport.js';

/** On Fastify, Nest's middleware sees only the raw request, and signs its user in there. */
export function userOfRequest(request: Argument | null | undefined): unknown {
  return request?.user ?? request?.raw?.user;
}

/** Whether this is a request of Express or Fastify. No payload can pass for one, since none holds a function. */
export function isRequest(value: unknown): boolean {
  const isStream = (each: unknown): boolean => isObject(each) && typeof each.pipe === 'function';
  return isObject(value) && (isStream(value) || isStream(value.raw));
}

export function isSent(response: Argument | undefined): boolean {
  return (response?.raw ?? response)?.writableEnded === true;
}

export const http: Transport = {
  user: (args) => userOfRequest(args[0]),
  params: (args) => args[0]?.params,
  request: firstAsRequest,
  identity: (args) => args[0],
  shows: (error) => error instanceof HttpException || (isObject(error) && 'statusCode' in error),
};
