import { randomUUID } from 'node:crypto';
import { createRequire } from 'node:module';
import { dirname } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { NestExpressApplication } from '@nestjs/platform-express';
import type { NextFunction, Request, Response } from 'express';
import nunjucks from 'nunjucks';
import { DEMO_ACCOUNTS, DEMO_PASSWORD } from '../database/seed.js';
import { seenIn } from './changes.js';

const folder = (name: string) => fileURLToPath(new URL(`../../${name}`, import.meta.url));
const dates = new Intl.DateTimeFormat('en-GB', { dateStyle: 'medium', timeZone: 'UTC' });

export function useViews(app: NestExpressApplication): void {
  nunjucks
    .configure(folder('views'), { express: app.getHttpAdapter().getInstance(), autoescape: true, trimBlocks: true })
    .addFilter('date', (date: Date) => dates.format(date))
    .addGlobal('formKey', () => randomUUID())
    .addGlobal('seenIn', seenIn)
    .addGlobal('demo', { accounts: DEMO_ACCOUNTS, password: DEMO_PASSWORD });
  app.setViewEngine('njk');
  app.useStaticAssets(folder('public'), { prefix: '/assets' });
  app.useStaticAssets(dirname(createRequire(import.meta.url).resolve('@picocss/pico')), { prefix: '/assets' });
  // An application with a bundler would import 'nestjs-authz/client' instead.
  app.useStaticAssets(folder('../dist/esm/client'), { prefix: '/assets/authz' });
  app.use((request: Request, response: Response, next: NextFunction) => {
    response.locals.request = request;
    // Each page is made for one user, and must not be shown again after they sign out.
    response.set('Cache-Control', 'no-store');
    next();
  });
}
