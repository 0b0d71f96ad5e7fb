import { promisify } from 'node:util';
import type { Request } from 'express';

declare module 'express-session' {
  interface SessionData {
    flash: string;
  }
}

/** False for an API client, which is one that prefers JSON. */
export function wantsPage(request: Request): boolean {
  return request.accepts('html', 'json') === 'html';
}

/** Leaves a message for the next page. */
export async function flash({ session }: Request, message: string): Promise<void> {
  session.flash = message;
  // A browser follows a redirect as soon as the headers arrive, which is before the session would be saved.
  await promisify(session.save.bind(session))();
}

export function takeFlash({ session }: Request): string | undefined {
  const message = session.flash;
  delete session.flash;
  return message;
}
