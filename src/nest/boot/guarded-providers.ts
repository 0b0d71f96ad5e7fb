// A module that imports a guarded repository may reach the plain one too, under the same token. Which of them Nest injects
// depends on the order of the imports, and on its version.
import type { ModulesContainer } from '@nestjs/core';
import { AuthzError } from '../../core/errors.js';
import { guardedFactories } from '../../core/guarded/providers.js';
import { importsOf, membersOf, type NestModule, tokensOf, type Wrapper } from '../internals/container.js';

export function plainBesideGuarded(modules: ModulesContainer): AuthzError[] {
  const guarded = [...modules.values()].flatMap(({ providers }) => [...providers.values()].filter(isGuarded));
  const tokens = [...new Set(guarded.map(({ token }) => token))];
  return (tokens.length > 0 ? [...modules.values()] : []).flatMap((module) => {
    const imports = [...importsOf(module)];
    return tokens.flatMap((token) => {
      const offered = imports.flatMap(({ providers, exports }) => (exports.has(token) && providers.get(token)) || []);
      if (module.providers.has(token) || !isInDoubt(module, offered)) return [];
      const members = membersOf(module).filter((member) => tokensOf(member).includes(token));
      return members.map((member) => mistake(module, member, offered[0]!));
    });
  });
}

function isGuarded({ metatype }: Wrapper): boolean {
  return typeof metatype === 'function' && guardedFactories.has(metatype);
}

/** A module that names only the plain one in its own imports means that one. */
function isInDoubt(module: NestModule, offered: readonly Wrapper[]): boolean {
  const [guarded, plain] = [offered.filter(isGuarded), offered.filter((each) => !isGuarded(each))];
  const isNamed = ({ host }: Wrapper): boolean => module.imports.has(host!) && !host!.isGlobal;
  return guarded.length > 0 && plain.length > 0 && (guarded.some(isNamed) || !plain.some(isNamed));
}

function mistake(module: NestModule, member: Wrapper, provider: Wrapper): AuthzError {
  return new AuthzError(
    'INVALID_OPTIONS',
    `${String(member.name)} may be given the plain ${String(provider.name)}, which checks no rule: ${module.name} imports it ` +
      'beside a guarded one. Have each module import its own forFeature(), and take away `exports: [TypeOrmModule]`.',
  );
}
