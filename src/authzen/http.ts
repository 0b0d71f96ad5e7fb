// One request to the service. Its errors hold only words and numbers of our own: what `fetch` throws can quote a header,
// and a reply can echo one.
import { AuthzError, kindOf } from '../core/errors.js';
import { ignore, isObject, isPlainObject } from '../core/values.js';
import type { AuthZenDefinition } from './definition.js';
import type { Settings } from './settings.js';

const MAX_REPLY_BYTES = 2 ** 20;

interface EvaluationRequest {
  readonly path: string;
  readonly body: string;
  /** How many records it asks about. */
  readonly count: number;
}

export function serviceFailed(name: string, problem: string): AuthzError {
  return new AuthzError('SERVICE_FAILED', `${name} got no decision: ${problem}`);
}

/** Gives the reply's JSON. `request` is aborted when the time is up, and ends the request if something else aborts it. */
export async function post(
  policy: AuthZenDefinition,
  { name, url, timeout }: Settings,
  message: EvaluationRequest,
  request: AbortController,
): Promise<unknown> {
  const exchange = async (): Promise<unknown> => {
    const headers = await headersOf(policy, name);
    try {
      // A redirect would hand the headers, and the decision, to another address.
      const reply = await fetch(url + message.path, {
        method: 'POST',
        headers,
        body: message.body,
        redirect: 'manual',
        signal: request.signal,
      });
      return await read(reply, name, message);
    } catch (error) {
      throw error instanceof AuthzError ? error : serviceFailed(name, `the connection failed${codeOf(error)}.`);
    }
  };
  let timer: ReturnType<typeof setTimeout> | undefined;
  const late = new Promise<never>((_, reject) => {
    timer = setTimeout(() => {
      reject(serviceFailed(name, `there was no whole reply within its timeout of ${timeout} ms.`));
      request.abort();
    }, timeout);
  });
  try {
    return await Promise.race([exchange(), late]);
  } finally {
    clearTimeout(timer);
  }
}

async function headersOf(policy: AuthZenDefinition, name: string): Promise<Record<string, string> | Headers> {
  if (policy.headers === undefined) return { 'content-type': 'application/json' };
  let given: unknown;
  try {
    given = await policy.headers();
  } catch (error) {
    throw serviceFailed(
      name,
      `its headers() threw ${kindOf(error)}${codeOf(error)}, which may hold a credential and is not shown.`,
    );
  }
  try {
    if (isPlainObject(given) && Object.values(given).every((value) => typeof value === 'string')) {
      const headers = new Headers(given as Record<string, string>);
      headers.set('content-type', 'application/json');
      return headers;
    }
  } catch {
    // Its message quotes the header.
  }
  throw new AuthzError(
    'INVALID_POLICY',
    `${name}.headers() must give an object of valid header names, each with one line of text. Is a value undefined, or ` +
      'does it hold a line break?',
  );
}

async function read({ status, body }: Response, name: string, message: EvaluationRequest): Promise<unknown> {
  if (status !== 200) {
    body?.cancel().catch(ignore);
    throw serviceFailed(name, `${message.path} answered with the status ${status}.${adviceOn(status, message)}`);
  }
  const chunks: Uint8Array[] = [];
  let size = 0;
  // Leaving the loop early closes the connection.
  for await (const chunk of (body ?? []) as AsyncIterable<Uint8Array>) {
    if ((size += chunk.length) > MAX_REPLY_BYTES) throw serviceFailed(name, 'the reply is larger than 1 MiB.');
    chunks.push(chunk);
  }
  try {
    return JSON.parse(Buffer.concat(chunks).toString());
  } catch {
    throw serviceFailed(name, 'the reply is not JSON.');
  }
}

function adviceOn(status: number, { path, count }: EvaluationRequest): string {
  if (status >= 300 && status < 400) return ' Redirects are not followed: give the final address as its url.';
  if (status === 401 || status === 403) return ' Check the credentials that headers() gives.';
  const isBatch = path.endsWith('evaluations');
  if (status === 400 || status === 422) {
    const advice = ' The service may have refused a value that subject() or resource() gave; its log says which.';
    return count > 1
      ? `${advice} Only if it takes fewer than ${count} records at once, set batch to that number.`
      : advice;
  }
  if (status === 413)
    return count > 1 ? ` Set batch below ${count}, or send fewer properties.` : ' Send fewer properties.';
  if (![404, 405, 501].includes(status)) return '';
  return isBatch ? ' Check its url; if the service takes no batches, set batch to false.' : ' Check its url.';
}

/** A system's name for the fault, such as ` (ECONNREFUSED)`. */
function codeOf(error: unknown): string {
  const source = isObject(error) && isObject(error.cause) ? error.cause : error;
  const code = isObject(source) ? source.code : undefined;
  return typeof code === 'string' && /^[A-Z_]{4,40}$/.test(code) ? ` (${code})` : '';
}
