import { resourceRole, signedIn } from 'nestjs-authz';
import { authz, type Board, type User } from './model.js';

declare const board: Board;
declare const users: (User & { email: string })[];
declare const visitors: Set<User | null>;

const Named = resourceRole<Board>('Named', { name: 'news' });

export async function whoMay(): Promise<void> {
  (await authz.whoMay(Named, board, users))[0]?.email.toLowerCase();
  (await authz.whoMay(signedIn, undefined, visitors)) satisfies (User | null)[];
  // @ts-expect-error a guest may be among those who pass
  (await authz.whoMay(Named, board, visitors)) satisfies User[];
  // @ts-expect-error the role needs a record
  await authz.whoMay(Named, undefined, users);
  // @ts-expect-error a record of another type
  await authz.whoMay(Named, { title: 'news' }, users);
  // @ts-expect-error ids are no users
  await authz.whoMay(Named, board, [1, 2]);
  // @ts-expect-error the users must be awaited
  await authz.whoMay(Named, board, Promise.resolve(users));
}
