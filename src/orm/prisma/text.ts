// Prisma searches text with LIKE, and puts the text into the pattern as it is.
import { inexact, type Search } from '../comparison.js';
import { needsModel, type PrismaTable } from './table.js';
import type { Condition } from './where.js';

/** Prisma's name for each search. */
const SEARCHES: Record<Search['kind'], string> = {
  contains: 'contains',
  startsWith: 'startsWith',
  endsWith: 'endsWith',
};

export function literally(text: string): string {
  return text.replace(/[%_\\]/g, '\\$&');
}

export function searchText({ kind, field, text }: Search, table: PrismaTable): Condition {
  const label = `${table.name}.${field}`;
  // An action between its commas. How far Acl lists are exact on each database is a documented limit.
  const inAclList = kind === 'contains' && /^,[^,]+,$/.test(text);
  if (table.hasUnknownColumns && !inAclList)
    throw needsModel(`searches the text of '${field}', which depends on the database`);
  if (table.provider === 'sqlite' && kind === 'startsWith')
    return { AND: rangeOf(text).map((end) => ({ [field]: end })) };
  if (table.provider === 'sqlite' && !inAclList && /[a-z]/i.test(text)) {
    throw inexact(label, 'on SQLite, Prisma searches without regard to case. Use is.startsWith(), or a whole value.');
  }
  const escapes = table.hasUnknownColumns || ['postgresql', 'cockroachdb', 'mysql'].includes(table.provider!);
  if (!escapes && (table.provider === 'sqlite' ? /[%_\\]/ : /[^\p{L}\d ,-]/u).test(text)) {
    throw inexact(label, `on ${table.provider}, Prisma can't search for %, _ or \\ literally. Leave out such signs.`);
  }
  return { [field]: { [SEARCHES[kind]]: literally(text) } };
}

/** SQLite orders by code point, so the strings with one start lie together. */
function rangeOf(start: string): Condition[] {
  const points = Array.from(start, (character) => character.codePointAt(0)!);
  while (points.at(-1) === 0x10ffff) points.pop();
  const last = points.pop();
  if (last === undefined) return [{ gte: start }];
  const next = [...points, last === 0xd7ff ? 0xe000 : last + 1];
  return [{ gte: start }, { lt: next.map((point) => String.fromCodePoint(point)).join('') }];
}
