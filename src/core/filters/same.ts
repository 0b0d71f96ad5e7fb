import { isDate, isList, type Row } from '../values.js';

/** Whether two filters, or two of their members, are written alike. It is quick where they share parts or differ early. */
export function isSame(one: unknown, other: unknown): boolean {
  if (one === other) return true;
  if (typeof one !== 'object' || typeof other !== 'object') return false;
  if (isList(one)) {
    const items = other as readonly unknown[];
    return one.length === items.length && one.every((item, index) => isSame(item, items[index]));
  }
  const { kind } = one as Row;
  if (kind !== (other as Row).kind) return false;
  if (kind === undefined && isDate(one)) return one.getTime() === (other as Date).getTime();
  // Nodes of one kind have the same members.
  for (const name in one) if (!isSame((one as Row)[name], (other as Row)[name])) return false;
  return true;
}
