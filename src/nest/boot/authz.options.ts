import { validateHeaderValue } from 'node:http';
import type { ExecutionContext, FactoryProvider, ModuleMetadata, Type } from '@nestjs/common';
import type { AuthzUser } from '../../core/context.js';
import type { DenyFunction } from '../../core/denial.js';
import { assertKnownKeys, AuthzError, kindOf } from '../../core/errors.js';
import { Policy } from '../../core/requirements/policy.js';
import { isRoleOrPermission } from '../../core/requirements/read-class.js';
import { type Accepts, type AnyRequirement, Expression } from '../../core/requirements/requirement.js';
import type { AnyResource } from '../../core/resources/resource.js';
import { type Awaitable, type Class, isList, isObject, isSubclass } from '../../core/values.js';

declare module '../../core/context.js' {
  interface FrameworkTypes {
    execution: ExecutionContext;
  }
}

/** The classes that the module registers as providers. It also finds those that any other module provides. */
export interface AuthzProviders {
  /** Classes that extend `Role` or `ResourceRole`. */
  roles?: readonly Class<Accepts<never>>[];
  /** Classes that extend `Permission`. */
  permissions?: readonly Class<Accepts<never>>[];
  /** Classes that extend `Abilities`, `Rbac` or `Acl`. */
  policies?: readonly Class<Policy>[];
  /** What `resource()` gives. `AuthzModule.forFeature()` registers them from any other module. */
  resources?: readonly AnyResource[];
  /** Modules that those classes, or the options factory, inject from. */
  imports?: ModuleMetadata['imports'];
}

/** How the module behaves. */
export interface AuthzOptions {
  /**
   * Finds a call's user; `undefined`, `null` and `false` mean a guest. Defaults: `request.user` on HTTP,
   * `context.req.user` in GraphQL, `client.user` or `client.data.user` on sockets, and `user` on a microservice's
   * context object.
   */
  user?: (execution: ExecutionContext) => Awaitable<AuthzUser | null | undefined | false>;
  /** The denial when no permission or role gives one. Without it, a guest gets 401 and a user 403. */
  deny?: DenyFunction;
  /** A requirement on every handler that is not marked `@AllowAnyone()`. */
  require?: AnyRequirement;
  /**
   * Stops the boot at a handler that nothing guards and nothing declares open. Otherwise one warning lists them. With
   * `'explicit'`, a handler needs a declaration of its own or of its class even under `require`.
   */
  strict?: boolean | 'explicit';
  /**
   * What to treat as open: other packages' controllers, which can't be decorated, and metadata keys, such as the one
   * that an application's own `@Public()` sets. A key lifts `require`, but never a `@RequirePermission()`.
   */
  open?: readonly (Class | string | symbol)[];
  /** Metadata keys that mark methods which another package binds through Nest. Those are then handlers like any other. */
  handlers?: readonly (string | symbol)[];
  /** The `WWW-Authenticate` header of a denial with status 401, such as `'Bearer realm="api"'`. */
  challenge?: string;
  /**
   * Set it to `false` in an application that never asks `AuthzService` about the current caller. That saves
   * AsyncLocalStorage, which before Node 24 slows every promise. The guard, `for()`, `forContext()` and `runAs()` still work.
   */
  currentCaller?: boolean;
}

/** What `AuthzModule.forRoot()` takes. */
export interface AuthzModuleOptions extends AuthzProviders, AuthzOptions {}

/** A provider that gives the module its options. */
export interface AuthzOptionsFactory {
  /** Called once, at boot. */
  createAuthzOptions(): Awaitable<AuthzOptions>;
}

/** What `AuthzModule.forRootAsync()` takes: the classes, and exactly one source for the other options. */
export interface AuthzModuleAsyncOptions extends AuthzProviders {
  /** Gives the options. */
  useFactory?: (...injected: never[]) => Awaitable<AuthzOptions>;
  /** The arguments of `useFactory`. */
  inject?: FactoryProvider['inject'];
  /** A class that the module instantiates and asks for the options. */
  useClass?: Type<AuthzOptionsFactory>;
  /** A provider of one of the `imports` that the module asks for the options. */
  useExisting?: Type<AuthzOptionsFactory>;
}

export const PROVIDER_KEYS = ['roles', 'permissions', 'policies', 'resources', 'imports'] as const;

const OPTION_TYPES = {
  user: 'function',
  deny: 'function',
  challenge: 'string',
  currentCaller: 'boolean',
} as const;
export const OPTION_KEYS = [...Object.keys(OPTION_TYPES), 'strict', 'require', 'open', 'handlers'];

export function invalidOption(problem: string): AuthzError {
  return new AuthzError('INVALID_OPTIONS', `AuthzModule ${problem}`);
}

export function checkedOptions(options: unknown): AuthzOptions {
  if (!isObject(options)) throw invalidOption(`was given ${kindOf(options)} as its options. Return an object.`);
  const early = PROVIDER_KEYS.find((key) => key in options);
  if (early)
    throw invalidOption(`needs '${early}' before its factory runs. Put it beside useFactory, not in its result.`);
  assertKnownKeys(options, OPTION_KEYS, 'INVALID_OPTIONS', 'The options object of AuthzModule');
  for (const [key, type] of Object.entries(OPTION_TYPES)) {
    if (options[key] !== undefined && typeof options[key] !== type) {
      throw invalidOption(`was given ${kindOf(options[key])} as '${key}'. Give a ${type}.`);
    }
  }
  if (![undefined, true, false, 'explicit'].includes(options.strict as never)) {
    throw invalidOption(`was given ${kindOf(options.strict)} as 'strict'. Give a boolean, or 'explicit'.`);
  }
  checkedList('open', options.open, (each) => typeof each === 'function' || isKey(each), 'classes or metadata keys');
  checkedList('handlers', options.handlers, isKey, 'metadata keys');
  if (options.challenge !== undefined && !isHeaderValue(options.challenge as string)) {
    throw invalidOption(`was given a 'challenge' that can't be a header. Give one line, such as 'Bearer realm="api"'.`);
  }
  return options;
}

function isKey(key: unknown): boolean {
  return typeof key === 'string' || typeof key === 'symbol';
}

function isHeaderValue(text: string): boolean {
  try {
    validateHeaderValue('WWW-Authenticate', text);
    return text.trim() !== '';
  } catch {
    return false;
  }
}

export function listedClasses(options: AuthzProviders): Type[] {
  const isPolicy = (type: unknown): boolean => isSubclass(type, Policy);
  return [
    ...checkedList('roles', options.roles, isRoleOrPermission, 'classes that extend Role or ResourceRole'),
    ...checkedList('permissions', options.permissions, isRoleOrPermission, 'classes that extend Permission'),
    ...checkedList('policies', options.policies, isPolicy, 'classes that extend Abilities, Rbac or Acl'),
  ] as Type[];
}

function checkedList(
  key: string,
  list: unknown,
  isValid: (each: unknown) => boolean,
  wanted: string,
): readonly unknown[] {
  if (list === undefined) return [];
  if (!isList(list)) throw invalidOption(`was given ${kindOf(list)} as '${key}'. Give an array of ${wanted}.`);
  const index = list.findIndex((each) => !isValid(each));
  if (index < 0) return list;
  let hint = list[index] === undefined ? ' A class is undefined when two files import each other.' : '';
  if (list[index] instanceof Expression)
    hint = ' What role(), and() or can() gives needs no registering: leave it out.';
  throw invalidOption(`was given ${kindOf(list[index])} as ${key}[${index}]. List ${wanted} there.${hint}`);
}
