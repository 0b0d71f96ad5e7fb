import { z } from 'zod';
import { FIELDS, TESTS } from '../access/rule-conditions.js';
import { ACTIONS, BUILT_IN_ROLES } from '../access/stored-role.entity.js';
import { hidden, id, text } from '../web/fields.js';

const roleName = z
  .string()
  .regex(/^[a-z][a-z0-9-]{0,29}$/, 'must be up to 30 small letters, digits and hyphens, and start with a letter');
export const customRole = roleName.refine((name) => !BUILT_IN_ROLES.includes(name), 'must not name a built-in role');

/** A browser sends no value, one value or a list, by how many boxes are ticked. */
const parents = z.preprocess((ticked) => (typeof ticked === 'string' ? [ticked] : (ticked ?? [])), z.array(roleName));

/** The empty option of a select. */
const optionalId = z.union([z.literal('').transform(() => null), id]).default(null);

const keysOf = <T extends object>(names: T) => Object.keys(names) as (keyof T & string)[];

export const roleForm = z.object({ name: roleName, parents, seen: hidden });
export type RoleForm = z.output<typeof roleForm>;

export const ruleForm = z.object({
  role: roleName,
  effect: z.enum(['allow', 'deny']),
  action: z.enum(ACTIONS),
  boards: z.enum(['all', 'public']),
  // With no field, the rule has no condition.
  field: z.enum(['', ...keysOf(FIELDS)]).default(''),
  test: z.enum(keysOf(TESTS)).default('eq'),
  value: text(100, 0).default(''),
});
export type RuleForm = z.output<typeof ruleForm>;

export const grantForm = z.object({ userId: id, role: customRole, boardId: optionalId });
export type GrantForm = z.output<typeof grantForm>;

const boardFields = z.object({
  name: text(60),
  description: text(200),
  private: z.stringbool().default(false),
  parentId: optionalId,
});

export const newBoardForm = boardFields.extend({ formKey: hidden });
export type NewBoardForm = z.output<typeof newBoardForm>;

export const boardForm = boardFields.extend({ seen: hidden });
export type BoardForm = z.output<typeof boardForm>;

export const WHY_ACTIONS = [...ACTIONS, 'edit', 'delete'] as const;

export const whyForm = z.object({
  userId: optionalId,
  action: z.enum(WHY_ACTIONS).default('read'),
  topicId: optionalId,
  boardId: optionalId,
});
export type WhyForm = z.output<typeof whyForm>;
