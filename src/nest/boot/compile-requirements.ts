// Compiles what a handler requires, and makes sure that whatever needs a resource has something to load it.
import { AuthzError } from '../../core/errors.js';
import type { Node } from '../../core/evaluation/node.js';
import { entryOf } from '../../core/memoize.js';
import { and } from '../../core/requirements/and.js';
import type { Compiler } from '../../core/requirements/compiler.js';
import { loadersIn, unloadedRole } from '../../core/requirements/loaders.js';
import type { ResourceParameter } from './declarations.js';

export interface CompiledRequirements {
  readonly node: Node;
  /** The permissions in it that load. */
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
  compiler: Compiler,
): CompiledRequirements {
  if (requirements.length === 0) throw noLoader(name);
  const node = compiler.compile(requirements.length === 1 ? requirements[0] : and(...(requirements as never[])), name);
  const loaders = entryOf(knownLoaders, node, () => checkedLoaders(node, name));
  const resources = resourceParameters.map(({ named }) => {
    if (loaders.length === 0) throw noLoader(name);
    const wanted = named.length > 0 ? compiler.compile(named[0], `@AuthorizedResource() of ${name}`) : undefined;
    return loaderFor(wanted, loaders, name);
  });
  return { node, loaders, resources };
}

function checkedLoaders(root: Node, name: string): Node[] {
  const unloaded = unloadedRole(root, (node) => node.loads);
  if (!unloaded) return loadersIn(root);
  const { role, permission } = unloaded;
  throw new AuthzError(
    'MISSING_LOADER',
    `${name} requires ${role}, which needs a resource, but nothing loads one. ` +
      (permission ? `Add load() to ${permission}` : 'Wrap it in a Permission that has load()') +
      `, or check in the handler with authz.authorize(${permission ?? role}, resource).`,
  );
}

function loaderFor(wanted: Node | undefined, loaders: readonly Node[], name: string): Node {
  if (wanted ? loaders.includes(wanted) : loaders.length === 1) return wanted ?? loaders[0]!;
  const names = loaders.map((loader) => loader.describe());
  throw new AuthzError(
    'MISSING_LOADER',
    `${name} takes @AuthorizedResource(${wanted ? wanted.describe() : ''}), but its resources come from ` +
      `${names.join(' and ')}. Name one, as in @AuthorizedResource(${names[0]}).`,
  );
}

function noLoader(name: string): AuthzError {
  return new AuthzError(
    'MISSING_LOADER',
    `${name} takes @AuthorizedResource(), but nothing loads one. Require a Permission that has load().`,
  );
}
