// A guard runs only with its resolver, and the schema may answer a field without that resolver: one that is on an
// interface, or that another has replaced.
import { isList, isObject, isSubclass } from '../../core/values.js';
import { classOf } from '../internals/container.js';
import { type GraphQLServer, type Resolver, resolverIn, type SchemaType } from '../internals/graphql.js';
import { type Declaration, Declarations, demandsAnything, needsGuard } from './declarations.js';
import type { Handler } from './handler.js';
import type { ExploredClass } from './handler-registry.js';
import type { Inputs } from './row-keys.js';

/** GraphQL calls these to tell a value's type, with other arguments than a field's resolver gets. */
const TYPE_RESOLVERS = ['__resolveType', '__isTypeOf'];

export class SchemaChecks {
  constructor(
    private readonly server: GraphQLServer,
    private readonly classes: ReadonlyMap<unknown, ExploredClass>,
  ) {}

  /** A message for each declaration that this schema does not enforce. */
  problems(): string[] {
    return [...this.server.resolvers.flatMap((each) => this.checkResolver(each)), ...this.checkTypeClasses()];
  }

  /** Each handler's field, with its arguments. A reference resolver has none, and is left out. */
  inputs(): [Handler, Inputs][] {
    return this.server.resolvers.flatMap((resolver) => {
      const handler = this.handlerOf(resolver);
      const field = this.server.schema.getType(resolver.type)?.getFields?.()[resolver.name];
      const place = `the field ${resolver.type}.${resolver.name}`;
      return handler && field
        ? [[handler, { kind: 'resolver', place, names: field.args.map(({ name }) => name) }]]
        : [];
    });
  }

  private checkResolver(resolver: Resolver): string[] {
    const handler = this.handlerOf(resolver);
    if (!handler) return [];
    const { onClass, own } = this.classes.get(handler.type.prototype)!.declarations.of(handler.methodName);
    if (TYPE_RESOLVERS.includes(resolver.name) && own.some(needsGuard)) {
      return [
        `${handler.name} is a ${resolver.name}, which can't be guarded. Guard the resolver that returns the value.`,
      ];
    }
    const declared = [...onClass, ...own].filter(({ kind }) => kind !== 'AllowAnyone');
    if (declared.length === 0) return [];
    const types = this.typesWith(resolver);
    return types.flatMap((type) => {
      const place = `${type.name}.${resolver.name}`;
      const running = this.mayResolve(type, resolver.name);
      if (running.length === 0) {
        const inherit = this.isInterface(resolver.type) && !this.server.inherits;
        return (
          `${handler.name} guards ${resolver.type}.${resolver.name}, but the schema may resolve ${place} without it. ` +
          (inherit ? 'Set inheritResolversFromInterfaces: true in GraphQLModule, or give' : 'Give') +
          ` ${place} one resolver, a method with the same decorators.`
        );
      }
      // A subclass of an object type that has a resolver of its own is another type, with other rules.
      const isOwn = running.every((each) => each.type === type.name);
      if (isOwn && type.name !== resolver.type && !this.isInterface(resolver.type)) return [];
      const others = running.map((each) => this.handlerOf(each));
      const lacking = others.findIndex((other) => !other || !keeps(other, handler, declared));
      if (lacking === -1) return [];
      return (
        `${handler.name} guards ${resolver.type}.${resolver.name}, but ${place} is resolved by ` +
        `${others[lacking]?.name ?? running[lacking]!.methodName}, which lacks what it declares. Give that method the ` +
        'same decorators, with the very same requirements, or keep only one of the two.'
      );
    });
  }

  /** Nest calls a method of an `@ObjectType()` straight, with no guards. */
  private checkTypeClasses(): string[] {
    return [...this.server.typeClasses]
      .filter(([name, type]) => this.server.schema.getType(name) && !this.classes.has(type.prototype))
      .filter(([, type]) => demandsAnything(type))
      .map(([name, type]) => {
        const methods = [...new Declarations(type).names].map((each) => `${type.name}.${String(each)}`);
        return (
          `What ${methods.join(', ') || type.name} declares guards nothing, because Nest runs no guard on the class of ` +
          `the GraphQL type ${name}. Move it to a @ResolveField() of a resolver.`
        );
      });
  }

  /** The object types that have a resolver's field from its type: that type itself, and those that implement or extend it. */
  private typesWith({ type: name, name: field }: Resolver): SchemaType[] {
    const { schema, typeClasses } = this.server;
    const [type, typeClass] = [schema.getType(name), typeClasses.get(name)];
    if (!type) return [];
    const subtypes = [...typeClasses].filter(([, each]) => typeClass && isSubclass(each, typeClass));
    const types = this.isInterface(name)
      ? schema.getPossibleTypes(type)
      : [type, ...subtypes.flatMap(([subtype]) => schema.getType(subtype) ?? [])];
    return [...new Set(types)].filter((each) => each.getFields?.()[field] && !this.isInterface(each.name));
  }

  /** The resolver that the schema holds for a field or, where something has wrapped it, each that it may be. */
  private mayResolve(type: SchemaType, name: string): Resolver[] {
    const { schema, inherits, given, resolvers } = this.server;
    const field = type.getFields!()[name]!;
    const held = resolverIn(field, this.server);
    if (held) return [held];
    if (!(field.resolve ?? field.subscribe) || isGiven(given, type.name, name)) return [];
    const named = resolvers.filter((each) => each.name === name);
    const own = named.filter((each) => each.type === type.name);
    if (own.length > 0 || !inherits) return own;
    const inherited = named.filter(
      (each) => this.isInterface(each.type) && schema.getPossibleTypes(schema.getType(each.type)!).includes(type),
    );
    return inherited.some((each) => isGiven(given, each.type, name)) ? [] : inherited;
  }

  private handlerOf({ provider, methodName }: Resolver): Handler | undefined {
    const handlers = this.classes.get(classOf(provider)?.prototype)?.handlers.values() ?? [];
    return [...handlers].find((each) => each.methodName === methodName);
  }

  private isInterface(name: string): boolean {
    return this.server.schema.getType(name)?.[Symbol.toStringTag] === 'GraphQLInterfaceType';
  }
}

/** Whether `GraphQLModule`'s `resolvers` option, which runs no guard, has this field. */
function isGiven(resolvers: unknown, type: string, field: string): boolean {
  if (isList(resolvers)) return resolvers.some((each) => isGiven(each, type, field));
  const fields = isObject(resolvers) ? resolvers[type] : undefined;
  return isObject(fields) && fields[field] !== undefined;
}

/** Whether `other` enforces what `handler` declares. An override counts, since it inherits the declarations. */
function keeps(other: Handler, handler: Handler, declared: readonly Declaration[]): boolean {
  if (other === handler) return true;
  if (other.methodName === handler.methodName && isSubclass(other.type, handler.type)) return true;
  return declared.every((each) => {
    if (each.kind === 'RequirePermission') return each.requirements.every((one) => other.requirements.includes(one));
    if (each.kind === 'TryPermission') return each.requirements.every((one) => other.tried.includes(one));
    if (each.kind === 'Redact') return other.redaction !== undefined;
    return each.kind === 'Authorize' ? other.authorizes : other.decidesInside;
  });
}
