// Compiles what a handler requires, and makes sure that whatever needs a resource has something to load it.
import { AuthzError } from '../../core/errors.js';
import type { Host } from '../../core/evaluation/caller.js';
import type { Node } from '../../core/evaluation/node.js';
import { entryOf } from '../../core/memoize.js';
import { and } from '../../core/requirements/and.js';
import { cansInside, loadersIn, negatedLoader, unloadedRole } from '../../core/requirements/loaders.js';
import { Can } from '../../core/resources/can.js';
import { type Declaration, DECLARATION, isResource } from '../../core/resources/declaration.js';
import { resourcesOf } from '../../core/resources/resources.js';
import type { ResourceParameter } from './declarations.js';
import { RowKeys } from './row-keys.js';

export interface CompiledRequirements {
  readonly node: Node;
  /** The permissions in it that load. */
  readonly permissions: readonly Node[];
  /** Each `can()` in it that loads, with the first one that means the same row. */
  readonly rows: ReadonlyMap<Node, Node>;
  /** Each permission that loads a row of a resource, with the resources that judge it. */
  readonly loadedRows: ReadonlyMap<Node, readonly Declaration[]>;
  readonly keys: RowKeys;
  /** One node for each thing that is loaded. */
  readonly loaders: readonly Node[];
  /** Which of them each `@AuthorizedResource()` means. */
  readonly resources: readonly Node[];
}

interface Declared {
  readonly name: string;
  readonly requirements: readonly unknown[];
  readonly resourceParameters: readonly ResourceParameter[];
}

/** Many handlers share a requirement. */
const knownLoaders = new WeakMap<Node, readonly Node[]>();

export function compileRequirements(
  { name, requirements, resourceParameters }: Declared,
  host: Host,
): CompiledRequirements {
  if (requirements.length === 0) throw noLoader(name);
  const { compiler } = host;
  const node = compiler.compile(requirements.length === 1 ? requirements[0] : and(...(requirements as never[])), name);
  const all = entryOf(knownLoaders, node, () => checkedLoaders(node, name));
  const cans = all.filter((each) => each.table);
  const keys = new RowKeys(name, cans.map(canOf), resourcesOf(host));
  const isSameRow = (one: Can, other: Can): boolean =>
    one.resource === other.resource && keys.sourceOf(one) === keys.sourceOf(other);
  const rows = new Map(cans.map((can) => [can, cans.find((each) => isSameRow(canOf(each), canOf(can)))!]));
  const loadersAmong = (nodes: readonly Node[]): Node[] => [...new Set(nodes.map((each) => rows.get(each) ?? each))];
  const loaders = loadersAmong(all);

  /** `can()` gives a new requirement each time that it has options. */
  const meantBy = (named: unknown): [string, Node[]] => {
    if (isResource(named)) {
      const resource = named[DECLARATION];
      return [resource.name, cans.filter((each) => canOf(each).resource === resource)];
    }
    const wanted = compiler.compile(named, `@AuthorizedResource() of ${name}`);
    const isLike = (can: Can): boolean => named instanceof Can && can.action === named.action && isSameRow(can, named);
    return [wanted.describe(), all.filter((each) => each === wanted || (rows.has(each) && isLike(canOf(each))))];
  };
  const resources = resourceParameters.map(({ named }) => {
    if (loaders.length === 0) throw noLoader(name);
    const [given, nodes] = named.length > 0 ? meantBy(named[0]) : ['', all];
    const [loader, another] = loadersAmong(nodes);
    if (loader && !another) return loader;
    const names = loaders.map(nameOf);
    throw new AuthzError(
      'MISSING_LOADER',
      `${name} takes @AuthorizedResource(${given}), but its resources come from ` +
        `${names.join(' and ')}. Name one, as in @AuthorizedResource(${names[0]}).`,
    );
  });
  const permissions = all.filter((each) => !each.table);
  const loadedRows = new Map<Node, Declaration[]>();
  for (const permission of permissions) {
    const judging = new Set(cansInside(permission).map((can) => canOf(can).resource));
    if (judging.size > 0) loadedRows.set(permission, [...judging]);
  }
  return { node, permissions, rows, loadedRows, keys, loaders, resources };
}

export function canOf({ data }: Node): Can {
  return data as Can;
}

function nameOf(loader: Node): string {
  const key = loader.table && canOf(loader).key;
  if (!key) return loader.describe();
  return `${canOf(loader).resource.name}.can('${canOf(loader).action}', { key: ${typeof key === 'string' ? `'${key}'` : '…'} })`;
}

function checkedLoaders(root: Node, name: string): Node[] {
  const unloaded = unloadedRole(root, (node) => node.loads);
  if (!unloaded) return assertLoadable(root, name);
  const { role, permission } = unloaded;
  throw new AuthzError(
    'MISSING_LOADER',
    `${name} requires ${role}, which needs a resource, but nothing loads one. ` +
      (permission ? `Add load() to ${permission}` : 'Wrap it in a Permission that has load()') +
      `, or check in the handler with authz.authorize(${permission ?? role}, resource).`,
  );
}

function assertLoadable(root: Node, name: string): Node[] {
  const loaders = loadersIn(root);
  const create = loaders.find((each) => each.table && canOf(each).action === 'create');
  if (create) {
    throw new AuthzError(
      'INVALID_REQUIREMENT',
      `${name} requires ${create.describe()}, but a row that is not saved yet can't be loaded. ` +
        'Mark the handler @ChecksInHandler(), and call authz.on(…).create() in it.',
    );
  }
  const negated = negatedLoader(root);
  if (!negated) return loaders;
  throw new AuthzError(
    'INVALID_REQUIREMENT',
    `${name} has ${negated.can.describe()} under ${String(negated.under.label)}(), where a row that is missing or hidden ` +
      'would let the caller in. Declare an action whose rule holds the negation, and require that.',
  );
}

function noLoader(name: string): AuthzError {
  return new AuthzError(
    'MISSING_LOADER',
    `${name} takes @AuthorizedResource(), but nothing loads one. Require a Permission that has load(), or a resource's can().`,
  );
}
