import { DiscoveryService, type ModulesContainer } from '@nestjs/core';
import { AuthzError } from '../../core/errors.js';
import type { Caller } from '../../core/evaluation/caller.js';
import type { Provider, Scoped, Token } from '../../core/evaluation/provider.js';
import { HOST, Policy, STOP } from '../../core/requirements/policy.js';
import { isRoleOrPermission, type Members, MEMBERS } from '../../core/requirements/read-class.js';
import { type Class, isSubclass } from '../../core/values.js';
import {
  classOf,
  isAlias,
  isPlaceholder,
  isSingleton,
  lacksInjectable,
  moduleRefOf,
  providersOf,
  type Wrapper,
} from '../internals/container.js';
import type { ScopedContexts } from './scoped-contexts.js';

/** Finds roles, permissions, policies and what they inject, in whichever module provides them. */
export class Providers {
  /** Whether any of them is request-scoped or transient. */
  anyScoped = false;
  private readonly found = new Map<Token, Provider>();

  constructor(
    private readonly modules: ModulesContainer,
    private readonly contexts: ScopedContexts,
  ) {}

  /** The role, permission and policy classes that modules provide. */
  classes(): Class[] {
    const tokens = new Set(new DiscoveryService(this.modules).getProviders().map(({ token }) => token));
    return [...tokens].filter((token) => isRoleOrPermission(token) || isSubclass(token, Policy)) as Class[];
  }

  find(token: Token): Provider | undefined {
    const known = this.found.get(token);
    if (known) return known;
    const wrappers = providersOf(token, this.modules.values());
    const [wrapper] = wrappers;
    if (!wrapper) return undefined;
    const name = String(wrapper.name);
    if (wrappers.some(isPlaceholder)) {
      throw new AuthzError(
        'NOT_REGISTERED',
        `${name} is not built yet. Check from onModuleInit() on, not while Nest builds.`,
      );
    }
    if (isRoleOrPermission(token) || isSubclass(token, Policy)) {
      assertUnambiguous(name, wrappers);
      if (lacksInjectable(wrapper)) {
        throw new AuthzError('INVALID_REQUIREMENT', `Nest injects nothing into ${name}. Mark the class @Injectable().`);
      }
    }
    const provider = isSingleton(wrapper) ? { instance: wrapper.instance as object } : this.scoped(token, wrapper);
    this.found.set(token, provider);
    return provider;
  }

  private scoped(token: Token, wrapper: Wrapper): Scoped {
    this.anyScoped = true;
    const prototype = (classOf(wrapper) ?? Object).prototype as object;
    return {
      prototype,
      create: async (caller: Caller) => {
        const contextId = this.contexts.of(caller, wrapper);
        const instance = await moduleRefOf(wrapper).resolve<object>(token, contextId, { strict: true });
        if (isRoleOrPermission(token)) assertSameShape(token, instance, prototype);
        if (instance instanceof Policy) instance[HOST] = caller.host;
        return instance;
      },
    };
  }
}

/** Several modules may provide one role. That is an error if the copies could disagree, as when only one is reloaded. */
function assertUnambiguous(name: string, wrappers: readonly Wrapper[]): void {
  const own = wrappers.filter((wrapper) => !isAlias(wrapper));
  const reloads = own.some((wrapper) => isSingleton(wrapper) && (wrapper.instance as Policy | undefined)?.[STOP]);
  if (new Set(own.map((wrapper) => (reloads ? wrapper.instance : classOf(wrapper)))).size <= 1) return;
  throw new AuthzError(
    'PROVIDER_REPEATED',
    `${name} is provided by ${own.map((wrapper) => wrapper.host?.name).join(' and by ')}, and the copies could ` +
      'disagree. Provide it in one module, and export it from there.',
  );
}

function assertSameShape(type: Class, instance: Members, prototype: Members): void {
  const differs = (key: keyof Members): boolean =>
    key === 'base' || key === 'role' ? instance[key] !== prototype[key] : !instance[key] !== !prototype[key];
  const stray = MEMBERS.find(differs);
  if (stray === undefined) return;
  throw new AuthzError(
    'INVALID_REQUIREMENT',
    `${type.name} is request-scoped, so its ${stray} is looked for on the class, but the instance has another. ` +
      `Declare ${stray}() as a method of ${type.name}.`,
  );
}
