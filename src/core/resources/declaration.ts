import { AuthzError, kindOf } from '../errors.js';
import type { ResourceTable, TableSource } from '../tables/resource-table.js';
import { isObject } from '../values.js';
import { Definition } from './definition.js';

export const DECLARATION = Symbol('nestjs-authz:resource');

/** What stands behind a `Resource`. It belongs to no application. */
export class Declaration {
  readonly name: string;
  readonly source: TableSource;
  private read: Definition | undefined = undefined;

  constructor(
    readonly table: ResourceTable<unknown>,
    private readonly rules: () => unknown,
  ) {
    this.source = table.source;
    this.name = table.source.name;
  }

  get definition(): Definition {
    return (this.read ??= new Definition(this.name, this.rules()));
  }
}

export function isResource(given: unknown): given is { readonly [DECLARATION]: Declaration } {
  return isObject(given) && DECLARATION in given;
}

/** `place` starts the sentence of the error. */
export function declarationOf(given: unknown, place: string): Declaration {
  if (isResource(given)) return given[DECLARATION];
  const circle = given === undefined ? ' It is also undefined when two files import each other.' : '';
  throw new AuthzError(
    'INVALID_OPTIONS',
    `${place} was given ${kindOf(given)}. Give what resource() returns.${circle}`,
  );
}
