import { userOfRequest } from './http.js';
import { type Args, refusedFields, type Transport } from './transport.js';

const CODES: Readonly<Record<number, string>> = { 400: 'BAD_REQUEST', 401: 'UNAUTHENTICATED', 403: 'FORBIDDEN' };

/** A reference resolver is called without arguments, and shares its `info` with the query's other entities. */
const isReference = (args: Args): boolean => args.length === 3;
const contextIn = (args: Args): Args[number] => args[isReference(args) ? 1 : 2];

export const graphql: Transport = {
  user: (args) => userOfRequest(contextIn(args)?.req),
  params: (args) => args[isReference(args) ? 0 : 1],
  request: (args) => ({ request: contextIn(args) ?? {}, nested: ['req'] }),
  identity: (args) => args[isReference(args) ? 0 : 3],
  exception(error) {
    const code = !('extensions' in error) && CODES[error.getStatus()];
    // Nest's Apollo driver adds these codes over HTTP only, so a subscription would go without.
    if (code) Reflect.defineProperty(error, 'extensions', { value: { code, ...refusedFields(error) } });
    return error;
  },
  shows: () => true,
};
