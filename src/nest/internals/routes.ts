// Where Nest serves a route, and what @nestjs/swagger calls it, from members and metadata that they do not document.
import { type INestApplication, RequestMethod, VersioningType } from '@nestjs/common';
import { ApplicationConfig, ModulesContainer } from '@nestjs/core';
import type { Class } from '../../core/values.js';
import type { Wrapper } from './container.js';

interface Route {
  /** In lower case, and `all` for `@All()`. */
  readonly verb: string;
  /** As Nest's decorators take it, with the version and the module's path, but without the global prefix. */
  readonly path: string;
}

export function globalPrefixOf(app: INestApplication): string {
  return app.get(ApplicationConfig).getGlobalPrefix();
}

export function routesOf(app: INestApplication, controller: Wrapper, type: Class, method: object): Route[] {
  const read = (key: string, target: object): unknown => Reflect.getMetadata(key, target);
  const module = controller.host!.metatype;
  const versioning = app.get(ApplicationConfig).getVersioning();
  const version = read('__version__', method) ?? read('__version__', type) ?? versioning?.defaultVersion;
  const prefix = versioning?.type === VersioningType.URI ? (versioning.prefix ?? 'v') : undefined;
  const segments = [
    [version].flat().map((each) => (prefix === undefined || typeof each !== 'string' ? '' : (prefix || '') + each)),
    read(`__module_path__${app.get(ModulesContainer).applicationId}`, module) ?? read('__module_path__', module),
    read('path', type),
    read('path', method),
  ].map((segment) => [segment ?? ''].flat() as string[]);
  const verb = RequestMethod[read('method', method) as RequestMethod].toLowerCase();
  const paths = segments.reduce((heads, tails) => heads.flatMap((head) => tails.map((tail) => `${head}/${tail}`)));
  return paths.map((path) => ({ verb, path }));
}

/** By default an operationId is `Class_method`, which a version may follow as `_v1`, or an alias as `[0]`. */
export function isDefaultOperationId(id: string, type: Class, methodName: string): boolean {
  const name = `${type.name}_${methodName}`;
  return id === name || id.startsWith(`${name}_`) || id.startsWith(`${name}[`);
}
