import { type Condition, is } from 'nestjs-authz';
import type { Topic } from './model.js';

export const fine: Condition<Topic>[] = [
  { authorId: 1, state: is.oneOf(['open', 'pinned']), deletedAt: is.null() },
  [{ locked: false }, { board: is.related({ members: is.some({ userId: 1 }) }) }],
  { views: is.gt(5), id: is.not(5n), deletedAt: is.not(is.lt(new Date())), state: is.not('closed') },
  { board: is.not(is.null()), state: is.not(is.oneOf(['closed'])), id: is.oneOf([] as number[]) },
  { board: is.not(is.related([{ id: 1 }, { members: is.not(is.some({ userId: is.gte(1) })) }])) },
];

export const faulty: Condition<Topic>[] = [
  // @ts-expect-error an unknown field
  { autorId: 1 },
  // @ts-expect-error a method
  { summary: 'a' },
  // @ts-expect-error the wrong type
  { authorId: '1' },
  // @ts-expect-error the wrong type in an operator
  { authorId: is.not('1') },
  // @ts-expect-error a value that the field can't have
  { state: is.oneOf(['open', 'opne']) },
  // @ts-expect-error a bare null
  { deletedAt: null },
  // @ts-expect-error a plain object
  { board: { id: 1 } },
  // @ts-expect-error an unknown field of a relation
  { board: is.related({ nmae: 'a' }) },
  // @ts-expect-error the wrong type, two relations away
  { board: is.related({ members: is.some({ userId: 'a' }) }) },
  // @ts-expect-error to-many on a to-one relation
  { board: is.some({ id: 1 }) },
  // @ts-expect-error booleans have no order
  { locked: is.gt(false) },
];
