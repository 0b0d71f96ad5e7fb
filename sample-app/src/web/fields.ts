import { BadRequestException, NotFoundException } from '@nestjs/common';
import { z } from 'zod';

/** Nine digits always fit PostgreSQL's integer. */
export const id = z
  .string()
  .regex(/^[1-9]\d{0,8}$/, 'must be a positive whole number')
  .transform(Number);

/** An id in a path that no row could have is a missing row. */
export function routeId(param: unknown): number {
  const { data } = id.safeParse(param);
  if (data === undefined) throw new NotFoundException();
  return data;
}

export function text(maxLength: number, minLength = 1) {
  return (
    z
      .string('must be filled in')
      // A browser counts a line break as one character, and sends two.
      .overwrite((value) => value.replaceAll('\r\n', '\n').trim())
      .min(minLength, 'must not be empty')
      .max(maxLength, `must be at most ${maxLength} characters`)
      .refine((value) => !value.includes('\0'), 'must not contain a NUL character')
  );
}

/** Browsers read `//host` and `/\host` as another site, and skip tabs and line breaks to get there. */
export const localPath = z.string().regex(/^\/(?![/\\])[!-~]*$/);

/** The hidden fields `formKey` and `seen`. A form may come without them. */
export const hidden = z.string().max(400).optional();

const LABELS: Record<string, string> = {
  body: 'text',
  email: 'e-mail address',
  boardId: 'board',
  moveTo: 'board',
  parentId: 'board above',
  parents: 'list of parents',
  pinned: 'pin',
  private: 'private flag',
  topicId: 'topic',
  userId: 'person',
};

export function labelOf(field: string): string {
  return `The ${Object.hasOwn(LABELS, field) ? LABELS[field] : field}`;
}

/** One sentence for each mistake in a form. The forum's messages go on from a field's name; Zod's own are for programmers. */
export function mistakes(issues: readonly { message: string; path?: readonly unknown[] }[]): BadRequestException {
  const fieldOf = ([first]: readonly unknown[] = []) => (typeof first === 'string' ? first : 'request');
  const plain = (message: string) => (message.startsWith('must ') ? message : 'is not valid');
  return new BadRequestException(issues.map(({ path, message }) => `${labelOf(fieldOf(path))} ${plain(message)}.`));
}
