// The rows that every database is filled with, as the objects that checks are run on.
import fc from 'fast-check';

export const STRINGS = [
  'alice',
  'Alice',
  'alice ',
  'álice',
  '',
  'o\'b"',
  '50%',
  'a_c',
  'abc',
  'a\\c',
  ':x ?',
  'Ａ',
  '😀',
  '5',
];
export const GROUPS = ['staff', 'Staff', 'staff ', 'interns'];
export const ACTIONS = ['read', 'READ', 'unread', 'r_ad', 'r%', 'r\\ead'];
export const STATES = ['open', 'draft', 'closed'] as const;
export const SCORES = [-1.5, 0, 0.1, 1, 1.5, 2];
export const BIGS = [1n, 2n ** 53n, 2n ** 53n + 1n, 2n ** 53n + 2n, -(2n ** 63n), 2n ** 63n - 1n];
export const UUIDS = ['a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11', '0b7e1c52-3f0a-4d6e-9c11-fd2f6a7b8c9d'];
export const DATES = [0, 1, 999, 1000, 86_400_000].map((offset) => new Date(Date.UTC(2024, 1, 29) + offset));
export const DAYS = [DATES[0]!, DATES[4]!];

export interface Member {
  id: number;
  boardId: number;
  userId: number | null;
  role: string;
}

export interface Board {
  id: number;
  name: string;
  open: boolean | null;
  members: Member[];
}

export interface Share {
  id: number;
  topicId: number;
  userId: number | null;
  groupId: string | null;
  action: string;
}

export class Topic {
  id!: number;
  authorId!: number | null;
  title!: string | null;
  /** Its column is called `order`. */
  rank!: number | null;
  score!: number | null;
  locked!: boolean;
  big!: bigint | null;
  uid!: string | null;
  createdAt!: Date | null;
  dueOn!: Date | null;
  state!: string;
  ownerId!: number | null;
  /** Its column is called `group`. */
  groupId!: string | null;
  ownerActions!: string;
  groupActions!: string;
  otherActions!: string;
  boardId!: number | null;
  board!: Board | null;
  parentId!: number | null;
  parent!: Topic | null;
  shares!: Share[];
}

const dice = fc.sample(fc.noBias(fc.nat()), { seed: 1, numRuns: 5000 });
const pick = <T>(...options: T[]): T => options[dice.pop()! % options.length]!;
const times = <T>(count: number, make: (id: number) => T): T[] => Array.from({ length: count }, (_, i) => make(i + 1));
const actionList = (): string => pick('', `,${pick(...ACTIONS)},`, `,${pick(...ACTIONS)},${pick(...ACTIONS)},`);

export const members: Member[] = times(18, (id) => ({
  id,
  boardId: pick(1, 2, 3, 4, 5, 6),
  userId: pick(1, 2, 3, null),
  role: pick(...GROUPS),
}));

export const boards: Board[] = times(8, (id) => ({
  id,
  name: STRINGS[id - 1]!,
  open: [true, false, null][id % 3]!,
  members: members.filter((member) => member.boardId === id),
}));

/** The first 30 topics are each shared three times over, so that a join would repeat them. */
export const shares: Share[] = times(90, (id) => ({
  id,
  topicId: Math.ceil(id / 3),
  userId: pick(1, 2, 3, null),
  groupId: pick(...GROUPS, null),
  action: pick(...ACTIONS),
}));

export const topics: Topic[] = [];
for (let id = 1; id <= 100; id++) {
  const board = pick(...boards, null, null);
  const parent = pick(null, pick(null, ...topics));
  const topic: Topic = {
    id,
    authorId: pick(1, 2, 3, null),
    title: pick(...STRINGS, null, null),
    rank: pick(-2, -1, 0, 1, 2, null),
    score: pick(...SCORES, null),
    locked: pick(true, false),
    big: pick(...BIGS, null),
    uid: pick(...UUIDS, null),
    createdAt: pick(...DATES, null),
    dueOn: pick(...DAYS, null),
    state: pick(...STATES),
    ownerId: pick(1, 2, 3, null),
    groupId: pick(...GROUPS, null),
    ownerActions: actionList(),
    groupActions: actionList(),
    otherActions: actionList(),
    boardId: board?.id ?? null,
    board,
    parentId: parent?.id ?? null,
    parent,
    shares: shares.filter((share) => share.topicId === id),
  };
  topics.push(Object.assign(new Topic(), topic));
}
