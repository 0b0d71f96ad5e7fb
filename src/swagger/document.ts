// As much of an OpenAPI document as `describeAccess()` reads.
import { isObject } from '../core/values.js';

type Parameter = { readonly name?: string; readonly in?: string; readonly $ref?: string };

export interface OperationObject {
  operationId?: string;
  parameters?: readonly Parameter[];
  responses?: object;
  security?: readonly object[];
  'x-requires'?: unknown;
}

type PathItem = { readonly parameters?: readonly Parameter[]; readonly additionalOperations?: object };

export interface Document {
  readonly paths: Readonly<Record<string, PathItem>>;
  readonly components?: { readonly parameters?: Readonly<Record<string, Parameter>> };
}

export interface Operation {
  readonly path: string;
  readonly verb: string;
  readonly object: OperationObject;
  /** The names in its path that no parameter describes. */
  readonly undescribed: readonly string[];
}

export function operationsIn({ paths, components }: Document): Operation[] {
  const resolve = (parameter: Parameter): Parameter =>
    components?.parameters?.[parameter.$ref?.split('/').at(-1) ?? ''] ?? parameter;
  return Object.entries(paths).flatMap(([path, { parameters = [], additionalOperations, ...item }]) =>
    Object.entries<unknown>({ ...item, ...additionalOperations }).flatMap(([verb, value]) => {
      if (!isObject(value) || verb === 'servers' || verb.startsWith('x-')) return [];
      const object = value as OperationObject;
      const known = [...parameters, ...(object.parameters ?? [])].map(resolve).filter((each) => each.in === 'path');
      const names = new Set(path.match(/(?<=\{)[^{}]+(?=\})/g));
      const undescribed = [...names].filter((name) => !known.some((each) => each.name === name));
      return { path, verb: verb.toLowerCase(), object, undescribed };
    }),
  );
}
