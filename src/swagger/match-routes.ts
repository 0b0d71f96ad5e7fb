// Finds the handlers behind a document's operations. It goes by path, since an application may choose any operationId.
import type { INestApplication } from '@nestjs/common';
import { ApplicationConfig, DiscoveryService, ModulesContainer } from '@nestjs/core';
import { entryOf } from '../core/memoize.js';
import type { Handler } from '../nest/boot/handler.js';
import type { HandlerRegistry } from '../nest/boot/handler-registry.js';
import { classOf } from '../nest/internals/container.js';
import { isDefaultOperationId, PATH_TOKEN, routesOf, tidyPath } from '../nest/internals/routes.js';
import type { Operation } from './document.js';

/** For each operation, in order: no handler, one, or all that it may stand for. */
export function handlersOf(app: INestApplication, registry: HandlerRegistry, operations: Operation[]): Handler[][] {
  const [config, modules] = [app.get(ApplicationConfig), app.get(ModulesContainer)];
  // Several modules may serve one controller, each under its own path.
  const routes = new DiscoveryService(modules)
    .getControllers()
    .flatMap((controller) =>
      [...(registry.classes.get(classOf(controller)?.prototype)?.handlers ?? [])]
        .filter(([, handler]) => handler.kind === 'http')
        .flatMap(([method, handler]) =>
          routesOf(config, modules, controller, { type: handler.type, method }).map((route) => ({ ...route, handler })),
        ),
    );
  const matchUnder = (prefix: string): (Handler[] | undefined)[] => {
    const byShape = new Map<string, typeof routes>();
    for (const route of routes) entryOf(byShape, shapeOfRoute(`${prefix}/${route.path}`), () => []).push(route);
    return operations.map(({ path, verb }) => {
      const onPath = byShape.get(tidyPath(path.replace(/\{[^{}]*\}/g, '*')));
      const matching = onPath?.filter((route) => route.verb === verb || route.verb === 'all');
      return matching?.length ? [...new Set(matching.map(({ handler }) => handler))] : undefined;
    });
  };
  // A document may leave the global prefix out altogether, and otherwise only for the routes that are excluded from it.
  const without = matchUnder('');
  const within = matchUnder(config.getGlobalPrefix()).map((handlers, index) => handlers ?? without[index]);
  const found = within.filter(Boolean).length > without.filter(Boolean).length ? within : without;
  return found.map((handlers = [], index) => named(handlers, operations[index]!));
}

/** A path in the syntax of Express or Fastify, with `*` for each parameter. */
function shapeOfRoute(path: string): string {
  return tidyPath(path.replace(PATH_TOKEN, (_, colon, parameter) => (colon ? ':' : parameter ? '*' : '')));
}

/** Handlers share a path when they differ by host, or by a version that is not in it. The default operationId tells which. */
function named(handlers: Handler[], { object: { operationId = '' } }: Operation): Handler[] {
  const meant = handlers.filter(({ type, methodName }) => isDefaultOperationId(operationId, type, methodName));
  return meant.length > 0 ? meant : handlers;
}
