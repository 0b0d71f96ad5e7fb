// What the decorators record, and what it adds up to for one handler.
import { entryOf } from '../../core/memoize.js';
import type { Class } from '../../core/values.js';
import type { Method } from '../internals/metadata.js';

export type Declaration =
  | { readonly kind: 'RequirePermission' | 'TryPermission'; readonly requirements: readonly unknown[] }
  | { readonly kind: 'Authorize'; readonly requirement: unknown; readonly picks: boolean }
  | Redaction
  | { readonly kind: 'AllowAnyone' | 'ChecksInHandler' };

export interface Redaction {
  readonly kind: 'Redact';
  readonly rules: unknown;
  readonly key: string | undefined;
  readonly noRecords: readonly string[];
}

/** One use of `@AuthorizedResource()`. */
export class ResourceParameter {
  /** `named` is what it was given: nothing, or one permission, resource or `can()`. */
  constructor(readonly named: readonly unknown[]) {}
}

/** One class's own declarations. They are kept by name, which outlasts a decorator that replaces the method. */
class OwnDeclarations {
  readonly own: Declaration[] = [];
  readonly methods = new Map<string | symbol, Declaration[]>();
}

const NONE: readonly never[] = [];
/** By prototype, which outlasts a decorator that puts a proxy or another constructor in the class's place. */
const byPrototype = new WeakMap<object, OwnDeclarations>();
/** They are kept on the function as well, which outlasts a mixin that copies it to another class. */
const ON_METHOD = Symbol('nestjs-authz:declarations');

function newDeclarations(type: Class): OwnDeclarations {
  const declared = new OwnDeclarations();
  // A mixin that copies the class's metadata then copies these too. A new key for each class keeps it from overwriting.
  Reflect.defineMetadata(Symbol('nestjs-authz:class'), declared, type);
  return declared;
}

function inMetadataOf(type: object): OwnDeclarations[] {
  const values = Reflect.getOwnMetadataKeys(type).map((key): unknown => Reflect.getOwnMetadata(key, type));
  return values.filter((value) => value instanceof OwnDeclarations);
}

function onMethod(method: unknown): readonly Declaration[] {
  return (typeof method === 'function' && (Reflect.getOwnMetadata(ON_METHOD, method) as Declaration[])) || NONE;
}

/** What has been written on this very method so far. */
export function declaredOn(prototype: object, name: string | symbol): readonly Declaration[] {
  return byPrototype.get(prototype)?.methods.get(name) ?? NONE;
}

/** Decorators run from the bottom up, so each goes in front. */
export function declare(declaration: Declaration, type: Class, name?: string | symbol, method?: Method): void {
  const prototype = type.prototype as object;
  const declared = entryOf(byPrototype, prototype, () => newDeclarations(type));
  if (name === undefined) return void declared.own.unshift(declaration);
  declared.methods.set(name, [declaration, ...declaredOn(prototype, name)]);
  if (method && Object.hasOwn(prototype, name)) {
    Reflect.defineMetadata(ON_METHOD, [declaration, ...onMethod(method)], method);
  }
}

/** What applies to one method. `isOpen` sums up the `@AllowAnyone()`s in the two lists. */
interface MethodDeclarations {
  readonly onClass: readonly Declaration[];
  readonly own: readonly Declaration[];
  readonly isOpen: boolean;
  /** Whether it overrides a method that `@Authorize()` wraps, and has none of its own. */
  readonly dropsAuthorize: boolean;
}

interface InheritanceLevel {
  readonly prototype: object;
  readonly declared: OwnDeclarations | undefined;
}

/** A class's declarations with those that it inherits. */
export class Declarations {
  /** From the furthest ancestor to the class itself. */
  private readonly levels: InheritanceLevel[] = [];

  constructor(type: Class) {
    const copied: OwnDeclarations[] = [];
    let prototype = type.prototype as object | null | undefined;
    for (; prototype && prototype !== Object.prototype; prototype = Object.getPrototypeOf(prototype) as object | null) {
      const owner: unknown = this.levels.length === 0 ? type : prototype.constructor;
      if (typeof owner === 'function') copied.push(...inMetadataOf(owner));
      this.levels.unshift({ prototype, declared: byPrototype.get(prototype) });
    }
    // A class whose metadata was copied here counts as an ancestor.
    for (const declared of copied) {
      if (!this.levels.some((level) => level.declared === declared)) this.levels.unshift({ prototype: {}, declared });
    }
  }

  get onClass(): Declaration[] {
    return this.levels.flatMap(({ declared }) => declared?.own ?? []);
  }

  /** The methods that were decorated by name. */
  get names(): Set<string | symbol> {
    return new Set(this.levels.flatMap(({ declared }) => [...(declared?.methods.keys() ?? [])]));
  }

  /** Those that apply to a method: its class's and its own, each after its parent's, less what `@AllowAnyone()` lifts. */
  of(name: string | symbol, open: readonly unknown[] = NONE): MethodDeclarations {
    let onClass: readonly Declaration[] = NONE;
    let own: readonly Declaration[] = NONE;
    let lifted = 0;
    let isOpen = false;
    let dropsAuthorize = false;
    for (let index = 0; index < this.levels.length; index++) {
      const { prototype, declared } = this.levels[index]!;
      const method: unknown = Object.getOwnPropertyDescriptor(prototype, name)?.value;
      const written = declared?.methods.get(name) ?? NONE;
      const added = union(written, onMethod(method));
      if (method) dropsAuthorize = own.some(wraps) && !added.some(wraps);
      onClass = union(onClass, declared?.own ?? NONE);
      own = union(own, added);
      // An @AllowAnyone() that came with a copied method was written for another class, so it lifts nothing of this one.
      if (written.some(opens)) lifted = onClass.length;
      else if (method && !added.some(opens)) lifted = 0;
      isOpen = (isOpen && !method) || added.some(opens) || declared?.own.some(opens) || isListed(prototype, open);
    }
    return { onClass: lifted === 0 ? onClass : onClass.slice(lifted), own, isOpen, dropsAuthorize };
  }
}

function opens({ kind }: Declaration): boolean {
  return kind === 'AllowAnyone';
}

function wraps({ kind }: Declaration): boolean {
  return kind === 'Authorize';
}

function isListed(prototype: object, open: readonly unknown[]): boolean {
  return open.length > 0 && open.some((each) => typeof each === 'function' && each.prototype === prototype);
}

/** It runs for every method at boot, so it makes no new array where one of the two will do. */
function union(first: readonly Declaration[], second: readonly Declaration[]): readonly Declaration[] {
  if (first.length === 0) return second;
  const added = second.filter((each) => !first.includes(each));
  return added.length === 0 ? first : first.concat(added);
}

/** Whether this does nothing unless the guard runs. */
export function needsGuard({ kind }: Declaration): boolean {
  return kind !== 'AllowAnyone' && kind !== 'Authorize';
}

export function demandsAnything(type: Class): boolean {
  const declarations = new Declarations(type);
  return [...declarations.onClass, ...[...declarations.names].flatMap((name) => declarations.of(name).own)].some(
    needsGuard,
  );
}
