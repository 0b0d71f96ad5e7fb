import connectPgSimple from 'connect-pg-simple';
import type { RequestHandler } from 'express';
import session from 'express-session';
import type { Pool } from 'pg';
import type { DataSource } from 'typeorm';
import type { PostgresDriver } from 'typeorm/driver/postgres/PostgresDriver.js';
import { Setting } from '../database/setting.entity.js';

const PostgresStore = connectPgSimple(session);
const DAY = 24 * 60 * 60 * 1000;

/** On PostgreSQL all instances share the sessions and their secret. Otherwise sessions end with the process. */
export async function sessions({ manager, options, driver }: DataSource): Promise<RequestHandler> {
  const secret = await manager.findOneByOrFail(Setting, { name: 'session-secret' });
  const pool = options.type === 'postgres' ? ((driver as PostgresDriver).master as Pool) : undefined;
  return session({
    name: 'forum.sid',
    secret: secret.value,
    store: pool && new PostgresStore({ pool, tableName: 'sessions', disableTouch: true }),
    resave: false,
    saveUninitialized: false,
    cookie: { sameSite: 'lax', secure: 'auto', maxAge: 7 * DAY },
  });
}
