import { createParamDecorator, type ExecutionContext } from '@nestjs/common';
import { AuthzError } from '../core/errors.js';
import type { AnyRequirement } from '../core/requirements/requirement.js';
import { activeCall, callOf } from './call.js';

/** What one use of the decorator was given: nothing, or one permission. */
export interface ResourceParameter {
  readonly named: readonly unknown[];
}

export function loadedResource(parameter: ResourceParameter, execution: ExecutionContext): unknown {
  // Sockets and microservices hand a parameter decorator a copy of the arguments, which carries no call.
  const call = callOf(execution) ?? activeCall();
  const resource = call?.resources?.[call.endpoint!.parameters.indexOf(parameter)];
  if (resource !== undefined) return resource;
  throw new AuthzError(
    'MISSING_LOADER',
    `${execution.getClass().name}.${execution.getHandler().name} takes @AuthorizedResource(), but the guard loaded ` +
      'nothing for this call. Import AuthzModule.forRoot(), and require a permission that has load().',
  );
}

/** Gives a handler the resource that the guard loaded. Where several permissions load, name the one. */
export function AuthorizedResource(...permission: [] | [permission: AnyRequirement]): ParameterDecorator {
  return createParamDecorator(loadedResource)({ named: permission });
}
