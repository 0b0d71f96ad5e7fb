// An object of a client's own class, on which every member that is not listed refuses by name.
import { memoize } from '../../../core/memoize.js';
import { plainOf, standFor } from '../plain-client.js';
import { refuse, USE_PLAIN } from './refuse.js';

export interface Members {
  /** For errors. */
  readonly kind: string;
  /** Methods that reach the database only through the facade's other members. */
  readonly inherited: readonly string[];
  /** Properties and methods that are the plain client's, since they give no row. */
  readonly forwarded: readonly string[];
}

const FIXES: Readonly<Record<string, string>> = {
  query: `Write it with createQueryBuilder(). ${USE_PLAIN}`,
  sql: `Write it with createQueryBuilder(). ${USE_PLAIN}`,
  clear: `Call deleteAll(), which judges each row. ${USE_PLAIN}`,
};

export function facadeMaker<T extends object>({ kind, inherited, forwarded }: Members): (plain: T, own: object) => T {
  const prototypes = new WeakMap<object, object>();
  const describe = (name: string, isMethod: boolean): PropertyDescriptor => {
    const refusal = (): never => refuse(`${kind}.${name}${isMethod ? '()' : ''}`, FIXES[name]);
    if (!forwarded.includes(name)) return isMethod ? { value: refusal, writable: true } : { get: refusal };
    return {
      get(this: object): unknown {
        const plain = plainOf(this);
        const value: unknown = plain === this ? undefined : Reflect.get(plain, name);
        return typeof value === 'function' ? value.bind(plain) : value;
      },
    };
  };
  const prototypeFor = (plain: T): object => {
    const base = Object.getPrototypeOf(plain) as object;
    let prototype = prototypes.get(base);
    if (prototype) return prototype;
    const members = new Map([...forwarded, ...Object.keys(plain)].map((name) => [name, false]));
    for (const [name, isMethod] of membersOf(base)) members.set(name, isMethod);
    prototypes.set(base, (prototype = Object.create(base) as object));
    for (const [name, isMethod] of members)
      if (!inherited.includes(name)) Object.defineProperty(prototype, name, describe(name, isMethod));
    return prototype;
  };
  return (plain, own) =>
    standFor(Object.create(prototypeFor(plain), Object.getOwnPropertyDescriptors(own)) as T, plain);
}

/** The names on a prototype and on those behind it, each with whether it is a method. */
export const membersOf = memoize((prototype: object): ReadonlyMap<string, boolean> => {
  if (prototype === Object.prototype) return new Map();
  const members = new Map(membersOf(Object.getPrototypeOf(prototype) as object));
  for (const [name, { value }] of Object.entries(Object.getOwnPropertyDescriptors(prototype)))
    if (name !== 'constructor') members.set(name, typeof value === 'function');
  return members;
});
