// A form that edits a row says what it showed, so that saving it does not undo what others have saved since.
import { createHash } from 'node:crypto';
import { ConflictException } from '@nestjs/common';
import { labelOf } from './fields.js';

export function digest(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('base64url').slice(0, 22);
}

/** A browser rewrites line breaks, and sends ticked boxes in the page's order. */
function digestOf(value: unknown): string {
  if (Array.isArray(value)) return digest([...(value as string[])].sort());
  return digest(typeof value === 'string' ? value.replace(/\r\n?/g, '\n') : (value ?? null));
}

/** The value of a form's hidden field `seen`. */
export function seenIn(row: Record<string, unknown>, fields: string[]): string {
  return new URLSearchParams(fields.map((field): [string, string] => [field, digestOf(row[field])])).toString();
}

/** The form comes back with this `seen`, so that saving it again goes through. */
export class EditConflict extends ConflictException {
  constructor(
    message: string,
    readonly seen: string,
  ) {
    super(message);
  }
}

/** The fields that the person has changed. With no `seen`, those are all that differ from the row. */
export function changesOf<T extends object>(
  { seen, ...form }: T & { seen?: string },
  row: { [K in Exclude<keyof T, 'seen'>]?: unknown },
): Partial<Omit<T, 'seen'>> {
  const [shown, stored] = [new URLSearchParams(seen), row as Record<string, unknown>];
  const changes = Object.entries(form).filter(
    ([field, value]) => value !== undefined && ![shown.get(field), digestOf(stored[field])].includes(digestOf(value)),
  );
  const both = changes.filter(([field]) => shown.has(field) && shown.get(field) !== digestOf(stored[field]));
  if (both.length === 0) return Object.fromEntries(changes) as Partial<T>;

  const lines = both.map(([field]) => {
    shown.set(field, digestOf(stored[field]));
    const now = [stored[field]].flat().filter((value) => typeof value === 'string');
    return `${labelOf(field)} was changed while you were editing${now.length > 0 ? `, to: ${now.join(', ')}` : '.'}`;
  });
  throw new EditConflict(
    [...lines, 'Nothing was stored. Save again to put yours in its place.'].join('\n'),
    shown.toString(),
  );
}
