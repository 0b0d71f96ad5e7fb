// The extensions of a guarded client. Prisma's own would be handed the plain client, so these only ever see the guarded one.
import { isObject, type Row } from '../../../core/values.js';
import type { PrismaTable } from '../table.js';
import { partsOf, unsupported } from './arguments.js';

export interface Extension {
  readonly client?: Row;
  readonly model?: Readonly<Record<string, Row | undefined>>;
  readonly query?: Row;
}

type Run = (args: unknown) => PromiseLike<unknown>;
type Callback = (call: { model: string; operation: string; args: unknown; query: Run }) => unknown;

export function extensionOf(given: unknown): Extension {
  if (isObject(given) && given.result !== undefined)
    throw unsupported(
      'a result extension, whose fields no rule would judge',
      'Compute them from the rows that you get.',
    );
  return partsOf(given, ['name', 'client', 'model', 'query'], 'an extension');
}

/** What the extensions add to a model. A later one wins. */
export function modelMembers(extensions: readonly Extension[], { id }: PrismaTable): Row {
  return Object.assign({}, ...extensions.flatMap(({ model }) => [model?.$allModels, model?.[id]])) as Row;
}

/** Runs a query through the extensions' callbacks, in Prisma's order. */
export function throughCallbacks(
  extensions: readonly Extension[],
  { id, name }: PrismaTable,
  operation: string,
  run: Run,
): Run {
  const callbacks = extensions.flatMap(({ query = {} }) => {
    const [own, all] = [query[id], query.$allModels] as (Row | undefined)[];
    return [own?.[operation], own?.$allOperations, all?.[operation], all?.$allOperations, query.$allOperations];
  });
  return (callbacks.filter((callback) => callback !== undefined) as Callback[]).reduceRight(
    (query: Run, callback): Run =>
      (args) =>
        Promise.resolve(callback({ model: name, operation, args: args ?? {}, query })),
    run,
  );
}
