// Finds the handlers behind a document's operations. It goes by path, since an application may choose any operationId.
import type { INestApplication } from '@nestjs/common';
import { ApplicationConfig, ModulesContainer } from '@nestjs/core';
import type { Handler } from '../nest/boot/handler.js';
import type { HandlerRegistry } from '../nest/boot/handler-registry.js';
import { classOf } from '../nest/internals/container.js';
import { routeOf } from '../nest/internals/routes.js';
import type { Operation } from './document.js';

/** For each operation, in order: no handler, one, or all that it may stand for. */
export function handlersOf(app: INestApplication, registry: HandlerRegistry, operations: Operation[]): Handler[][] {
  const config = app.get(ApplicationConfig);
  const modules = app.get(ModulesContainer);
  const [bare, prefixed] = [new RouteTable(), new RouteTable()];
  // Several modules may serve one controller, each under its own path.
  for (const wrapper of [...modules.values()].flatMap(({ controllers }) => [...controllers.values()])) {
    for (const [method, handler] of registry.classes.get(classOf(wrapper)?.prototype)?.handlers ?? []) {
      if (handler.kind !== 'http') continue;
      const controller = { type: handler.type, wrapper };
      const { verb, paths } = routeOf(controller, method, modules.applicationId, config.getVersioning());
      for (const path of paths) {
        bare.add(verb, path, handler);
        prefixed.add(verb, `${config.getGlobalPrefix()}/${path}`, handler);
      }
    }
  }
  // A document may leave the global prefix out altogether, and otherwise only for the routes that are excluded from it.
  const without = operations.map((each) => bare.find(each));
  const within = operations.map((each, index) => prefixed.find(each) ?? without[index]);
  const found = within.filter(Boolean).length > without.filter(Boolean).length ? within : without;
  return found.map((handlers = [], index) => named(handlers, operations[index]!));
}

class RouteTable {
  private readonly routes = new Map<string, { verb: string; handler: Handler }[]>();

  add(verb: string, path: string, handler: Handler): void {
    const shape = shapeOfRoute(path);
    this.routes.set(shape, [...(this.routes.get(shape) ?? []), { verb, handler }]);
  }

  find({ path, verb }: Operation): Handler[] | undefined {
    const routes = this.routes.get(tidy(path.replace(/\{[^{}]*\}/g, '*')));
    const matching = routes?.filter((route) => route.verb === verb || route.verb === 'all');
    return matching?.length ? [...new Set(matching.map(({ handler }) => handler))] : undefined;
  }
}

/** An escaped colon; a parameter, with its pattern if it has one; a wildcard; or the brace of an optional part. */
const TOKEN =
  /(::|\\:|\[:\])|((?::"[^"]*"|:[\p{ID_Continue}$]+)(?:\([^)]*\))?\??|\*[\p{ID_Continue}$]*|\(\.\*\))|[{}\\]/gu;

/** A path in the syntax of Express or Fastify, with `*` for each parameter. */
function shapeOfRoute(path: string): string {
  return tidy(path.replace(TOKEN, (_, colon, parameter) => (colon ? ':' : parameter ? '*' : '')));
}

function tidy(path: string): string {
  return path.split('/').filter(Boolean).join('/');
}

/** Handlers share a path when they differ by host, or by a version that is not in it. The default operationId tells which. */
function named(handlers: Handler[], { object: { operationId = '' } }: Operation): Handler[] {
  const rests = handlers.map(({ type, methodName }) => `${operationId}_`.split(`${type.name}_${methodName}`));
  const meant = handlers.filter((_, index) => rests[index]![0] === '' && /^[_[]/.test(rests[index]![1]!));
  return meant.length > 0 ? meant : handlers;
}
