import type { INestApplication } from '@nestjs/common';
import { assertKnownKeys, AuthzError, kindOf } from '../core/errors.js';
import { isObject } from '../core/values.js';
import { applicationOf } from '../nest/call/application.js';
import { type Access, accessOf, type Status } from './access.js';
import { type Document, type Operation, operationsIn } from './document.js';
import { handlersOf } from './match-routes.js';

const DESCRIPTIONS: Readonly<Record<Status, string>> = {
  401: 'The caller is not signed in.',
  403: 'The caller is not allowed to do this.',
  404: 'The resource was not found.',
};

/**
 * Adds to each operation of an OpenAPI document its 401, 403 and 404 where they can occur, its requirement as
 * `x-requires`, and any path parameter that is missing. What is there already stays. It returns the same document.
 *
 * @example
 * ```ts
 * SwaggerModule.setup('docs', app, describeAccess(app, SwaggerModule.createDocument(app, config)));
 * ```
 */
export function describeAccess<D extends { paths: object }>(
  app: INestApplication,
  document: D,
  options: {
    /** Gives `security: []` to each route that declares its access and never refuses a guest, such as `@AllowAnyone()`. */
    readonly noSecurityIfOpen?: boolean;
  } = {},
): D {
  assertKnownKeys(options, ['noSecurityIfOpen'], 'INVALID_OPTIONS', 'The third argument of describeAccess()');
  const application = applicationOf(app);
  if (!isObject(document) || !isObject(document.paths)) {
    throw new AuthzError(
      'INVALID_OPTIONS',
      `describeAccess() was given ${kindOf(document)} with no paths. Give it what SwaggerModule.createDocument() returns.`,
    );
  }
  const operations = operationsIn(document as Document);
  handlersOf(app, application.handlers, operations).forEach((handlers, index) => {
    if (handlers.length === 0) return;
    const accesses = handlers.map((handler) => accessOf(handler, application));
    amend(operations[index]!, accesses, application.host.options.challenge);
    if (options.noSecurityIfOpen === true && accesses.every(({ isOpen }) => isOpen))
      operations[index]!.object.security = [];
  });
  return document;
}

/** Operations may share a list of parameters or of responses, so each gets a new one. */
function amend({ object, undescribed }: Operation, accesses: readonly Access[], challenge: string | undefined): void {
  if (undescribed.length > 0) {
    const added = undescribed.map((name) => ({ name, in: 'path', required: true, schema: { type: 'string' } }));
    object.parameters = [...(object.parameters ?? []), ...added];
  }

  const responses = accesses.flatMap(({ statuses }) => statuses.map((status) => [status, response(status, challenge)]));
  if (responses.length > 0) object.responses = { ...(Object.fromEntries(responses) as object), ...object.responses };

  if (accesses.every(({ requires }) => requires === undefined)) return;
  object['x-requires'] ??= [...new Set(accesses.map(({ requires = 'anyone' }) => requires))].join(' | ');
}

function response(status: Status, challenge: string | undefined): object {
  const description = DESCRIPTIONS[status];
  if (status !== 401 || challenge === undefined) return { description };
  return { description, headers: { 'WWW-Authenticate': { schema: { type: 'string' }, example: challenge } } };
}
