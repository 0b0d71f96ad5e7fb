// Where Nest serves a route, and what @nestjs/swagger calls it, from members and metadata that they do not document.
import { RequestMethod, VersioningType } from '@nestjs/common';
import type { ApplicationConfig, ModulesContainer } from '@nestjs/core';
import type { Class } from '../../core/values.js';
import type { Wrapper } from './container.js';

interface Route {
  /** In lower case, and `all` for `@All()`. */
  readonly verb: string;
  /** As Nest's decorators take it, with the version and the module's path, but without the global prefix. */
  readonly path: string;
  /** The global prefix, or nothing if the route is excluded from it. */
  readonly prefix: string;
}

/** An escaped colon; a parameter, with its pattern if it has one; a wildcard; or the brace of an optional part. */
export const PATH_TOKEN =
  /(::|\\:|\[:\])|((:"[^"]*"|:[\p{ID_Continue}$]+)(?:\([^)]*\))?\??|\*[\p{ID_Continue}$]*|\(\.\*\))|[{}\\]/gu;

/** The parameters of a path in the syntax of Express or Fastify. A wildcard with no name is `*`. */
export function parametersOf(path: string): string[] {
  return [...path.matchAll(PATH_TOKEN)].flatMap(([, , parameter, named]) =>
    parameter ? (named?.slice(1).replaceAll('"', '') ?? /^\*(.+)/.exec(parameter)?.[1] ?? '*') : [],
  );
}

/** `controller` is the class in one of the modules that serve it. */
export function routesOf(
  config: ApplicationConfig,
  modules: ModulesContainer,
  controller: Wrapper,
  { type, method }: { readonly type: Class; readonly method: object },
): Route[] {
  const read = (key: string, target: object): unknown => Reflect.getMetadata(key, target);
  const module = controller.host!.metatype;
  const versioning = config.getVersioning();
  const version = read('__version__', method) ?? read('__version__', type) ?? versioning?.defaultVersion;
  const mark = versioning?.type === VersioningType.URI ? (versioning.prefix ?? 'v') : undefined;
  const versions = [version]
    .flat()
    .map((each) => (mark === undefined || typeof each !== 'string' ? '' : (mark || '') + each));
  const paths = [
    read(`__module_path__${modules.applicationId}`, module) ?? read('__module_path__', module),
    read('path', type),
    read('path', method),
  ]
    .map((segment) => [segment ?? ''].flat() as string[])
    .reduce((heads, tails) => heads.flatMap((head) => tails.map((tail) => `${head}/${tail}`)));
  const verb = read('method', method) as RequestMethod;
  const isExcluded = (path: string): boolean =>
    (config.getGlobalPrefixOptions().exclude ?? []).some(
      ({ requestMethod, pathRegex }) =>
        [verb, RequestMethod.ALL, -1].includes(requestMethod) && pathRegex.test(tidyPath(path)),
    );
  return versions.flatMap((head) =>
    paths.map((path) => ({
      verb: RequestMethod[verb].toLowerCase(),
      path: `${head}/${path}`,
      prefix: isExcluded(path) ? '' : config.getGlobalPrefix(),
    })),
  );
}

/** With one slash before each segment, and none after the last. */
export function tidyPath(path: string): string {
  return `/${path.split('/').filter(Boolean).join('/')}`;
}

/** By default an operationId is `Class_method`, which a version may follow as `_v1`, or an alias as `[0]`. */
export function isDefaultOperationId(id: string, type: Class, methodName: string): boolean {
  const name = `${type.name}_${methodName}`;
  return id === name || id.startsWith(`${name}_`) || id.startsWith(`${name}[`);
}
