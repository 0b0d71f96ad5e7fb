import { type INestApplication, Module, type ModuleMetadata } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { AuthzModule, type AuthzModuleOptions, AuthzService } from 'nestjs-authz';
import { closing } from './closing.js';

export { closing };

/** A Nest logger that keeps warnings and errors. */
export function recorder() {
  const logs = { warnings: [] as string[], errors: [] as string[] };
  const logger = {
    log() {},
    // Nest 10 warns of any module that a busy machine is slow to hash.
    warn: (message: any) => /ms to serialize/.test(message) || logs.warnings.push(String(message)),
    error: (message: any) => logs.errors.push(String(message)),
  };
  return { logs, logger };
}

export type Setup = ModuleMetadata & { authz?: AuthzModuleOptions | false };

export function rootModule({ authz = {}, imports = [], ...metadata }: Setup) {
  @Module({ ...metadata, imports: [...(authz ? [AuthzModule.forRoot(authz)] : []), ...imports] })
  class AppModule {}
  return AppModule;
}

/** An application without a server. */
export async function start(authz: AuthzModuleOptions = {}, metadata: ModuleMetadata = {}) {
  const { logs, logger } = recorder();
  const root = rootModule({ authz, ...metadata });
  const app = closing(await NestFactory.createApplicationContext(root, { logger, abortOnError: false }));
  return { app, logs, authz: app.get(AuthzService) };
}

export const platforms = ['express', 'fastify'] as const;

/** An application on a real socket. A request's user is the JSON in its `x-user` header, once `SignIn` has run. */
export async function serve(
  setup: Setup,
  {
    platform = 'express',
    before,
    nest,
  }: { platform?: string; before?: (app: INestApplication) => unknown; nest?: object } = {},
) {
  const { logs, logger } = recorder();
  // Imported here, since most files serve nothing.
  const adapter =
    platform === 'express'
      ? new (await import('@nestjs/platform-express')).ExpressAdapter()
      : new (await import('@nestjs/platform-fastify')).FastifyAdapter();
  const options = { logger, abortOnError: false, forceCloseConnections: true, ...nest };
  const app = closing(await NestFactory.create(rootModule(setup), adapter, options));
  // On a busy machine an idle connection could time out just as the client reuses it.
  app.getHttpServer().keepAliveTimeout = 0;
  await before?.(app);
  await app.listen(0, '127.0.0.1');
  const url = await app.getUrl();

  async function request(path: string, user: unknown = null, init: RequestInit = {}) {
    const headers = { ...(user === null ? {} : { 'x-user': JSON.stringify(user) }), ...init.headers };
    const response = await fetch(url + path, { redirect: 'manual', ...init, headers });
    const text = await response.text();
    const isJson = response.headers.get('content-type')?.includes('json');
    return { status: response.status, headers: response.headers, text, body: isJson ? JSON.parse(text) : text };
  }
  const statuses = (path: string, ...users: unknown[]) =>
    Promise.all(users.map(async (user) => (await request(path, user)).status));
  return { app, url, logs, request, statuses };
}
