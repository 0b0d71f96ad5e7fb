import type { INestApplication } from '@nestjs/common';
import { EntityManager } from 'typeorm';
import { createApp } from '../../../sample-app/src/app.js';
import { Config } from '../../../sample-app/src/config.js';
import { Client } from './client.js';
import { USER } from './seeded.js';
import type { Store } from './stores.js';

export type Person = keyof typeof USER;

export type Forum = Record<Person | 'guest', Client> & { app: INestApplication; db: EntityManager; origin: string };

/** Serves a seeded forum from this process, with every demo account signed in. One to a file: Passport is a singleton. */
export function useForum(createStore: () => Promise<Store>): Forum {
  const forum = {} as Forum;
  let store: Store;

  beforeAll(async () => {
    store = await createStore();
    forum.app = await createApp(new Config(store.env), { logger: ['error'], abortOnError: false });
    await forum.app.listen(0, '127.0.0.1');
    forum.db = forum.app.get(EntityManager);
    forum.origin = await forum.app.getUrl();
    for (const name of Object.keys(USER) as Person[]) forum[name] = await Client.signedIn(forum.origin, name);
  });
  beforeEach(() => {
    forum.guest = new Client(forum.origin);
  });
  afterAll(async () => {
    await forum.app?.close();
    await store.remove();
  });
  return forum;
}
