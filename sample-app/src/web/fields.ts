import { NotFoundException } from '@nestjs/common';
import { z } from 'zod';

/** Nine digits always fit PostgreSQL's integer. */
export const id = z
  .string()
  .regex(/^[1-9]\d{0,8}$/, 'Must be a positive whole number')
  .transform(Number);

/** An id in a path that no row could have is a missing row. */
export function routeId(param: unknown): number {
  const { data } = id.safeParse(param);
  if (data === undefined) throw new NotFoundException();
  return data;
}

export function text(maxLength: number) {
  return (
    z
      .string()
      // A browser counts a line break as one character, and sends two.
      .overwrite((value) => value.replaceAll('\r\n', '\n').trim())
      .min(1, 'Must not be empty')
      .max(maxLength, `Must be at most ${maxLength} characters`)
      .refine((value) => !value.includes('\0'), 'Must not contain a NUL character')
  );
}

/** Browsers read `//host` and `/\host` as another site, and skip tabs and line breaks to get there. */
export const localPath = z.string().regex(/^\/(?![/\\])[!-~]*$/);
