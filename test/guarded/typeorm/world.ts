// Random rows of the tracker.
import type { Data } from '../../resources/tracker.js';

export type Dice = ReturnType<typeof diceOf>;

export function diceOf(seed: number) {
  let state = seed >>> 0;
  const below = (count: number) =>
    Math.floor(((state = (Math.imul(state, 1664525) + 1013904223) >>> 0) / 2 ** 32) * count);
  return { below, pick: <T>(items: readonly T[]): T => items[below(items.length)] };
}

export const WORDS = ['a', 'b', 'c'];
export const upTo = (count: number) => Array.from({ length: count }, (_, index) => index + 1);

export function dataOf({ below, pick }: Dice): Data {
  const user = () => pick([1, 2, 3, null]);
  const some = <T>(items: T[]) => items.filter(() => below(2));
  return {
    orgs: upTo(2).map((id) => ({ id, name: pick(WORDS) })),
    projects: upTo(4).map((id) => ({ id, orgId: 1 + below(2), parentId: pick([null, ...upTo(4)]), name: pick(WORDS) })),
    members: some(
      upTo(4).flatMap((projectId) =>
        upTo(3).map((userId) => ({ projectId, userId, role: pick(['admin', 'writer', 'reader']) })),
      ),
    ),
    tasks: upTo(10).map((id) => ({
      id,
      projectId: 1 + below(4),
      assigneeId: user(),
      authorId: user(),
      title: pick(WORDS),
      state: pick(['open', 'closed']),
      cost: pick([null, 1, 5, 20]),
      deletedAt: below(8) ? null : '2020-01-01 00:00:00',
    })),
    labels: upTo(4).map((id) => ({ id: `l${id}`, orgId: 1 + below(2), name: `name ${id}` })),
    taskLabels: some(upTo(10).flatMap((taskId) => upTo(4).map((id) => ({ taskId, labelId: `l${id}` })))),
    comments: upTo(14).map((id) => ({ id, taskId: 1 + below(10), authorId: user(), body: pick(WORDS) })),
  };
}
