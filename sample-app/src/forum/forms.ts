import { z } from 'zod';
import { id, text } from '../web/fields.js';

export const topicForm = z.object({ title: text(120), body: text(5000), draft: z.stringbool().default(false) });
export type TopicForm = z.output<typeof topicForm>;

export const replyForm = z.object({ body: text(5000) });
export type ReplyForm = z.output<typeof replyForm>;

export const pageNumber = id.default(1);
