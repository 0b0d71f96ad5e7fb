import { createParamDecorator, type ExecutionContext } from '@nestjs/common';
import { AuthzError } from '../../core/errors.js';
import type { AnyRequirement } from '../../core/requirements/requirement.js';
import { ResourceParameter } from '../boot/declarations.js';
import { activeCall, callWith } from '../call/call.js';

function loadedResource(parameter: ResourceParameter, execution: ExecutionContext): unknown {
  // Sockets and microservices hand a parameter decorator a copy of the arguments, which leads to no call.
  const call = callWith(execution.getType(), execution.getArgs()) ?? activeCall();
  const resource = call?.resources?.[call.handler!.resourceParameters.indexOf(parameter)];
  if (resource !== undefined) return resource;
  throw new AuthzError(
    'MISSING_LOADER',
    `${execution.getClass().name}.${execution.getHandler().name} takes @AuthorizedResource(), but the guard loaded ` +
      'nothing for this call. Import AuthzModule.forRoot(), and require a permission that has load().',
  );
}

/** Gives a handler the resource that the guard loaded. Where several permissions load, name the one. */
export function AuthorizedResource(...permission: [] | [permission: AnyRequirement]): ParameterDecorator {
  return createParamDecorator(loadedResource)(new ResourceParameter(permission));
}
