import type { ArgumentsHost } from '@nestjs/common';
import { isObject } from '../../core/values.js';
import { external } from './external.js';
import { graphql } from './graphql.js';
import { grpcOf } from './grpc.js';
import { http, isRequest } from './http.js';
import { rpc } from './rpc.js';
import type { Args, Transport } from './transport.js';
import { ws } from './ws.js';

/** The first arguments of calls that Nest labels 'http', but which a client may have written, so no user is read there. */
const payloads = new WeakSet<object>();

/** Nest says 'http' when a package that binds a handler names no type. Call this for any call that may be such a one. */
export function distrustPayload(host: ArgumentsHost): void {
  const first: unknown = host.getArgByIndex(0);
  if (host.getType() === 'http' && isObject(first) && !isRequest(first)) payloads.add(first);
}

export function transportOf(type: string | undefined, args: Args): Transport {
  switch (type) {
    case 'http':
      return isObject(args[0]) && !payloads.has(args[0]) ? http : external;
    case 'graphql':
      return graphql;
    case 'ws':
      return ws;
    case 'rpc':
      return grpcOf(args) ?? rpc;
    default:
      return external;
  }
}
