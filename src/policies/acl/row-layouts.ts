import { assertKnownKeys, AuthzError } from '../../core/errors.js';
import type { Source } from '../../core/filters/filter.js';
import { andThen, type Later } from '../../core/values.js';
import { addedLate, invalidName, quote, unknownName } from '../names.js';
import type { AclDefinition, AclFields, AclTypeOptions, AclTypes } from './definition.js';
import { type StoredLists, storePermissions } from './stored-lists.js';

const LAYOUTS = Symbol('nestjs-authz:layouts');

type FieldNames = Readonly<Record<keyof AclFields, string>>;

const FIELDS: FieldNames = {
  ownerId: 'ownerId',
  groupId: 'groupId',
  ownerActions: 'ownerActions',
  groupActions: 'groupActions',
  otherActions: 'otherActions',
};

/** How the rows of a type carry their lists. */
export interface RowLayout {
  readonly defaults: StoredLists;
  readonly fields: FieldNames;
  readonly shares: string | undefined;
}

export function layoutsOf(policy: AclDefinition & { [LAYOUTS]?: Later<RowLayouts> | undefined }): Later<RowLayouts> {
  if (policy[LAYOUTS]) return policy[LAYOUTS];
  const draft = new RowLayouts(policy.constructor.name);
  const types = andThen(policy.define(draft), () => (policy[LAYOUTS] = draft.close()));
  if (types instanceof Promise) (policy[LAYOUTS] = types).catch(() => (policy[LAYOUTS] = undefined));
  return types;
}

/** The types that `define` declares. */
export class RowLayouts implements AclTypes {
  private readonly layouts = new Map<string, RowLayout | null>();
  private open = true;

  constructor(private readonly policy: string) {}

  add(type: string, ...rest: [lists?: unknown, options?: AclTypeOptions]): void {
    if (!this.open) throw addedLate(this.policy);
    if (typeof type !== 'string' || type === '' || type === '*' || this.layouts.has(type)) {
      throw invalidName(this.policy, 'a type', type, "a name other than '*', once");
    }
    const where = `${this.policy}, for ${quote(type)},`;
    this.layouts.set(type, rest.length === 0 ? null : layout(where, ...rest));
  }

  close(): this {
    this.open = false;
    return this;
  }

  /** `null` for a type whose rows carry no lists. */
  layoutOf(type: string, where: Source): RowLayout | null {
    const found = this.layouts.get(type);
    if (found !== undefined) return found;
    throw unknownName(where.toString(), 'type', type, this.layouts.keys(), 'Declare it with types.add().');
  }
}

function layout(where: string, lists?: unknown, options: AclTypeOptions = {}): RowLayout {
  assertKnownKeys(options, ['fields', 'shares'], 'INVALID_POLICY', `The options object of ${where}`);
  assertKnownKeys(options.fields ?? {}, Object.keys(FIELDS), 'INVALID_POLICY', `The fields option of ${where}`);
  const fields = { ...FIELDS, ...options.fields };
  const names = [...Object.values(fields), options.shares ?? '*'];
  if (new Set(names).size < names.length || names.some((name) => typeof name !== 'string' || name === '')) {
    throw new AuthzError('INVALID_POLICY', `${where} needs a name of its own for each of its fields and for shares.`);
  }
  return { defaults: storePermissions(lists, where), fields, shares: options.shares };
}
