import { z } from 'zod';
import { hidden, id, text } from '../web/fields.js';

const topicFields = z.object({ title: text(120), body: text(5000), draft: z.stringbool().default(false) });

export const topicForm = topicFields.extend({ formKey: hidden });
export type TopicForm = z.output<typeof topicForm>;

/** Only a moderator's form has `pinned` and `moveTo`, but anyone can send them. */
export const editForm = topicFields.extend({ pinned: z.stringbool().optional(), moveTo: id.optional(), seen: hidden });
export type EditForm = z.output<typeof editForm>;

const AN_ADDRESS = 'must look like name@example.com';

export const profileForm = z.object({
  email: z.union([z.literal('').transform(() => null), z.email(AN_ADDRESS).max(200)], AN_ADDRESS),
  seen: hidden,
});
export type ProfileForm = z.output<typeof profileForm>;

export const replyForm = z.object({ body: text(5000), formKey: hidden });
export type ReplyForm = z.output<typeof replyForm>;

export const pageNumber = id.default(1);
