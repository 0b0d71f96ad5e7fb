import { type NestApplicationOptions, StandardSchemaValidationPipe } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import type { NestExpressApplication } from '@nestjs/platform-express';
import { AuthzService } from 'nestjs-authz';
import passport from 'passport';
import { DataSource } from 'typeorm';
import { sessions } from './accounts/sessions.js';
import { AppModule } from './app.module.js';
import type { Config } from './config.js';
import { ErrorFilter } from './web/error.filter.js';
import { mistakes } from './web/fields.js';
import { PageInterceptor } from './web/page.interceptor.js';
import { useViews } from './web/views.js';

export async function createApp(config: Config, options?: NestApplicationOptions): Promise<NestExpressApplication> {
  const app = await NestFactory.create<NestExpressApplication>(AppModule.with(config), options);
  app.useSecurityHeaders({
    // Safari would apply the upgrade to localhost, where nothing serves HTTPS.
    contentSecurityPolicy: { directives: { upgradeInsecureRequests: null } },
    // The default makes browsers send `Origin: null`, and without Sec-Fetch-Site the check below needs the origin.
    referrerPolicy: { policy: 'same-origin' },
  });
  app.enableCsrfProtection();
  useViews(app);
  app.use(await sessions(app.get(DataSource)), passport.session());
  app.useGlobalPipes(new StandardSchemaValidationPipe({ exceptionFactory: mistakes }));
  app.useGlobalInterceptors(new PageInterceptor(app.get(AuthzService)));
  app.useGlobalFilters(new ErrorFilter());
  return app;
}
