// What the compiler knows of field rules, and of what they give.
import type { Requirement } from '../requirements/requirement.js';
import type { Unwrapped } from '../values.js';

/** The names of the fields of `T`: its properties and getters, but not its methods. */
export type FieldName<T> = {
  [K in keyof T & string]-?: 0 extends 1 & T[K] ? K : T[K] extends (...args: never[]) => unknown ? never : K;
}[keyof T & string];

type Value =
  | string
  | number
  | bigint
  | boolean
  | null
  | undefined
  | Date
  | ArrayBuffer
  | ArrayBufferView
  | { toFixed(): string }
  | { readonly _bsontype: string };

/** A redacted copy of a `T`. Any field may be absent, at any depth, and a nested record may be `null`. */
export type Redacted<T> = { [K in keyof T as K extends FieldName<T> ? K : never]?: RedactedValue<Unwrapped<T[K]>> };

type RedactedValue<V> = unknown extends V
  ? V
  : V extends Value
    ? V
    : V extends Iterable<infer Item>
      ? (unknown extends Item ? Item : Item extends Value ? Item : Redacted<Item>)[]
      : Redacted<V> | null;

/** What an update asks: one requirement of both states of the record, or one of each. */
export type UpdateRequirement<T> = Requirement<T> | { readonly before: Requirement<T>; readonly after: Requirement<T> };

/** What a write check gives back: the type of its body `B` or, where that names no fields, a part of the record `T`. */
export type WriteValues<B, T> = unknown extends B ? Partial<T> : string extends keyof B ? Partial<T> : B;

/** The names of the fields that a caller may read and write on one record. */
export interface FieldAccess<T> {
  /** Those that `redact` would show. */
  read: FieldName<T>[];
  /** Those whose own rules pass. The requirement that a write names for the record as a whole is not counted. */
  write: FieldName<T>[];
}
