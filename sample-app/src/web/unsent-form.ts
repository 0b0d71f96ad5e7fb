// A form that did not go through is shown again, on its own page, with what was typed into it.
import type { Request } from 'express';
import { flash } from './browser.js';
import { localPath } from './fields.js';

export interface SentForm {
  path: string;
  fields: Record<string, string | string[]>;
}

declare module 'express-session' {
  interface SessionData {
    /** It waits here while its sender signs in. */
    unsent: SentForm;
  }
}

export function sentForm({ path, body }: Request): SentForm {
  const isText = (value: unknown) => [value].flat().every((each) => typeof each === 'string');
  const fields = Object.entries((body ?? {}) as SentForm['fields']).filter(([, value]) => isText(value));
  return { path, fields: Object.fromEntries(fields) };
}

/** The page that has the form which posts to this path. */
export function pageOf({ path }: SentForm): string {
  const page = path
    .replace(/^(\/topics\/[^/]+)\/replies$/, '$1')
    .replace(/^(\/admin)\/(roles|rules)\b.*/, '$1')
    .replace(/^(\/admin\/people)\/.*/, '$1');
  return localPath.catch('/').parse(page);
}

/** Gives the address to send a guest's browser to. */
export async function askToSignIn(request: Request): Promise<string> {
  const form = sentForm(request);
  const keeps = request.method === 'POST' && Object.keys(form.fields).length > 0;
  if (keeps) request.session.unsent = form;
  await flash(request, keeps ? 'Please sign in first. What you wrote is kept.' : 'Please sign in first.');
  return request.method === 'GET' ? `/signin?next=${encodeURIComponent(request.originalUrl)}` : '/signin';
}

/** The form that has waited for this page. */
export function takeUnsent({ session, path, user }: Request): SentForm | undefined {
  const form = user && session.unsent;
  if (!form || pageOf(form) !== path) return undefined;
  delete session.unsent;
  return form;
}
