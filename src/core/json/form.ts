// Version 1 of the JSON form of a filter. It is promised for good: docs/reference/rules-as-json.md says what it means.
import type { Comparator } from '../filters/filter.js';

/** What JSON has no type for is an object with one key, which names the type. */
export type JsonLiteral =
  | string
  | number
  | boolean
  | { readonly date: string }
  | { readonly bigint: string }
  | { readonly number: 'Infinity' | '-Infinity' }
  | { readonly decimal: string }
  | { readonly objectId: string };

/** A value that the application supplies for each caller. */
export type JsonRef = { readonly ref: string };

export type JsonValue = JsonLiteral | JsonRef;

/** A test of a field, or with `path` of the value under those keys of a JSON field. */
export type JsonTest = { readonly field: string; readonly path?: readonly string[] } & (
  | { readonly kind: 'null' }
  | { readonly kind: Comparator; readonly value: JsonValue | { readonly field: string } }
  | { readonly kind: 'oneOf' | 'has'; readonly values: readonly JsonValue[] | JsonRef }
  | { readonly kind: 'contains' | 'startsWith' | 'endsWith'; readonly text: string | JsonRef }
);

export type JsonRelation = {
  readonly kind: 'related' | 'some' | 'inherit';
  readonly field: string;
  readonly filter: JsonNode;
};

export type JsonNode =
  | { readonly kind: 'all' | 'none' }
  | { readonly kind: 'and' | 'or'; readonly operands: readonly JsonNode[] }
  | { readonly kind: 'not'; readonly operand: JsonNode }
  | JsonRelation
  | JsonTest;

/** One rule as JSON: what `storedRole()` reads, and a snapshot holds under each name. */
export type JsonRule = { readonly version: 1; readonly where: JsonNode };

/** What `authz.snapshot()` gives, and `fromSnapshot()` takes: for each name, what is left of its requirement, as JSON. */
export type Snapshot<Name extends string = string> = { readonly [K in Name]: JsonRule };
