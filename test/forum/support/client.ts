import { DEMO_PASSWORD } from '../../../sample-app/src/database/seed.js';

export type Form = Record<string, string | number> | string;

export interface Answer {
  status: number;
  location: string | null;
  text: string;
}

const ENTITIES = { '&quot;': '"', '&#39;': "'", '&lt;': '<', '&gt;': '>', '&amp;': '&' };
export const unescaped = (html: string) => html.replace(/&[#\w]+;/g, (entity) => ENTITIES[entity]);

export function alertIn(html: string): string | undefined {
  const found = /role="alert"[^>]*>([^<]*)/.exec(html);
  return found ? unescaped(found[1]!) : undefined;
}

/** The last field `formKey` or `seen` of a page, as its form would send it. */
export function hiddenIn(html: string): Record<string, string> {
  const [, name, value] = [...html.matchAll(/type="hidden" name="(formKey|seen)" value="([^"]*)"/g)].at(-1)!;
  return { [name!]: unescaped(value!) };
}

/** One visitor, who keeps a session cookie and follows no redirect. */
export class Client {
  constructor(
    readonly origin: string,
    public cookie = '',
    private readonly headers: Record<string, string> = { accept: 'text/html' },
  ) {}

  static async signedIn(origin: string, name: string): Promise<Client> {
    const client = new Client(origin);
    expect((await client.signIn(name)).status).toBe(303);
    return client;
  }

  /** The same session at another instance. */
  at(origin: string): Client {
    return new Client(origin, this.cookie, this.headers);
  }

  with(headers: Record<string, string>): Client {
    return new Client(this.origin, this.cookie, { ...this.headers, ...headers });
  }

  signIn(name: string, path = '/signin'): Promise<Answer> {
    return this.post(path, { name, password: DEMO_PASSWORD });
  }

  get(path: string): Promise<Answer> {
    return this.send('GET', path);
  }

  async status(path: string): Promise<number> {
    return (await this.get(path)).status;
  }

  /** A string is sent as it is. */
  post(path: string, form: Form = {}): Promise<Answer> {
    const body = typeof form === 'string' ? form : new URLSearchParams(form as Record<string, string>).toString();
    return this.send('POST', path, body);
  }

  /** Gives the new topic's path. */
  async startTopic(board: number, fields: Record<string, string> = {}): Promise<string> {
    const answer = await this.post(`/boards/${board}/new`, { title: 'A title', body: 'A text', ...fields });
    expect(answer.status).toBe(303);
    return answer.location!;
  }

  private async send(method: string, path: string, body?: string): Promise<Answer> {
    const headers = { 'content-type': 'application/x-www-form-urlencoded', cookie: this.cookie, ...this.headers };
    const response = await fetch(this.origin + path, { method, headers, body, redirect: 'manual' });
    this.cookie = response.headers.getSetCookie()[0]?.split(';')[0] ?? this.cookie;
    return { status: response.status, location: response.headers.get('location'), text: await response.text() };
  }
}
