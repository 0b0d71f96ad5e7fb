// What @nestjs/graphql has made of an application's resolvers, from members that it does not document. Neither it nor
// graphql is imported, since they may not be installed.
import type { ModulesContainer } from '@nestjs/core';
import { type Class, isObject } from '../../core/values.js';
import { type NestModule, providersOf, type Wrapper } from './container.js';

export interface SchemaField {
  readonly args: readonly { readonly name: string }[];
  readonly resolve?: unknown;
  readonly subscribe?: unknown;
}

export interface SchemaType {
  readonly name: string;
  readonly [Symbol.toStringTag]: string;
  getFields?(): Readonly<Record<string, SchemaField | undefined>>;
}

/** A method that Nest has made a resolver of. */
export interface Resolver {
  readonly type: string;
  /** The field's name. */
  readonly name: string;
  readonly methodName: string;
  readonly provider: Wrapper;
}

/** `callback` is what Nest gives the schema: a function, or for a subscription an object with one. */
type ExploredResolver = Omit<Resolver, 'provider'> & { readonly callback: unknown };

/** One `GraphQLModule`, once it has built its schema. */
export interface GraphQLServer {
  readonly schema: {
    getType(name: string): SchemaType | undefined;
    getPossibleTypes(type: SchemaType): readonly SchemaType[];
  };
  /** Whether a type with no resolver for a field takes its interface's. In a code-first schema it always does. */
  readonly inherits: boolean;
  /** The module's `resolvers` option. */
  readonly given: unknown;
  readonly resolvers: readonly Resolver[];
  /** The classes behind the types of a code-first schema, by the type's name. */
  readonly typeClasses: ReadonlyMap<string, Class>;
}

const RESOLVERS = Symbol('nestjs-authz:resolvers');

interface Explorer {
  [RESOLVERS]?: Resolver[];
  filterResolvers: (
    this: Explorer,
    driver: unknown,
    provider: Wrapper,
    ...rest: unknown[]
  ) => ExploredResolver[] | undefined;
}

type Definitions = Record<
  'getAllObjectTypeDefinitions' | 'getAllInterfaceDefinitions',
  () => { target: Class; type: SchemaType }[]
>;

interface ModuleOptions {
  autoSchemaFile?: unknown;
  fieldResolverEnhancers?: string[];
  inheritResolversFromInterfaces?: boolean;
  resolvers?: unknown;
}

const hooked = new WeakSet<object>();

/** The provider of each `GraphQLModule`'s options. */
function optionProviders(modules: ModulesContainer): Wrapper[] {
  return providersOf('GqlModuleOptions', modules.values());
}

/** Whether every GraphQL module of the application runs this kind of enhancer on field resolvers. */
export function fieldsRun(enhancers: 'guards' | 'interceptors', modules: ModulesContainer): boolean {
  return optionProviders(modules).every(
    ({ instance }) => !instance || (instance as ModuleOptions).fieldResolverEnhancers?.includes(enhancers),
  );
}

function providerWith(method: string, modules: Iterable<NestModule>): Wrapper | undefined {
  return [...modules]
    .flatMap(({ providers }) => [...providers.values()])
    .find(({ metatype }) => isObject(metatype?.prototype) && method in metatype.prototype);
}

/**
 * Has Nest's explorer keep the resolvers that it makes, and number their functions' names. The schema holds bound copies,
 * which keep nothing else of the original. The explorer's class is shared, so this is done once.
 */
export function recordResolvers(modules: ModulesContainer): void {
  const hosts = optionProviders(modules).map(({ host }) => host!);
  const prototype = providerWith('filterResolvers', hosts)?.metatype!.prototype as Explorer | undefined;
  if (!prototype || hooked.has(prototype)) return;
  hooked.add(prototype);
  const { filterResolvers } = prototype;
  prototype.filterResolvers = function (driver, provider, ...rest) {
    const found = filterResolvers.call(this, driver, provider, ...rest);
    for (const { type, name, methodName, callback } of found ?? []) {
      const number = (this[RESOLVERS] ??= []).push({ type, name, methodName, provider });
      const run = isObject(callback) ? callback.subscribe : callback;
      if (typeof run === 'function') Reflect.defineProperty(run, 'name', { value: `${methodName} [authz ${number}]` });
    }
    return found;
  };
}

/** The resolver that a field holds, unless something has wrapped or replaced it. */
export function resolverIn({ resolve, subscribe }: SchemaField, { resolvers }: GraphQLServer): Resolver | undefined {
  const run = subscribe ?? resolve;
  const number = typeof run === 'function' ? /\[authz (\d+)\]$/.exec(run.name)?.[1] : undefined;
  return number === undefined ? undefined : resolvers[Number(number) - 1];
}

export function graphqlServers(modules: ModulesContainer): GraphQLServer[] {
  return optionProviders(modules).flatMap(({ host, instance }) => {
    const [module, options] = [host!, instance as ModuleOptions];
    const { gqlSchemaHost } = module.instance as { gqlSchemaHost?: { _schema?: GraphQLServer['schema'] } };
    // A gateway has no schema of its own.
    const schema = gqlSchemaHost?._schema;
    if (!schema) return [];
    const explorer = providerWith('filterResolvers', [module])?.instance as Explorer | undefined;
    const storage = providerWith('getAllObjectTypeDefinitions', module.imports)?.instance as Definitions | undefined;
    const definitions =
      storage && options.autoSchemaFile
        ? [...storage.getAllObjectTypeDefinitions(), ...storage.getAllInterfaceDefinitions()]
        : [];
    const typeClasses = new Map(definitions.map(({ type, target }) => [type.name, target]));
    const inherits = Boolean(options.autoSchemaFile) || Boolean(options.inheritResolversFromInterfaces);
    return { schema, inherits, given: options.resolvers, resolvers: explorer?.[RESOLVERS] ?? [], typeClasses };
  });
}
