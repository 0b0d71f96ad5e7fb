import { Inject, Optional } from '@nestjs/common';
import { AuthzError, kindOf } from '../../core/errors.js';
import { authorizeAll } from '../../core/questions/list-questions.js';
import type { AnyRequirement, ResourceOf } from '../../core/requirements/requirement.js';
import { type Awaitable, type Class, isList } from '../../core/values.js';
import { declare } from '../boot/declarations.js';
import { APPLICATION, realApplication } from '../call/application.js';
import { CallAuthorizer } from '../call/authorizers.js';
import { activeCall } from '../call/call.js';
import { disguise, type Method } from '../internals/metadata.js';
import { decoratedMethod } from './access.decorators.js';

type Picker<T> = (...args: never[]) => Awaitable<T | readonly T[]>;

/**
 * Guards a method of any provider for the current caller, and makes it async. `pick` maps the method's arguments to a
 * resource or to a list of them, all of which must pass. With an empty list the roles about the caller must still pass.
 *
 * @example
 * ```ts
 * @Authorize(BlogAbilities.can('edit', Article), (from: Article, to: Article) => [from, to])
 * async merge(from: Article, to: Article) {}
 * ```
 */
export function Authorize<R extends AnyRequirement>(
  requirement: R,
  ...pick: undefined extends ResourceOf<R> ? [pick?: Picker<ResourceOf<R>>] : [pick: Picker<ResourceOf<R>>]
): MethodDecorator {
  const picker = pick[0] as Method | undefined;
  return (target, name, descriptor: PropertyDescriptor) => {
    const method = decoratedMethod('Authorize', target, name, descriptor);
    const place = `${target.constructor.name}.${String(name)}`;
    if (pick.length > 0 && typeof picker !== 'function') {
      throw new AuthzError(
        'INVALID_OPTIONS',
        `@Authorize() on ${place} was given ${kindOf(picker)} to pick the resource. ` +
          "Give a function of the method's arguments.",
      );
    }
    const guarded = disguise(guard(method, requirement, picker, place), method);
    descriptor.value = guarded;
    declare(
      { kind: 'Authorize', requirement, picks: picker !== undefined },
      target.constructor as Class,
      name,
      guarded,
    );
    // Tells an instance which application it belongs to. One that Nest did not build serves whichever is calling.
    Inject(APPLICATION)(target, APPLICATION);
    Optional()(target, APPLICATION);
  };
}

function guard(method: Method, requirement: unknown, pick: Method | undefined, place: string): Method {
  return async function (this: { [APPLICATION]?: unknown } | undefined, ...args) {
    const host = realApplication(this?.[APPLICATION])?.host;
    const call = host ? host.findCall() : activeCall();
    if (!call) throw noCallerAt(place, host !== undefined);
    const picked = await pick?.apply(this, args);
    const resources = isList(picked) ? picked : [picked];
    await new CallAuthorizer(call).ask('checks', (caller) => authorizeAll(caller, requirement, resources));
    return method.apply(this, args);
  };
}

function noCallerAt(place: string, hasModule: boolean): AuthzError {
  const fix = hasModule
    ? "In a test, name one with actAs(app, user) from 'nestjs-authz/testing'; in a job, with authz.runAs(user, fn). " +
      'A handler has none with currentCaller: false, or after its call has ended.'
    : 'This instance belongs to no application with AuthzModule, as in a unit test. Get it from a testing module that ' +
      "imports AuthzModule.forRoot(), and name the caller with actAs(module, user) from 'nestjs-authz/testing'.";
  return new AuthzError('NO_CALLER', `${place} is guarded by @Authorize(), but there is no current caller. ${fix}`);
}
