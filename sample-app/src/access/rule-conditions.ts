// The conditions that administrators put on rules. Each is stored as JSON, and has a sentence for people.
import { and, type Expression, inherit, resourceRole, storedRole } from 'nestjs-authz';
import type { Board } from '../forum/board.entity.js';
import { PrivateBoardRole, PublicBoardRole } from './roles.js';
import type { StoredRule } from './stored-role.entity.js';

export const FIELDS = { name: 'name', description: 'description', private: 'private flag' } as const;
export const TESTS = { eq: 'is', startsWith: 'starts with', endsWith: 'ends with', contains: 'contains' } as const;

/** Typed in place of a value, this means the name of whoever is asking. */
export const OWN_NAME = '{user}';

interface Where {
  kind: keyof typeof TESTS;
  field: keyof typeof FIELDS;
  value?: string | boolean | { ref: string };
  text?: string | { ref: string };
}

/** What the form's three inputs mean. Whether they make sense together is for `faultOf` to say. */
export function conditionJson(field: Where['field'], kind: Where['kind'], typed: string): string {
  const flag = field === 'private' && kind === 'eq' && /^(yes|no)$/.test(typed) ? typed === 'yes' : undefined;
  const operand = flag ?? (typed === OWN_NAME ? { ref: 'user.name' } : typed);
  return JSON.stringify({ version: 1, where: { kind, field, [kind === 'eq' ? 'value' : 'text']: operand } });
}

function partsOf(json: string) {
  const { kind, field, value, text } = (JSON.parse(json) as { where: Where }).where;
  return { kind, field, operand: value ?? text };
}

function conditionText(json: string): string {
  const { kind, field, operand } = partsOf(json);
  const shown =
    typeof operand === 'object' ? OWN_NAME : typeof operand === 'string' ? `"${operand}"` : operand ? 'yes' : 'no';
  return `${FIELDS[field]} ${TESTS[kind]} ${shown}`;
}

function conditionRole(json: string): Expression<Board> {
  const { operand } = partsOf(json);
  if (typeof operand === 'boolean') return operand ? PrivateBoardRole : PublicBoardRole;
  return storedRole<Board>(conditionText(json), JSON.parse(json), {
    fields: { name: 'string', description: 'string' },
    values: { 'user.name': { type: 'string', get: ({ user }) => user.name } },
  });
}

/** As in `public boards whose name is "Help"`. */
export function boardsText({ boards, condition }: StoredRule): string {
  return `${boards} boards${condition && ` whose ${conditionText(condition)}`}`;
}

/**
 * The boards that a rule is about, or `undefined` for all. The walk up the tree stands here, inside the rule. Around
 * `ForumRbac.can()` it would let an allow on one board outvote a deny on another.
 */
export function boardsRole(rule: StoredRule): Expression<Board> | undefined {
  const { effect, action, boards, condition } = rule;
  const parts = [...(boards === 'public' ? [PublicBoardRole] : []), ...(condition ? [conditionRole(condition)] : [])];
  if (parts.length === 0) return undefined;
  const here = parts.length === 1 ? parts[0]! : and(...parts);
  // An allow to read does not reach down, or one on a public board would open the private boards below it.
  const base = effect === 'deny' || action === 'moderate' ? inherit<Board>('parent', here) : here;
  return resourceRole<Board>(boardsText(rule), () => true, { base, guests: true });
}

/** Why a rule would not do what it seems to say, if it would not. */
export function faultOf({ effect, boards, condition }: StoredRule, reachesGuests: boolean): string | undefined {
  if (!condition) return undefined;
  const { field, operand } = partsOf(condition);
  if (field === 'private' && typeof operand !== 'boolean') return 'The private flag is either "yes" or "no".';
  if (operand === true && boards === 'public') return 'No public board is private. Choose all boards.';
  if (operand === '') return 'Give some text to look for.';
  if (typeof operand === 'string' && /\{\s*user/i.test(operand))
    return `Here ${OWN_NAME} is only text. It stands for a name when it is the whole value, in small letters.`;
  if (typeof operand === 'object' && effect === 'deny' && reachesGuests)
    return 'A guest has no name, so this refuses guests on every board. Put it on a role that guests do not hold.';
  return undefined;
}
