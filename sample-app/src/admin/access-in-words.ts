// What one person may do, found by asking the rules about each board, and about each sort of topic that it could hold.
import { isDeepStrictEqual } from 'node:util';
import type { Authorizer } from 'nestjs-authz';
import { Boards, People, Topics } from '../access/resources.js';
import { User } from '../accounts/user.entity.js';
import type { Board } from '../forum/board.entity.js';
import { Topic } from '../forum/topic.entity.js';

const ON_BOARDS = { 'See a board': Boards.can('read'), 'Start a topic': Boards.can('post') };
const ON_TOPICS = {
  Read: Topics.can('read'),
  Reply: Topics.can('reply'),
  Edit: Topics.can('update'),
  Delete: Topics.can('delete'),
  'Pin or move': Topics.can('moderate'),
};
const ON_PEOPLE = {
  'See an e-mail address': People.can('read', { field: 'email' }),
  'Change an e-mail address': People.can('update'),
};

/** No user has this id. */
const STRANGER = 0;

/** For each action, `yes`, `no`, or words such as `own topics on General, Help`. */
export async function accessInWords(
  authz: Authorizer,
  user: User | null,
  boards: Board[],
): Promise<Map<string, string>> {
  const words = new Map<string, string>();
  const ids = [user?.id ?? STRANGER, STRANGER];
  const where = (answers: Record<string, boolean>[], action: string) => {
    const names = boards.filter((_, index) => answers[index]![action]).map(({ name }) => name);
    return names.length === 0 ? '' : names.length === boards.length ? 'on every board' : `on ${names.join(', ')}`;
  };

  const onBoards = await authz.checkMany(ON_BOARDS, boards);
  for (const action of Object.keys(ON_BOARDS)) {
    const text = where(onBoards, action);
    words.set(action, text === 'on every board' ? 'yes' : text.replace(/^on /, 'only ') || 'no');
  }

  const onTopics = [];
  for (const draft of [false, true]) {
    for (const authorId of ids) {
      const topics = boards.map(({ boardId }) => Object.assign(new Topic(), { boardId, authorId, draft }));
      onTopics.push(await authz.checkMany(ON_TOPICS, topics));
    }
  }
  for (const action of Object.keys(ON_TOPICS)) {
    const places = onTopics.map((answers) => where(answers, action));
    const [topics, drafts] = [places.slice(0, 2), places.slice(2)];
    const text = (
      isDeepStrictEqual(topics, drafts)
        ? whose('topics and drafts', topics)
        : [...whose('topics', topics), ...whose('drafts', drafts)]
    ).join('; ');
    words.set(action, places.every((place) => place === 'on every board') ? 'yes' : text || 'no');
  }

  const [own, others] = await authz.checkMany(
    ON_PEOPLE,
    ids.map((id) => Object.assign(new User(), { id })),
  );
  for (const action of Object.keys(ON_PEOPLE) as (keyof typeof ON_PEOPLE)[])
    words.set(action, others![action] ? 'yes' : own![action] ? 'their own' : 'no');
  return words;
}

function whose(noun: string, [own, others]: string[]): string[] {
  if (own === others) return own ? [`${noun} ${own}`] : [];
  return [own && `own ${noun} ${own}`, others && `others' ${noun} ${others}`].filter((text): text is string => !!text);
}
