import { assertKnownKeys, AuthzError, kindOf } from '../errors.js';
import { Caller, type Weight } from '../evaluation/caller.js';
import type { Redacted } from '../fields/types.js';
import { ignore, isList, isPlainObject, type Later, type Row } from '../values.js';
import type { Declaration } from './declaration.js';
import { Operation } from './operation.js';
import type { OwnValues, RowKey } from './types.js';

interface GetOptions<A> {
  /** What must pass, in place of `read` alone. */
  readonly action?: A;
}

interface CreateOptions<T> {
  /** The application's own values, which need not be in `write`. Input that differs from them is a 403. */
  readonly set?: OwnValues<T>;
}

interface UpdateOptions<T, A> extends CreateOptions<T> {
  /** The action to update under, in place of `update`. */
  readonly action?: A;
}

type Ask = <R>(weight: Weight, answer: (caller: Caller) => Later<R>) => Promise<R>;

/**
 * Loads and saves a resource's rows under its rules, for one caller. `authz.on()` gives one. A row that is missing, or that
 * the caller may not read, is a 404. Each `…Many` method takes up to 10,000 items, and does all or nothing.
 */
export class ResourceRepository<T, A extends string = string> {
  /** @internal */
  constructor(
    private readonly ask: Ask,
    private readonly resource: Declaration,
    private readonly transaction: readonly unknown[],
  ) {}

  /** The whole record, with no relations, for the application's own use. */
  get(key: RowKey, options: GetOptions<A> & { readonly unredacted: true }): Promise<T>;
  /** The row's readable fields, with no relations. */
  get(key: RowKey, options?: GetOptions<A> & { readonly unredacted?: boolean }): Promise<Redacted<T>>;
  get(key: unknown, options: object = {}): Promise<unknown> {
    return this.perform('get', key, options, ['action', 'unredacted'], (call, { unredacted }) =>
      call.get(key, unredacted === true),
    );
  }

  /** The whole records of all these keys, in order. */
  getMany(keys: readonly RowKey[], options: GetOptions<A> & { readonly unredacted: true }): Promise<T[]>;
  /** The readable fields of the rows of all these keys, in order. */
  getMany(keys: readonly RowKey[], options?: GetOptions<A> & { readonly unredacted?: boolean }): Promise<Redacted<T>[]>;
  getMany(keys: unknown, options: object = {}): Promise<unknown> {
    return this.perform('getMany', keys, options, ['action', 'unredacted'], (call, { unredacted }) =>
      call.get(keys, unredacted === true),
    );
  }

  /** Inserts a row from a client's input, and gives its readable fields. A key that is taken is a 409. */
  create(input: unknown, options: CreateOptions<T> = {}): Promise<Redacted<T>> {
    return this.perform('create', input, options, ['set'], (call, { set }) => call.create(input, set));
  }

  /** Inserts a row for each input. */
  createMany(inputs: readonly unknown[], options: CreateOptions<T> = {}): Promise<Redacted<T>[]> {
    return this.perform('createMany', inputs, options, ['set'], (call, { set }) => call.create(inputs, set));
  }

  /** Saves a client's changes to a row, and gives its readable fields. */
  update(key: RowKey, changes: unknown, options: UpdateOptions<T, A> = {}): Promise<Redacted<T>> {
    return this.perform('update', key, options, ['action', 'set'], (call, { set }) => call.update(key, changes, set));
  }

  /** Saves the same changes to the row of each key. */
  updateMany(keys: readonly RowKey[], changes: unknown, options: UpdateOptions<T, A> = {}): Promise<Redacted<T>[]> {
    return this.perform('updateMany', keys, options, ['action', 'set'], (call, { set }) =>
      call.update(keys, changes, set),
    );
  }

  /** Deletes a row, softly if its model says so. */
  delete(key: RowKey): Promise<void> {
    return this.perform('delete', key, {}, [], (call) => call.delete(key).then(ignore));
  }

  /** Deletes the row of each key. */
  deleteMany(keys: readonly RowKey[]): Promise<void> {
    return this.perform('deleteMany', keys, {}, [], (call) => call.delete(keys).then(ignore));
  }

  /** Those of the keys whose rows pass the action, in order. */
  allowed<K extends RowKey>(action: A, keys: readonly K[]): Promise<K[]> {
    return this.perform('allowed', keys, { action }, ['action'], (call) => call.allowed(keys));
  }

  private perform<R>(
    method: string,
    first: unknown,
    given: unknown,
    known: readonly string[],
    work: (call: Operation, options: Row) => Promise<unknown>,
  ): Promise<R> {
    const isMany = method.endsWith('Many') || method === 'allowed';
    // An empty list checks nothing.
    const weight =
      isMany && isList(first) && first.length === 0 ? 'informs' : method === 'allowed' ? 'checks' : 'authorizes';
    return this.ask(weight, async (caller) => {
      const place = `The last argument of on(${this.resource.name}).${method}()`;
      if (!isPlainObject(given))
        throw new AuthzError('INVALID_OPTIONS', `${place} is ${kindOf(given)}. Give an object.`);
      assertKnownKeys(given, known, 'INVALID_OPTIONS', place);
      const verb = method.replace('Many', '');
      const options = { action: verb === 'get' ? 'read' : verb, set: {}, ...given };
      const { action } = options;
      const isBarred =
        'action' in given && (action === 'create' || (verb === 'update' && (action === 'read' || action === 'delete')));
      if (isBarred)
        throw new AuthzError(
          'INVALID_OPTIONS',
          `on(${this.resource.name}).${method}() can't use the action '${action}'. Declare one for this use.`,
        );
      const result = await work(new Operation(caller, this.resource, this.transaction, action, isMany), options);
      return (isMany || !isList(result) ? result : result[0]) as R;
    });
  }
}
