import { HOST } from '../../core/requirements/policy.js';
import { isList, isPlainObject } from '../../core/values.js';
import { fitsPattern, isPattern } from '../lookalikes.js';
import { invalidName } from '../names.js';
import type { Abilities } from './abilities.js';

const DEFAULTS = { read: ['index', 'show'], create: ['new'], update: ['edit'] };
const INDEX = Symbol('nestjs-authz:aliases');

interface AliasIndex {
  /** For each action that an alias covers: itself, and every alias that leads to it. */
  readonly covering: ReadonlyMap<unknown, readonly string[]>;
  /** Those of these actions that look like patterns. */
  readonly patterns: readonly string[];
}

/** The actions whose rules apply to the one that is asked about. */
export interface Actions {
  /** That action first, and every alias that leads to it. */
  readonly names: readonly string[];
  /** The aliases that would lead to it if a `*` in their lists were a wildcard. */
  readonly lookalikes: readonly string[];
}

export function actionsCovering(action: string, policy: Abilities & { [INDEX]?: AliasIndex }): Actions {
  const { covering, patterns } = (policy[INDEX] ??= indexOf(policy));
  const names = covering.get(action) ?? [action];
  const fitting = patterns.filter((pattern) => names.some((name) => fitsPattern(pattern, name)));
  return { names, lookalikes: fitting.flatMap((pattern) => covering.get(pattern)!) };
}

export function warnOfManage(policy: Abilities): void {
  const { aliases, constructor } = policy;
  for (const [alias, covered] of Object.entries(isPlainObject(aliases) ? aliases : {})) {
    if (alias === 'manage') {
      policy[HOST]?.warnOnce(
        `${constructor.name} has an alias named 'manage', which narrows nothing: a rule on 'manage' still covers ` +
          'every action. Give the alias another name.',
      );
    } else if (isList(covered) && covered.includes('manage')) {
      policy[HOST]?.warnOnce(
        `${constructor.name} has an alias '${alias}' that leads to 'manage', but a rule on '${alias}' does not cover ` +
          "every action, and a cannot on it does not refuse them. List the actions, or write the rule with 'manage'.",
      );
    }
  }
}

function indexOf(policy: Abilities): AliasIndex {
  const given = policy.aliases ?? DEFAULTS;
  if (!isPlainObject(given) || !Object.values(given).every(isList)) {
    throw invalidName(policy.constructor.name, 'its aliases', given, "lists by name, as in { read: ['show'] }");
  }
  warnOfManage(policy);
  const aliases = Object.entries(given as Record<string, readonly string[]>);
  const covering = new Map<unknown, string[]>();
  for (const action of aliases.flatMap(([, covered]) => covered)) {
    const names = new Set([action]);
    for (const name of names) for (const [alias, covered] of aliases) if (covered.includes(name)) names.add(alias);
    covering.set(action, [...names]);
  }
  return { covering, patterns: [...covering.keys()].filter(isPattern) };
}
