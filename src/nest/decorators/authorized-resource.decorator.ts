import { createParamDecorator, type ExecutionContext } from '@nestjs/common';
import { AuthzError } from '../../core/errors.js';
import type { AnyRequirement } from '../../core/requirements/requirement.js';
import type { AnyResource } from '../../core/resources/resource.js';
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
      'nothing for this call. Import AuthzModule.forRoot(), and require a can() or a permission that has load().',
  );
}

/** Gives a handler the record that the guard loaded. Where it loads several, name the permission, resource or `can()`. */
export function AuthorizedResource(...permission: [] | [permission: AnyRequirement | AnyResource]): ParameterDecorator {
  return createParamDecorator(loadedResource)(new ResourceParameter(permission));
}
