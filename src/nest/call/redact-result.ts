// Finds the records in what a handler gives, whatever its transport wraps them in, and puts copies in their place.
import { StreamableFile } from '@nestjs/common';
import { concatMap, dematerialize, materialize, type Observable, tap } from 'rxjs';
import { AuthzError, didYouMean, kindOf } from '../../core/errors.js';
import { redact } from '../../core/fields/redact.js';
import { hasOwnFields, isValue } from '../../core/guesses/index.js';
import { isList, isObject, isObservable, isPlainObject, isThenable, type Row } from '../../core/values.js';
import { isEventStream } from '../internals/metadata.js';
import { graphql } from '../transports/graphql.js';
import { ws } from '../transports/ws.js';
import { CallAuthorizer } from './authorizers.js';
import type { Call } from './call.js';
import { outgoing } from './errors.js';

const EVENT_KEYS = ['data', 'id', 'type', 'retry', 'comment'];

type Replace = (call: Call, inner: unknown) => Promise<unknown>;

interface FieldInfo {
  readonly fieldName: string;
  readonly returnType: { toString(): string };
}

/** Gives what takes the place of the result of a handler with `@Redact()`. */
export async function redactResult(call: Call, result: unknown): Promise<unknown> {
  let redacted: unknown;
  if (isObservable(result)) redacted = redactStream(call, result as Observable<unknown>);
  else if (call.transport === graphql && isObject(result) && Symbol.asyncIterator in result) {
    redacted = redactSubscription(call, result as unknown as AsyncIterable<unknown>);
  } else redacted = await redactMessage(call, result);
  call.checks.redaction = 'done';
  return redacted;
}

/** Errors go through the same queue as results, so that one can't overtake a result that is still being redacted. */
function redactStream(call: Call, results: Observable<unknown>): Observable<unknown> {
  return results.pipe(
    materialize(),
    concatMap(async (each) =>
      each.kind === 'N' ? { kind: each.kind, value: await call.run(() => redactMessage(call, each.value)) } : each,
    ),
    dematerialize(),
    tap({ error: (error) => (call.checks.redaction = { error }) }),
  );
}

/** The iterator is written by hand, since a generator's `return` would wait for the next event before it unsubscribed. */
function redactSubscription(call: Call, events: AsyncIterable<unknown>): AsyncIterableIterator<unknown> {
  const source = events[Symbol.asyncIterator]();
  const { fieldName, returnType } = call.execution!.getArgByIndex<FieldInfo>(3);
  const givesList = returnType.toString().startsWith('[');
  let isOver = false;
  const stop = async (): Promise<IteratorResult<unknown>> => {
    const wasOver = isOver;
    isOver = true;
    if (!wasOver) await source.return?.();
    return { done: true, value: undefined };
  };
  const redactEvent = async (event: unknown): Promise<unknown> => {
    const isWrapped = isPlainObject(event) && Object.hasOwn(event, fieldName);
    try {
      if (isWrapped && !givesList && isValue(event[fieldName]) && Object.keys(event).length > 1) {
        throw cannotRedact(
          call.handler!.name,
          `an event with no record in '${fieldName}', which could itself be a record with a field of that name. ` +
            `Publish { ${fieldName}: record }, or { ${fieldName}: null } with nothing beside it.`,
        );
      }
      return await (isWrapped ? redactInside(call, event, fieldName, redactBody) : redactBody(call, event));
    } catch (error) {
      await stop();
      // GraphQL reports an error that is a field's value. One that is thrown would close the whole socket.
      return isWrapped ? { [fieldName]: outgoing(error, call) } : outgoing(error, call);
    }
  };
  return {
    async next() {
      const step = await (isOver ? stop() : source.next());
      return step.done ? step : { done: false, value: await call.run(() => redactEvent(step.value)) };
    },
    return: stop,
    [Symbol.asyncIterator]() {
      return this;
    },
  };
}

/** An event of `@Sse()` and a gateway's `{ event, data }` have their records in `data`. */
async function redactMessage(call: Call, message: unknown): Promise<unknown> {
  const { name, method, redaction } = call.handler!;
  if (!hasOwnFields(message)) return redactBody(call, message);
  const keys = isEventStream(method) || call.transport === ws ? Object.keys(message) : [];
  if (isEventStream(method)) {
    if (!keys.every((key) => EVENT_KEYS.includes(key)))
      throw cannotRedact(name, 'an event that is no { data, id, type }.');
  } else if (keys.length !== 2 || typeof message.event !== 'string' || !keys.includes('data')) {
    return redactBody(call, message);
  }
  // @Redact(rules, 'data') means the message's own `data`, unless that is a page, as in { data: { data: [...] } }.
  const isNamed = redaction!.key === 'data' && !isList((message.data as Row | null | undefined)?.data);
  return redactInside(call, message, 'data', isNamed ? redactRecords : redactBody);
}

async function redactBody(call: Call, body: unknown): Promise<unknown> {
  const { key } = call.handler!.redaction!;
  if (key === undefined || body === null || body === undefined) return redactRecords(call, body);
  if (!key.includes('.') || (hasOwnFields(body) && Object.hasOwn(body, key)))
    return along(call, body, [key], 0, redactRecords);
  // The path is walked twice, so that all of its records are judged together and share their lookups.
  const [path, ends] = [key.split('.'), [] as unknown[]];
  const page = await along(call, body, path, 0, async (_, held) => void ends.push(await settled(call, held)));
  const copies = (
    (await redactRecords(
      call,
      ends.flatMap((held) => held ?? []),
    )) as unknown[]
  ).values();
  const copyOf = (held: unknown): unknown => (held === null || held === undefined ? held : copies.next().value);
  const shown = ends.map((held) => (isList(held) ? held.map(() => copies.next().value) : copyOf(held))).values();
  return along(call, page, path, 0, () => Promise.resolve(shown.next().value));
}

/** Copies the objects and lists on a path, and puts at each of its ends what `replace` gives. */
async function along(
  call: Call,
  given: unknown,
  path: readonly string[],
  depth: number,
  replace: Replace,
): Promise<unknown> {
  if (depth === path.length) return replace(call, given);
  const [value, key] = [await settled(call, given), path[depth]!];
  if (value === null || value === undefined) return value;
  if (isList(value) && path.length > 1) {
    const items: unknown[] = [];
    for (const item of value) items.push(await along(call, item, path, depth, replace));
    return items;
  }
  if (!hasOwnFields(value) || !Object.hasOwn(value, key)) {
    const hint = hasOwnFields(value) ? didYouMean(key, Object.keys(value)) : '';
    throw cannotRedact(call.handler!.name, `${kindOf(value)}, which has no '${key}'.${hint}`);
  }
  const isFree = (name: string): boolean =>
    call.handler!.redaction!.noRecords.includes([...path.slice(0, depth), name].join('.'));
  return redactInside(call, value, key, (_, inner) => along(call, inner, path, depth + 1, replace), isFree);
}

/** GraphQL would await these itself, as it does those of a DataLoader. */
function settled(call: Call, given: unknown): unknown {
  if (call.transport === graphql) return isList(given) ? Promise.all(given) : given;
  if (!isThenable(given)) return given;
  throw cannotRedact(call.handler!.name, 'a promise inside its result. Await it.');
}

/** Copies a page or message, with `key` redacted. It keeps its class, whose getters can then read only redacted records. */
async function redactInside(
  call: Call,
  wrapper: Row,
  key: string,
  redactInner: Replace,
  holdsNoRecord?: (name: string) => boolean,
): Promise<unknown> {
  const copy = Object.create(Object.getPrototypeOf(wrapper) as object | null) as Row;
  for (const [name, value] of Object.entries(wrapper)) {
    if (name !== key && !isValue(value) && !holdsNoRecord?.(name)) {
      throw cannotRedact(
        call.handler!.name,
        `${kindOf(value)} in '${name}', beside '${key}'. It could be a record, so call authz.redact() in the handler instead; or, if it holds none, name it in noRecords.`,
      );
    }
    const shown = name === key ? await redactInner(call, value) : value;
    Object.defineProperty(copy, name, { value: shown, writable: true, enumerable: true, configurable: true });
  }
  return copy;
}

async function redactRecords(call: Call, given: unknown): Promise<unknown> {
  const { name, redaction } = call.handler!;
  if (given instanceof StreamableFile) throw cannotRedact(name, 'a file, which has no fields.');
  const records = call.transport === graphql ? await settled(call, given) : given;
  return new CallAuthorizer(call).ask('informs', (caller) =>
    redact(caller, redaction!.rules, records, `@Redact() on ${name}`),
  );
}

function cannotRedact(handler: string, what: string): AuthzError {
  return new AuthzError('INVALID_RESOURCE', `@Redact() on ${handler} was given ${what}`);
}
