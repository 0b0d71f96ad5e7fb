import { isList, isPlainObject } from '../../core/values.js';
import { invalidName } from '../names.js';
import type { Abilities } from './abilities.js';

const DEFAULTS = { read: ['index', 'show'], create: ['new'], update: ['edit'] };
const TABLE = Symbol('nestjs-authz:aliases');

type Table = ReadonlyMap<unknown, readonly string[]>;

/** The actions whose rules apply to this one: itself, every alias that leads to it, and `manage`. */
export function actionsCovering(action: string, policy: Abilities & { [TABLE]?: Table }): readonly string[] {
  return (policy[TABLE] ??= tabulate(policy)).get(action) ?? [action, 'manage'];
}

function tabulate(policy: Abilities): Table {
  const given: unknown = policy.aliases ?? DEFAULTS;
  if (!isPlainObject(given) || !Object.values(given).every(isList)) {
    throw invalidName(policy.constructor.name, 'its aliases', given, "lists by name, as in { read: ['show'] }");
  }
  const aliases = Object.entries(given as Record<string, readonly string[]>);
  const table = new Map<unknown, string[]>();
  for (const action of aliases.flatMap(([, covered]) => covered)) {
    const names = new Set([action]);
    for (const name of names) for (const [alias, covered] of aliases) if (covered.includes(name)) names.add(alias);
    table.set(action, [...names.add('manage')]);
  }
  return table;
}
