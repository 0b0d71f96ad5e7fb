/** One of Prisma's `where` objects. */
export type Condition = Record<string, unknown>;

/** Constants are folded away as booleans, because Prisma drops an empty AND, OR or NOT that is not at the top. */
export type Where = Condition | boolean;

/** Prisma's name for each comparison. A list of values is compared with each in turn. */
export const OPERATORS = { eq: 'equals', oneOf: 'equals', lt: 'lt', lte: 'lte', gt: 'gt', gte: 'gte' };

export function not(where: Where): Where {
  return typeof where === 'boolean' ? !where : { NOT: where };
}

export function join(operator: 'AND' | 'OR', operands: readonly Where[]): Where {
  const decisive = operator === 'OR';
  if (operands.includes(decisive)) return decisive;
  const rest = operands.filter((operand) => operand !== !decisive);
  return rest.length > 1 ? { [operator]: rest } : (rest[0] ?? !decisive);
}

/** SQLite nests a chain of ORs one level for each, and allows 1,000. Prisma flattens brackets, but not a double NOT. */
export function anyOfMany(conditions: readonly Condition[]): Condition {
  if (conditions.length === 1) return conditions[0]!;
  if (conditions.length <= 128) return { OR: conditions };
  const middle = conditions.length >> 1;
  const halves = [conditions.slice(0, middle), conditions.slice(middle)];
  return { OR: halves.map((half) => ({ NOT: { NOT: anyOfMany(half) } })) };
}
